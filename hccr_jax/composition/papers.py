"""What is printed on a composed page, and what lies on and around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hccr_jax.composition.sheet import Points, Sheet

# Each kind of paper, with its share of the pages.
PAPERS = {"plain": 0.34, "ruled": 0.19, "squared": 0.07, "cells": 0.15, "tianzige": 0.06, "mizige": 0.08, "form": 0.11}
WITH_CELLS = ("cells", "tianzige", "mizige")

_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]) / 2
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 25)) / 2


class Ruling(NamedTuple):
    """Where a paper's cells lie. A row of them is a line of text."""

    first: complex  # The centre of the cell in row 0 and column 0.
    cell: complex  # Its width and its height.
    pitch: complex  # From one column to the next, and from one row to the next.
    columns: range
    rows: range


def random_paper(rng: np.random.Generator) -> str:
    return list(PAPERS)[rng.choice(len(PAPERS), p=list(PAPERS.values()))]


def print_paper(sheet: Sheet, paper: str, ruling: Ruling) -> None:
    """Prints one of `PAPERS`."""
    rng = sheet.rng
    width = np.exp(rng.uniform(-4.4, -2.8))
    xs = ruling.first.real + ruling.pitch.real * np.array(ruling.columns)
    ys = ruling.first.imag + ruling.pitch.imag * np.array(ruling.rows)
    low, high = sheet.view.middle - sheet.view.reach, sheet.view.middle + sheet.view.reach
    if paper in WITH_CELLS:
        _cells(sheet, paper, (xs[None] + 1j * ys[:, None]).ravel(), ruling.cell, width)
    elif paper == "squared":
        step = max(rng.uniform(0.2, 1.3), 5 / sheet.view.size)
        xs, ys = (
            np.arange(a - rng.uniform(0, step), b, step) for a, b in ((low.real, high.real), (low.imag, high.imag))
        )
        _lines(sheet, np.vstack([_level(ys, low, high), _upright(xs, low, high)]), 0.7 * width, _dash(rng, 0.15))
    elif paper == "ruled":
        if rng.random() < 0.3:  # The writer takes no notice of the rules, or they are a staff for pinyin.
            ys = np.arange(low.imag - rng.random(), high.imag, max(rng.uniform(0.35, 1.5), 5 / sheet.view.size))
        rules = _level(ys + ruling.cell.imag / 2, low, high)
        kinds = rng.choice([1, 1, 1, 2, 4])  # Rules of several kinds take turns.
        for first in range(kinds):
            weight, level = (rng.uniform(0.6, 1.8), rng.uniform(0.3, 1)) if kinds > 1 else (1, 1)
            _lines(sheet, rules[first::kinds], width * weight, _dash(rng, 0.25), level)
        if rng.random() < 0.2:
            sheet.lines(_upright(rng.uniform(low.real, high.real, 1), low, high), width, accent=rng.random() < 0.6)
    elif paper == "form":
        _form(sheet, ys, ruling, width, low, high)


def add_clutter(sheet: Sheet, low: complex, high: complex, chance: float) -> None:
    """With about this chance of each: a seal, specks, and things beyond the box of the writing."""
    rng, view = sheet.rng, sheet.view
    if rng.random() < chance:
        _seal(sheet, _anywhere(sheet, 1)[0], rng.uniform(1, 3))
    if rng.random() < chance:
        specks = _anywhere(sheet, int(rng.integers(1, 12)))[:, None]
        sheet.lines(specks + np.array([[0, 0.03]]) * np.exp(6j * rng.random()), rng.uniform(0.015, 0.04))
    if rng.random() < 1.3 * chance:
        room = 0.05 + rng.random(4) * np.tile([view.reach.real, view.reach.imag], 2) * rng.choice([0.3, 0.8])
        room += 99 * (rng.random(4) < rng.choice([0, 0.6]))
        low, high = low - complex(*room[:2]), high + complex(*room[2:])
        if rng.random() < 0.75:
            sheet.lay_on_desk(_stretched(_SQUARE, high - low) + (low + high) / 2)
        for place in _anywhere(sheet, int(rng.integers(0, 12))):  # Buttons, pens and the like.
            size = complex(*np.exp(rng.uniform(-2, 0.3, 2))) * min(view.reach.real, view.reach.imag)
            gap, half = place - (low + high) / 2, (high - low + size) / 2
            if abs(gap.real) > half.real or abs(gap.imag) > half.imag:
                _thing(sheet, place, size)


def _thing(sheet: Sheet, centre: complex, size: complex) -> None:
    """Something that is no writing: a plain shape, or one with streaks, as a pen's barrel or a keyboard has."""
    rng = sheet.rng
    outline = _SQUARE if rng.random() < 0.6 else _CIRCLE
    sheet.fill(
        centre + _stretched(outline * np.exp(1j * rng.normal(0, 0.2) * rng.integers(2)), size), rng.random() < 0.7
    )
    for _ in range(rng.integers(8) * rng.integers(2)):
        streak = rng.uniform(-0.4, 0.4) * 1j + np.array([-0.5, 0.05j * rng.normal(), 0.5])
        streak *= 1 if size.real > size.imag else 1j
        sheet.lines(centre + _stretched(streak, size)[None], rng.uniform(0.02, 0.2), rng.random(), rng.random() < 0.7)


def _cells(sheet: Sheet, paper: str, centres: Points, cell: complex, width: float) -> None:
    rng = sheet.rng

    def in_each(*paths: ArrayLike) -> Points:
        shapes = _stretched(np.array(paths), cell)
        return (centres[:, None, None] + shapes[None]).reshape(-1, shapes.shape[1])

    dash, inner, level = _dash(rng, 0.7), width * rng.uniform(0.5, 1), min(rng.uniform(0.4, 1.4), 1)
    if paper != "cells":
        guides: list[ArrayLike] = [
            [-0.5, 0.5],
            [-0.5j, 0.5j],
            *[_SQUARE[[0, 2]], _SQUARE[[1, 3]]] * (paper == "mizige"),
        ]
        _lines(sheet, in_each(*guides), inner, dash, level)
        if (extra := rng.random()) < (0.45 if paper == "mizige" else 0.1):
            sheet.lines(in_each(_CIRCLE * rng.uniform(0.8, 1)), inner, level)
        elif extra > 0.88:
            sheet.lines(in_each(_SQUARE * rng.uniform(0.45, 0.7)), inner, level)
    _lines(sheet, in_each(*(_SQUARE[at : at + 2] for at in range(4))), width, _dash(rng, 0.07))


def _form(sheet: Sheet, ys: np.ndarray, ruling: Ruling, width: float, low: complex, high: complex) -> None:
    """Rules of several weights above and below the lines, a few upright ones, and small print."""
    rng, half = sheet.rng, ruling.cell.imag / 2
    for y in np.concatenate([ys + half, ys[:1] - half]):
        if rng.random() < 0.85:
            sheet.lines(_level(np.array([y]), low, high), width * rng.choice([1, 1, 1.6, 2.5]))
    if rng.random() < 0.35:
        band = rng.uniform(0.08, 0.3)
        sheet.lines(_level(ys[:1] - half - band * rng.uniform(0.4, 1.5), low, high), band)
    sheet.lines(_upright(rng.uniform(low.real, high.real, rng.poisson(0.12 * (high - low).real)), low, high), width)
    for y in rng.choice(ys, rng.integers(3)) if half > 0.5 else ():
        text = "".join(map(chr, rng.integers(48, rng.choice([58, 123]), rng.integers(3, 10))))
        sheet.caption(complex(rng.uniform(low.real - 1, high.real), y + half), rng.uniform(0.2, 0.4), text)


def _seal(sheet: Sheet, centre: complex, size: float) -> None:
    rng, width = sheet.rng, sheet.rng.uniform(0.02, 0.07)
    sheet.lines(centre + size * (_CIRCLE if rng.random() < 0.5 else _SQUARE)[None], width, accent=True)
    count = rng.integers(4, 18)
    moves = rng.normal(0, 0.11, (count, 4)) * np.array([[1, 1j, 1, 1j]])
    starts = rng.uniform(-0.28, 0.28, (count, 2)).view(complex)
    sheet.lines(centre + size * (starts + moves.cumsum(axis=1)), width, accent=True)


def _lines(sheet: Sheet, ends: Points, width: float, dash: float, level: float = 1.0) -> None:
    """Straight lines between pairs of ends. Dashes that are too short to see make a paler line."""
    if dash * sheet.view.size >= 3 and len(ends):
        count = max(round(np.abs(ends[:, 1] - ends[:, 0]).mean() / dash), 1)
        shares = (np.arange(count)[:, None] + np.array([[0, sheet.rng.uniform(0.3, 0.7)]])) / count
        ends = (ends[:, :1, None] + (ends[:, 1:] - ends[:, :1])[..., None] * shares[None]).reshape(-1, 2)
    elif dash:
        level *= 0.6
    sheet.lines(ends, width, level)


def _dash(rng: np.random.Generator, chance: float) -> float:
    return rng.uniform(0.08, 0.25) * (rng.random() < chance)


def _level(ys: np.ndarray, low: complex, high: complex) -> Points:
    return np.column_stack([low.real + 1j * ys, high.real + 1j * ys])


def _upright(xs: np.ndarray, low: complex, high: complex) -> Points:
    return np.column_stack([xs + 1j * low.imag, xs + 1j * high.imag])


def _anywhere(sheet: Sheet, count: int) -> Points:
    return sheet.view.middle + _stretched(sheet.rng.uniform(-1, 1, 2 * count).view(complex), sheet.view.reach)


def _stretched(points: Points, by: complex) -> Points:
    return points.real * by.real + 1j * points.imag * by.imag

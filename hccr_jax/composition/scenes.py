"""Random pictures for the finder to learn from: parts of pages, lines, and crops of one character."""

import dataclasses
import functools
import itertools
import string
from collections.abc import Iterator

import numpy as np

from hccr_jax.composition import writing
from hccr_jax.composition.hands import Glyph, Hand, Hands, strokes_glyph
from hccr_jax.composition.papers import WITH_CELLS, Ruling, add_clutter, print_paper, random_paper
from hccr_jax.composition.sheet import Sheet, View
from hccr_jax.composition.writing import bounds, line_glyphs, random_pitch, random_spacing
from hccr_jax.data.synthesis.lines import Spacing
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.places import place_of

_TEXTS, _TEXT_LENGTH = 250, 50
_MOST_CHARACTERS = 130  # In one picture. More would take long to draw, and teach little.
_SIGNS = (
    string.digits * 4 + ".-:/+%",
    string.ascii_lowercase * 3 + string.ascii_uppercase,
    "，。、，。“”：；？！（）《》—",
)
_CROP_PAPERS = {
    "plain": 0.36,
    "ruled": 0.08,
    "squared": 0.06,
    "cells": 0.08,
    "tianzige": 0.08,
    "mizige": 0.12,
    "form": 0.22,
}

# Characters that may be drawn with a ruler, and then look like cells: the places of their level and upright lines.
_RULED: dict[str, tuple[list[float], list[float]]] = {
    "口": ([0, 1], [0, 1]),
    "田": ([0, 0.5, 1], [0, 0.5, 1]),
    "日": ([0, 0.5, 1], [0, 1]),
    "目": ([0, 0.33, 0.67, 1], [0, 1]),
    "十": ([0.5], [0.5]),
    "王": ([0, 0.5, 1], [0.5]),
    "工": ([0, 1], [0.5]),
    "一": ([0.5], []),
    "二": ([0.15, 0.85], []),
    "三": ([0, 0.5, 1], []),
}


class Scenes:
    """Makes sheets of a given size. Their text is running text, with runs of digits, letters and signs."""

    def __init__(self, hands: Hands, rng: np.random.Generator) -> None:
        self._hands, self._rng, self._classes = hands, rng, list(hands.labels)
        self._hanzi = [each for each in self._classes if not place_of(each)] or self._classes
        self._signs = [[each for each in signs if each in hands.labels] or self._classes for signs in _SIGNS]
        self._stream = self._running_text()

    def page(self, width: int, height: int, size: float, blank: bool = False) -> Sheet:
        """Part of a page, or all of a small one, whose characters have this size in pixels."""
        rng, layout = self._rng, "column" if self._rng.random() < 0.15 else "row"
        askew = rng.choice([0, 0.03, 0.2], p=[0.35, 0.4, 0.25])
        turn = rng.normal(0, askew) + np.pi / 2 * rng.choice(4, p=[0.88, 0.05, 0.02, 0.05])
        view = View(width, height, 0j, size, turn, self._slant(), complex(*rng.normal(0, askew / 200, 2)))
        across, down = view.reach.real, view.reach.imag
        along, beside = (across, down) if layout == "row" else (down, across)
        return self._text(view, layout, 2 * along + 1, 2 * beside + 1, rng.random() < 0.35 or size < 10, blank)

    def line(self, width: int, height: int) -> Sheet:
        """Part of a picture of one row or column, which may show the edges of the lines beside it."""
        rng, size = self._rng, min(width, height) / np.exp(self._rng.uniform(0, 0.6))
        turn, layout = rng.normal(0, 0.03), "row" if width > height else "column"
        view = View(width, height, 0j, size, turn, self._slant())
        return self._text(view, layout, max(width, height) / size + 1, 0, rng.random() < 0.3, False)

    def crop(self, side: int, close: bool, blank: bool = False) -> Sheet:
        """A picture of one character, which comes first in `boxes`. A `close` one shows only a narrow margin."""
        rng, hand = self._rng, self._hands.draw(self._rng, scans=0.25, fonts=0.14)
        paper = list(_CROP_PAPERS)[rng.choice(len(_CROP_PAPERS), p=list(_CROP_PAPERS.values()))]
        if blank and rng.random() < 0.7:  # Plain paper is easily seen to be blank.
            paper = self._any(["ruled", "squared", *WITH_CELLS, "mizige"])
        spacing = random_spacing(hand, paper, rng)
        if ruled := rng.random() < 0.025:
            glyph, hand = self._ruled(), dataclasses.replace(hand, unevenness=0, width=max(hand.width, 0.03))
        else:
            glyph = self._lone(hand)
        low, high = bounds([glyph])
        low, high = low - hand.width * (0.5 + 0.5j), high + hand.width * (0.5 + 0.5j)
        cell, pitch = random_pitch(paper, spacing, rng)
        if paper == "form":
            cell = pitch = complex(1, np.exp(rng.uniform(-0.15, 0.7)))
        centre = complex(*rng.normal(0, 0.12, 2) * np.maximum([cell.real - 0.8, 2 * cell.imag - 1.6], 0.2))
        crowded = rng.random() < (0.75 if paper == "form" else 0.28) and not blank
        extra = "" if blank or crowded else rng.choice(["", "ring", "pinyin", "underline"], p=[0.78, 0.09, 0.1, 0.03])
        first, last = self._frame(low, high, paper, centre, cell, crowded, extra)
        neighbours = self._neighbours(low, high, first, last, hand) if crowded else []
        if close:
            margin = rng.uniform(0.08, 0.3) * (1 + 1j) + rng.normal(0, 0.04, 4).view(complex)
            first, last = _most(first, low - margin[0]), -_most(-last, -high - margin[1])
        turn = rng.normal(0, 0.1) * (rng.random() < 0.25 and paper != "plain")
        sheet = Sheet(_view_of(first, last, side, turn), rng)
        alone = rng.random() < 0.45 or paper == "form"
        print_paper(sheet, paper, Ruling(centre, cell, pitch, *[range(1) if alone else range(-1, 2)] * 2))
        for each in [] if blank else [glyph, *neighbours]:
            sheet.write(each, hand)
        if extra == "ring":
            writing.ring(sheet, glyph, hand)
        elif extra == "pinyin":
            writing.pinyin(sheet, glyph, hand, self._hands, spacing)
        elif extra == "underline" and not ruled:
            writing.underline(sheet, [glyph.placed(-0.3), glyph.placed(0.3)], hand)
        elif not blank and rng.random() < 0.04:
            writing.name_seal(sheet, self._lone(self._hands.draw(rng)))
        add_clutter(sheet, low, high, 0.16)
        return sheet

    def scan(self, side: int) -> Sheet:
        """A picture of one character and nothing else, as data sets have them. Its strokes may touch the edges."""
        rng, hand = self._rng, self._hands.draw(self._rng, scans=0.3, fonts=0.03)
        low, high = bounds([glyph := self._lone(hand)])
        frame = (high - low if rng.random() < 0.55 else 1 + 1j) + hand.width * (1 + 1j)
        frame += (1 + 1j) * rng.uniform(0, 0.35) * (rng.random() < 0.35)
        sheet = Sheet(_view_of((low + high - frame) / 2, (low + high + frame) / 2, side), rng)
        sheet.write(glyph, hand)
        return sheet

    def word(self, side: int) -> Sheet:
        """A picture of a few whole characters, where a crop of one was expected."""
        rng, hand = self._rng, self._hands.draw(self._rng, scans=0.1, fonts=0.1)
        text, layout = self._words(int(rng.choice([2, 2, 3, 4, 6])), hand), "row" if rng.random() < 0.85 else "column"
        spacing = random_spacing(hand, "plain", rng)
        glyphs = line_glyphs(text, lambda each: self._hands.glyph(each, hand, rng), layout, spacing, 0, rng)
        low, high = bounds(glyphs)
        frame = high - low + complex(*rng.uniform(0.15, 1, 2))
        sheet = Sheet(_view_of((low + high - frame) / 2, (low + high + frame) / 2, side), rng)
        for glyph in glyphs:
            sheet.write(glyph, hand)
        return sheet

    def _text(self, view: View, layout: str, length: float, depth: float, ends: bool, blank: bool) -> Sheet:
        """Lines that fill so much of the page around the origin, or only some of it if the text `ends` in view."""
        rng, paper, hand = self._rng, random_paper(self._rng), self._hands.draw(self._rng, scans=0.08, fonts=0.07)
        spacing = random_spacing(hand, paper, rng)
        cell, pitch = random_pitch(paper, spacing, rng)
        way, across = (
            (1, 1j * pitch.imag) if layout == "row" else (1j, pitch.real if paper in WITH_CELLS else pitch.imag)
        )
        step = (pitch.real if layout == "row" else pitch.imag) * (paper in WITH_CELLS)
        share = rng.uniform(0.25, 1, 2) if ends else np.ones(2)
        count = min(int(share[0] * length / (step or max(0.72 + spacing.gap, 0.6))) + 1, 24)
        lines = min(int(share[1] * depth / abs(across)) + 1, _MOST_CHARACTERS // count)
        lines = lines if depth else 1 + 2 * (rng.random() < 0.4)

        def glyph_of(character: str) -> Glyph:
            return self._hands.glyph(character, hand, rng)

        rows = []
        for number in range(lines):
            row = line_glyphs(self._words(count, hand), glyph_of, layout, spacing, step, rng)
            scale = 1 if step or not depth or rng.random() < 0.85 else np.exp(rng.uniform(-0.5, 0.15))
            start = number * across + way * rng.uniform(-0.5, 0.5) * (not step)
            rows.append([glyph.placed(start, scale) for glyph in row[: None if rng.random() < 0.9 else count // 2 + 1]])
        low, high = bounds([glyph for row in rows for glyph in row] if depth else rows[lines // 2])
        slack = (
            way * (1 + length * (1 - share[0])),
            across / abs(across) * (depth * (1 - share[1]) + 0.15 + bool(depth)),
        )
        sheet = Sheet(dataclasses.replace(view, middle=(low + high) / 2 + rng.uniform(-0.5, 0.5, 2) @ slack), rng)
        if rng.random() < 0.06 and view.size > 20:
            writing.show_through(sheet, [glyph for row in rows for glyph in row], hand)
        print_paper(sheet, paper, _ruling(sheet.view, cell, pitch))
        for row in [] if blank else rows:
            self._write(sheet, row, hand, spacing, layout == "row" and view.size > 16 and not hand.printed)
        low, high = bounds([glyph for row in rows for glyph in row])
        add_clutter(sheet, low - 0.1 - 0.1j, high + 0.1 + 0.1j, 0.35 if ends else 0.1)
        return sheet

    def _write(self, sheet: Sheet, row: list[Glyph], hand: Hand, spacing: Spacing, marked: bool) -> None:
        """Writes a line. If it is `marked`, some characters are crossed out, ringed and so on."""
        rng = self._rng
        with_pinyin = marked and spacing.pitch > 1.7 and rng.random() < 0.05
        for at, (glyph, chance) in enumerate(zip(row, rng.random(len(row)) + (not marked), strict=True)):
            if chance < 0.012:
                writing.cross_out(sheet, glyph, hand)
                continue
            sheet.write(glyph, hand)
            if with_pinyin:
                writing.pinyin(sheet, glyph, hand, self._hands, spacing)
            elif chance < 0.018:
                writing.ring(sheet, glyph, hand)
            elif chance < 0.03:
                writing.underline(sheet, row[at : at + rng.integers(2, 6)], hand)
            elif chance < 0.036:
                writing.insert(sheet, self._lone(hand), glyph, hand)

    def _frame(
        self, low: complex, high: complex, paper: str, centre: complex, cell: complex, crowded: bool, extra: str
    ) -> tuple[complex, complex]:
        """The corners of a crop around a character whose own are given."""
        rng, shape = self._rng, np.array([(high - low).real, (high - low).imag])
        if paper in WITH_CELLS and rng.random() < 0.75:
            half = cell / 2 * rng.uniform(0.92, 1.25)
            return -_most(half - centre, -low), _most(centre + half, high)
        if paper == "form" or crowded:
            room = np.array(
                [rng.uniform(0, 0.5) if rng.random() < 0.7 else rng.uniform(0.4, 1.6), rng.uniform(0.1, 1.9)]
            )
        else:
            rooms = [np.zeros(2), 1 - shape, 1.15 - shape, *(rng.uniform(1, most) - shape for most in (1.6, 2, 3.5, 7))]
            room = np.maximum(rooms[rng.integers(len(rooms))], 0) * np.exp(rng.normal(0, 0.2, 2))
        before = room * np.clip(rng.normal(0.5, 0.2, 2), 0, 1)
        margins = np.array([before, room - before])
        if crowded and rng.random() < 0.25:  # A careless crop takes a little off one side.
            end, axis = rng.integers(2, size=2)
            margins[end, axis] = -rng.uniform(0, 0.15) * shape[axis]
        if extra == "pinyin":
            margins = np.maximum(margins, [[0.1, rng.uniform(0.45, 0.9)], [0.1, 0]])
        elif extra:
            margins = np.maximum(margins, (1 - shape) / 2 + rng.uniform(0.2, 0.5))
        return low - complex(*margins[0]), high + complex(*margins[1])

    def _neighbours(self, low: complex, high: complex, first: complex, last: complex, hand: Hand) -> list[Glyph]:
        """Characters beside one, of which a crop shows a part, or most if the crop is a loose one."""
        rng, glyphs, unevenness = self._rng, [], 0.1 if hand.printed else 1
        for way, chance in ((-1, 0.6), (1, 0.6), (-1j, 0.3), (1j, 0.2)):
            if rng.random() < chance:
                glyph = self._lone(hand).placed(0, 1 + unevenness * rng.uniform(-0.2, 0.15))
                along = (glyph.trace.xy / way).real
                edge, frame = (max((a / way).real, (b / way).real) for a, b in ((low, high), (first, last)))
                gap = rng.uniform(0.1, 0.55) ** 2 - 0.07 * (rng.random() < 0.3) * unevenness
                start = max(edge + gap, frame - np.ptp(along) * rng.uniform(0.25, 0.85 if way.real else 0.6))
                glyphs.append(glyph.placed(way * (start - along.min() + 1j * rng.normal(0, 0.08 * unevenness))))
        return glyphs

    def _lone(self, hand: Hand) -> Glyph:
        """Any character, a little stretched and turned. One is often looked up alone because it is rare."""
        rng = self._rng
        classes = list(hand.pictures) or (self._hanzi if rng.random() < 0.9 else self._classes)
        character = classes[rng.integers(len(classes))] if rng.random() < 0.75 else self._words(1, hand)
        trace, picture = self._hands.glyph(character, hand, rng)
        turn = np.exp(1j * rng.normal(0, 0.15) * (rng.random() < 0.2))
        xy = turn * (trace.xy.real * rng.lognormal(0, 0.12) + 1j * trace.xy.imag)
        return Glyph(trace._replace(xy=xy / max(np.ptp(xy.real), np.ptp(xy.imag), 0.3)), picture)

    def _ruled(self) -> Glyph:
        level, upright = _RULED[self._any([*_RULED, *"口口田田"])]
        lines = [np.array([0, 1]) + 1j * y for y in level] + [x + np.array([0, 1j]) for x in upright]
        trace = strokes_glyph(*lines).placed(-0.5 - 0.5j).trace
        width, height = np.minimum(self._rng.uniform(0.7, 1.3, 2), 1)
        return Glyph(trace._replace(xy=width * trace.xy.real + 1j * height * trace.xy.imag))

    def _slant(self) -> float:
        return self._rng.normal(0, 0.12) * (self._rng.random() < 0.3)

    def _words(self, count: int, hand: Hand) -> str:
        """So many characters. A hand of scans or print keeps to its own hanzi."""
        text = list(itertools.islice(self._stream, count))
        if own := list(hand.pictures):
            text = [each if each in hand.pictures or place_of(each) else self._any(own) for each in text]
        return "".join(text)

    def _running_text(self) -> Iterator[str]:
        rng = self._rng
        while True:
            for character in "".join(_texts()[at] for at in rng.integers(_TEXTS, size=10)):
                if (chance := rng.random()) < 0.05:
                    kind = (chance > 0.012) + (chance > 0.018)
                    yield from (self._any(self._signs[kind]) for _ in range(rng.geometric((0.3, 0.25, 0.9)[kind])))
                yield character if character in self._hands.labels and chance < 0.85 else self._any(self._hanzi)

    def _any(self, characters: list[str]) -> str:
        return characters[self._rng.integers(len(characters))]


@functools.cache
def _texts() -> list[str]:
    return list(shipped_language().sample(_TEXTS, _TEXT_LENGTH, np.random.default_rng(0)))


def _view_of(first: complex, last: complex, side: int, turn: float = 0.0) -> View:
    """The view between two corners, whose longer side has so many pixels."""
    frame = last - first
    size = side / max(frame.real, frame.imag)
    return View(max(round(size * frame.real), 2), max(round(size * frame.imag), 2), (first + last) / 2, size, turn)


def _ruling(view: View, cell: complex, pitch: complex) -> Ruling:
    """The cells in view, of a paper that has one at the origin."""
    low, high = view.middle - view.reach, view.middle + view.reach
    columns, rows = (
        range(max(round(a / step), -12), max(min(round(b / step), 24), round(a / step), -12) + 1)
        for a, b, step in ((low.real, high.real, pitch.real), (low.imag, high.imag, pitch.imag))
    )
    return Ruling(0j, cell, pitch, columns, rows)


def _most(first: complex, second: complex) -> complex:
    return complex(max(first.real, second.real), max(first.imag, second.imag))

"""Text as a hand lays it out on a page, with the marks that writers and teachers add to it."""

import dataclasses
import string
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hccr_jax.composition.hands import Glyph, Hand, Hands, strokes_glyph
from hccr_jax.composition.papers import WITH_CELLS
from hccr_jax.composition.sheet import Points, Sheet
from hccr_jax.data.synthesis.lines import LAYOUTS, Spacing, at_size, laid_out
from hccr_jax.data.synthesis.mishaps import Trace

_CROWDED, _CROWDED_GAPS = 0.42, (-0.14, 0.1)  # The share of hands whose characters touch, and their mean gaps.


def random_spacing(hand: Hand, paper: str, rng: np.random.Generator) -> Spacing:
    """Spacing for a page. Print is even, and printed lines keep a writer's straight."""
    spacing = Spacing.draw(rng)
    gap = rng.uniform(*_CROWDED_GAPS) if rng.random() < _CROWDED else spacing.gap
    changes: dict[str, Any] = {"gap": gap + hand.width / 2, "slope": 0.3 * spacing.slope, "drift": 0.5 * spacing.drift}
    changes |= {"aspect": rng.lognormal(-0.08, 0.16), "pitch": spacing.pitch - 0.15 * (gap < 0.1)}
    if paper != "plain":
        changes |= {"slope": 0, "drift": 0.1 * spacing.drift}
    if hand.printed:
        changes |= {"gap": abs(gap) / 2 + 0.04, "gap_spread": 0, "size_spread": 0, "wobble": 0, "slope": 0, "drift": 0}
    return dataclasses.replace(spacing, **changes)


def random_pitch(paper: str, spacing: Spacing, rng: np.random.Generator) -> tuple[complex, complex]:
    """The size of a paper's cells, and their pitch."""
    if paper not in WITH_CELLS:
        return complex(1, min(spacing.pitch, rng.uniform(0.85, 1.6))), complex(1, spacing.pitch)
    side = rng.uniform(1.02, 1.9)
    cell = complex(side, side * rng.choice([1, 1, rng.uniform(0.85, 1.3)]))
    return cell, cell + rng.choice([0, 0, 1j, 1j, 1 + 1j]) * rng.uniform(0.1, 0.5)


def line_glyphs(
    line: str, glyph_of: Callable[[str], Glyph], layout: str, spacing: Spacing, step: float, rng: np.random.Generator
) -> list[Glyph]:
    """A line that starts at the origin. With a `step`, its characters lie in cells that are so far apart."""
    glyphs, way = list(map(glyph_of, line)), LAYOUTS[layout]
    traces = [at_size(glyph.trace, each, layout, spacing, rng) for glyph, each in zip(glyphs, line, strict=True)]
    if step:
        drift = complex(*rng.normal(0, 0.08 * (step - 0.6), 2))
        traces = [trace.placed(way * step * at + drift) for at, trace in enumerate(traces)]
    else:
        traces = laid_out(traces, line, way, spacing, rng)
    return [Glyph(trace, glyph.picture) for trace, glyph in zip(traces, glyphs, strict=True)]


def bounds(glyphs: Sequence[Glyph]) -> tuple[complex, complex]:
    """The top left and the bottom right of their box."""
    xy = np.concatenate([glyph.trace.xy for glyph in glyphs])
    return complex(xy.real.min(), xy.imag.min()), complex(xy.real.max(), xy.imag.max())


def cross_out(sheet: Sheet, glyph: Glyph, hand: Hand) -> None:
    """Writes a character and strikes it out, so that neither is ink to be read."""
    rng, (low, high) = sheet.rng, bounds([glyph])
    if rng.random() < 0.5:
        count = int(rng.integers(6, 16))
        strokes = [0.5 * (-1) ** np.arange(count) + 1j * np.linspace(-0.4, 0.4, count) + _shaky(count, 0.07, rng)]
    else:
        strokes = [np.array([-0.7, 0.7]) + 1j * rng.uniform(-0.25, 0.25) + _shaky(2, 0.06, rng) for _ in range(3)]
    turn = np.exp(1j * rng.choice([0, -0.8, 0.8]))
    sheet.write(glyph, hand, is_character=False)
    sheet.write(strokes_glyph(*(turn * each for each in strokes)).placed((low + high) / 2), hand, is_character=False)


def ring(sheet: Sheet, glyph: Glyph, hand: Hand) -> None:
    """Draws a ring round a character, with its own pen or a teacher's."""
    rng, (low, high) = sheet.rng, bounds([glyph])
    angles = rng.uniform(0, 7) + np.linspace(0, 2 * np.pi * rng.choice([1, rng.uniform(0.93, 1.15)]), 36)
    radius = rng.uniform(0.6, 0.85) * (1 + rng.normal(0, 0.04) * np.linspace(-1, 1, 36) + 0.02 * np.sin(3 * angles))
    width, height = np.maximum([(high - low).real, (high - low).imag], rng.uniform(0.75, 1.1))
    path = (low + high) / 2 + radius * (width * np.cos(angles) + 1j * height * np.sin(angles))
    _mark(sheet, path + _shaky(1, 0.04, rng), hand)


def underline(sheet: Sheet, glyphs: Sequence[Glyph], hand: Hand) -> None:
    """Draws a straight or wavy line under some characters."""
    rng, (low, high) = sheet.rng, bounds(glyphs)
    x = np.arange(low.real - rng.uniform(0.15, 0.5), high.real + rng.uniform(0.2, 0.5), 0.08)
    waves = rng.choice([0, 0, 0.05]) * np.sin(rng.uniform(12, 22) * x) + 0.03 * np.sin(x + rng.uniform(0, 6))
    _mark(sheet, x + 1j * (high.imag + rng.uniform(0, 0.2) + waves), hand)


def pinyin(sheet: Sheet, glyph: Glyph, hand: Hand, hands: Hands, spacing: Spacing) -> None:
    """Writes a few small letters above a character, with a tone mark."""
    rng, (low, high) = sheet.rng, bounds([glyph])
    if not (alphabet := [each for each in string.ascii_lowercase + "aeinouhg" * 2 if each in hands.labels]):
        return
    word = "".join(alphabet[at] for at in rng.integers(len(alphabet), size=rng.integers(2, 6)))
    spacing = dataclasses.replace(spacing, sizes=(1, 0.9, 0.55, 0.85, 1, 1, 1), gap=0.15)
    letters = line_glyphs(word, lambda each: hands.glyph(each, hand, rng), "row", spacing, 0, rng)
    tone = (
        np.array([-0.18, 0, 0.18]) + 0.12j * np.array([[0, 0, 0], [1, 0, -1], [-1, 1, -1], [-1, 0, 1]])[rng.integers(4)]
    )
    letters.append(strokes_glyph(tone).placed(letters[len(word) // 2].trace.xy.real.mean() - 0.4j))
    (first, last), size = bounds(letters), rng.uniform(0.22, 0.5)
    place = complex((low + high).real / 2 + rng.normal(0, 0.06), low.imag - rng.uniform(0.05, 0.28))
    thinner = dataclasses.replace(
        hand, width=min(hand.width * rng.uniform(0.5, 1), 0.05), second_pen=rng.random() < 0.15
    )
    for letter in letters:
        sheet.write(letter.placed(place - size * complex((first + last).real / 2, last.imag), size), thinner, False)


def insert(sheet: Sheet, glyph: Glyph, before: Glyph, hand: Hand) -> None:
    """Writes a small character above the line, and a caret below it that shows where it belongs."""
    low, high = bounds([before])
    sheet.write(glyph.placed(complex(high.real, low.imag - 0.3), sheet.rng.uniform(0.55, 0.8)), hand)
    sheet.write(strokes_glyph([-0.15 + 0.25j, 0, 0.15 + 0.25j]).placed(high + 0.05), hand, is_character=False)


def show_through(sheet: Sheet, glyphs: Sequence[Glyph], hand: Hand) -> None:
    """Prints the glyphs faintly and mirrored, as writing on the other side of the paper shows."""
    shift, level = 2 * sheet.view.middle.real + 1j * sheet.rng.uniform(-1, 1), sheet.rng.uniform(0.04, 0.14)
    for trace, picture in glyphs:
        sheet.strokes(Glyph(Trace(shift - trace.xy.conj(), trace.opens), picture), 1.5 * hand.width, level)


def name_seal(sheet: Sheet, glyph: Glyph) -> None:
    """Stamps a seal that bears a character, across the middle of the page."""
    rng = sheet.rng
    centre, size = rng.uniform(0.2, 0.7) * np.exp(2j * np.pi * rng.random()), rng.uniform(0.5, 1)
    corners = np.exp(2j * np.pi * (np.linspace(0, 1, rng.choice([5, 33])) + 1 / 8))
    sheet.lines(centre + size * rng.uniform(0.75, 1) * corners[None], rng.uniform(0.03, 0.07), accent=True)
    sheet.strokes(glyph.placed(centre, size), rng.uniform(0.03, 0.07), accent=True)


def _mark(sheet: Sheet, path: Points, hand: Hand) -> None:
    if sheet.rng.random() < 0.5:
        sheet.lines(path[None], sheet.rng.uniform(0.02, 0.07), accent=True)
    else:
        sheet.write(strokes_glyph(path), dataclasses.replace(hand, second_pen=0), is_character=False)


def _shaky(count: int, deviation: float, rng: np.random.Generator) -> Points:
    return rng.normal(0, deviation, 2 * count).view(complex)

"""Composes lines of text from single characters, as one writer might have written them.

Points are complex numbers, x + iy, and lengths are in character sizes.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.synthesis.mishaps import Trace, trace_of
from hccr_jax.ink.ragged import spread
from hccr_jax.ink.raw import RawInk
from hccr_jax.text.places import PLACES, place_of

LAYOUTS = {"row": 1, "column": 1j, "overlaid": 0}  # The way in which each goes on.

# For each place: the least and the most size of a character, and how far below the line's middle its own lies.
_PLACES = {
    "full": (1, 1, 0),
    "tall": (0.5, 1, 0.06),
    "short": (0.3, 0.55, 0.2),
    "descending": (0.55, 0.85, 0.35),
    "low": (0.1, 0.36, 0.35),
    "high": (0.15, 0.36, -0.33),
    "middle": (0.3, 0.6, 0.06),
}
_SIZES = {".": 0.3, "·": 0.15, "—": 2, "…": 1.8, "_": 2.5}  # Against the others of their place.


class Line(NamedTuple):
    """Composed ink, and what each of its points is part of."""

    ink: RawInk
    text: str  # Lines are joined by line feeds.
    owners: Int[np.ndarray, " points"]  # Each point's position in the text.
    late: Bool[np.ndarray, " points"]  # Whether its stroke was added after later characters.


@dataclasses.dataclass(frozen=True)
class Spacing:
    """How a writer lays characters out."""

    gap: float  # The mean. Below 0, characters overlap.
    gap_spread: float
    size_spread: float
    simplicity: float  # How much smaller a character of little ink is.
    aspect: float
    wobble: float  # Of each character, across the line.
    slope: float  # In radians.
    drift: float  # Of the slope and the size, from one character to the next.
    pitch: float  # From one line to the next.
    joining: float  # The chance of keeping the pen down between characters.
    lateness: float  # The chance that a character gets one of its strokes later.
    sizes: tuple[float, ...]  # For each place.

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Spacing":
        return cls(
            gap=rng.uniform(-0.06, 0.36) if rng.random() < 0.85 else rng.uniform(0.3, 1),
            gap_spread=rng.uniform(0.02, 0.14),
            size_spread=rng.uniform(0.02, 0.18),
            simplicity=rng.uniform(0, 0.35) * (rng.random() < 0.7),
            aspect=rng.lognormal(-0.07, 0.13),
            wobble=rng.uniform(0.01, 0.1),
            slope=rng.normal(0, 0.07),
            drift=rng.uniform(0, 0.025),
            pitch=rng.uniform(1.15, 2.3),
            joining=rng.uniform(0, 0.25) * (rng.random() < 0.3),
            lateness=rng.uniform(0, 0.2) * (rng.random() < 0.35),
            sizes=tuple(rng.uniform(*_PLACES[place][:2]) for place in PLACES),
        )


class Composer:
    """Writes text with a data set's samples: those of one writer, and others' for the characters that writer lacks."""

    def __init__(self, characters: Dataset) -> None:
        ink = characters.of_kind("ink")
        self._ink = ink = ink.select(np.lexsort((ink.writers, ink.labels)))
        self._span = len(ink.writer_names) + 1
        self._keys = ink.labels.astype(np.int64) * self._span + ink.writers - UNKNOWN
        self.labels = {ink.vocabulary[label]: label for label in np.unique(ink.labels).tolist() if label != UNKNOWN}

    def compose(self, text: str, layout: str, rng: np.random.Generator, spacing: Spacing | None = None) -> Line:
        """The ink of a text whose characters are all among `labels`, but for line feeds."""
        spacing, way = spacing or Spacing.draw(rng), LAYOUTS[layout]
        writer = self.random_writer(rng)
        across = 1j if way == 1 else rng.choice([-1, -1, 1])  # Columns mostly go leftwards.
        traces = []
        for number, line in enumerate(text.split("\n")):
            start = number * spacing.pitch * across + way * rng.choice([0, 0, 0, 1, 2]) * rng.uniform(0.8, 1.2)
            sized = [at_size(self.trace(each, writer, rng), each, layout, spacing, rng) for each in line]
            traces += [each.placed(start) for each in laid_out(sized, line, way, spacing, rng)]
        positions = [at for at, each in enumerate(text) if each != "\n"]
        return _written(traces, positions, text, spacing, bool(way), rng)

    def random_writer(self, rng: np.random.Generator) -> int:
        return int(self._keys[rng.integers(len(self._keys))] % self._span)

    def trace(self, character: str, writer: int, rng: np.random.Generator) -> Trace:
        """A sample of the character: the writer's own, if there is one."""
        first = self.labels[character] * self._span
        low, own, end, high = self._keys.searchsorted([first, first + writer, first + writer + 1, first + self._span])
        return trace_of(self._ink, int(rng.integers(own, end) if own < end else rng.integers(low, high)))


def at_size(trace: Trace, character: str, layout: str, spacing: Spacing, rng: np.random.Generator) -> Trace:
    """A character at the size and the height that it has on a line."""
    place = place_of(character)
    size = spacing.sizes[place] * _SIZES.get(character, 1) * rng.lognormal(0, spacing.size_spread + 0.05 * bool(place))
    if not place:
        size *= min(np.abs(np.diff(trace.xy))[~trace.opens[1:]].sum() / 5 + 0.1, 1.3) ** spacing.simplicity
    down = list(_PLACES.values())[place][2]
    offset = {"row": 1j * down, "column": down * rng.uniform(-1, 1), "overlaid": down * (1j + rng.uniform(-1, 1))}
    xy = size * (spacing.aspect * trace.xy.real + 1j * trace.xy.imag) + offset[layout]
    return Trace(xy + spacing.wobble * complex(*rng.standard_normal(2)), trace.opens)


def laid_out(traces: list[Trace], line: str, way: complex, spacing: Spacing, rng: np.random.Generator) -> list[Trace]:
    """The characters one after another, along a line that slopes and bends."""
    slopes, sizes = np.cumsum(rng.normal(0, spacing.drift, (2, len(traces))), axis=1)
    placed: list[Trace] = []
    pen = 0j
    for at, trace in enumerate(traces):
        along, size = (trace.xy * np.conj(way)).real, np.exp(sizes[at])
        gap = spacing.gap + spacing.gap_spread * rng.standard_normal()
        if at and line[at - 1 : at + 1].isascii():
            gap = 0.06 + 0.35 * gap
        if at and min(np.ptp(along), np.ptp((placed[-1].xy * np.conj(way)).real)) < 0.35:
            gap = max(gap, 0) + rng.exponential(0.12)  # A thin character would vanish into its neighbour.
        heading = way * np.exp(1j * (spacing.slope + slopes[at]))
        centre = pen + size * heading * (gap - along.min())
        placed.append(Trace(centre + size * np.exp(0.6j * spacing.slope) * trace.xy, trace.opens))
        pen = centre + size * heading * along.max()
    return placed


def _written(
    traces: list[Trace], positions: list[int], text: str, spacing: Spacing, apart: bool, rng: np.random.Generator
) -> Line:
    """The characters in the order of writing, with some joined, and some strokes put off until later."""
    xy, opens = map(np.concatenate, zip(*traces, strict=True))
    lengths = np.array([len(trace.xy) for trace in traces])
    number = spread(np.arange(len(traces)), lengths)
    turn = number.astype(float)
    for at in np.flatnonzero(rng.random(len(traces) - 1) < spacing.lateness * apart):
        own = (number == at) & ((stroke := np.cumsum(opens)) == rng.choice(stroke[number == at]))
        if traces[at].opens.sum() > 3 and np.abs(np.diff(xy[own])).sum() < 0.7:
            turn[own] += rng.geometric(0.4) + 0.5
    order = np.argsort(turn, kind="stable")
    xy, opens, owners, late = xy[order], opens[order], np.array(positions)[number[order]], (turn != number)[order]
    joinable = (np.diff(owners, prepend=-2) == 1) & ~late & ~np.roll(late, 1) & (_steps(xy) < 1.1)
    opens &= ~(joinable & (rng.random(len(xy)) < spacing.joining))
    return Line(RawInk(np.column_stack([xy.real, xy.imag]), opens, np.array([len(xy)])), text, owners, late)


def _steps(xy: Complex[np.ndarray, " points"]) -> np.ndarray:
    return np.abs(np.diff(xy, prepend=xy[0]))

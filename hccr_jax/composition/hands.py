"""Hands that write on composed pages: one writer's ink under a pen, one writer's scans, or one font."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.synthesis.lines import Composer
from hccr_jax.data.synthesis.mishaps import Trace

_CORNERS = np.array([-1 - 1j, -1 + 1j, 1 + 1j, 1 - 1j]) / 2  # From the top left, anticlockwise.
_WIDTHS, _BROAD_WIDTHS = (0.02, 0.085), (0.07, 0.15)  # Of pens, in character sizes.
_BROAD = 0.15  # The share of broad pens.


class Glyph(NamedTuple):
    """A character's strokes, or else its picture and that picture's four corners."""

    trace: Trace
    picture: UInt8[np.ndarray, "height width"] | None = None

    def placed(self, centre: complex, scale: float = 1) -> "Glyph":
        return Glyph(self.trace.placed(centre, scale), self.picture)


@dataclasses.dataclass(frozen=True)
class Hand:
    writer: int  # Of the ink.
    pictures: Mapping[str, int]  # The samples that it uses in place of ink.
    printed: bool
    width: float  # Of the pen, in character sizes.
    unevenness: float  # Of the pen's width and pressure from stroke to stroke.
    second_pen: float  # The share of strokes that have another colour.


class Hands:
    """The hands of a data set. Its images make one for each writer in each file."""

    def __init__(self, characters: Dataset) -> None:
        characters = characters.select(characters.labels != UNKNOWN)
        self._ink, self._images = Composer(characters), characters.of_kind("images")
        groups: dict[tuple[int, int], dict[str, int]] = {}
        for at, (source, writer, label) in enumerate(self._images.index[["source", "writer", "label"]].tolist()):
            groups.setdefault((source, writer), {})[characters.vocabulary[label]] = at
        self._any_picture = {label: at for group in groups.values() for label, at in group.items()}
        self._fonts = [group for (source, _), group in groups.items() if characters.source_names[source] == "printed"]
        self._scans = [group for (source, _), group in groups.items() if characters.source_names[source] != "printed"]
        self.labels = dict.fromkeys(label for label in (*self._ink.labels, *self._any_picture) if len(label) == 1)

    def draw(self, rng: np.random.Generator, scans: float = 0.0, fonts: float = 0.0) -> Hand:
        """A random hand. With these chances it is one of scans or a font, if the data set has any."""
        kind = rng.random()
        groups = self._scans if kind < scans or not self._ink.labels else self._fonts if kind < scans + fonts else []
        pictures = groups[rng.integers(len(groups))] if groups else {}
        width = np.exp(rng.uniform(*np.log(_BROAD_WIDTHS if rng.random() < _BROAD else _WIDTHS)))
        return Hand(
            self._ink.random_writer(rng) if self._ink.labels else 0,
            pictures,
            bool(pictures) and groups is self._fonts,
            0.055 if pictures else width,
            rng.uniform(0, 0.35),
            rng.uniform(0.2, 0.7) * (rng.random() < 0.1),
        )

    def glyph(self, character: str, hand: Hand, rng: np.random.Generator) -> Glyph:
        """One of `labels`, centred on the origin, with its longer side of length 1."""
        if character in self._ink.labels and character not in hand.pictures:
            return Glyph(self._ink.trace(character, hand.writer, rng))
        canvas = self._images.image(hand.pictures.get(character, self._any_picture[character]))
        assert canvas is not None
        rows, columns = (np.flatnonzero(canvas.any(axis=axis)) for axis in (1, 0))
        picture = canvas[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        height, width = np.divide(picture.shape, max(picture.shape))
        return Glyph(Trace(width * _CORNERS.real + 1j * height * _CORNERS.imag, np.arange(4) == 0), picture)


def strokes_glyph(*strokes: np.ndarray | list[complex]) -> Glyph:
    opens = np.concatenate([np.arange(len(stroke)) == 0 for stroke in strokes])
    return Glyph(Trace(np.concatenate(strokes).astype(complex), opens))

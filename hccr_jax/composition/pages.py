"""Composes pictures of pages from single characters, with the true box of each."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8
from PIL import Image

from hccr_jax.composition.hands import Hands
from hccr_jax.composition.papers import PAPERS, WITH_CELLS, Ruling, add_clutter, print_paper, random_paper
from hccr_jax.composition.sheet import Sheet, View
from hccr_jax.composition.writing import bounds, line_glyphs, random_pitch, random_spacing
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.synthesis.lines import LAYOUTS
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.features.inputs import Layers

_PAINTED_MULTIPLE = 256  # Of a page's sides while it is painted, so that few sizes are compiled.


class Page(NamedTuple):
    image: Image.Image
    text: str  # Lines are joined by line feeds.
    boxes: Float[np.ndarray, "characters 4"]  # Left, top, right and bottom in pixels, in the order of the text.
    ink: UInt8[np.ndarray, "height width"]  # 255 where a character covers the pixel.


class PageComposer:
    """Writes text with a data set's ink, scans or print, on paper and under a camera."""

    def __init__(self, characters: Dataset) -> None:
        self._hands = Hands(characters)
        self.labels = self._hands.labels

    def compose(
        self, text: str, layout: str, rng: np.random.Generator, size: float = 48, paper: str | None = None
    ) -> Page:
        """A photo or a scan of a text whose characters are all among `labels`, but for line feeds.

        Args:
            text: Its lines.
            layout: "row", or "column" for columns from right to left.
            rng: Decides the hand, the spacing, the colours and the camera.
            size: Of a character, in pixels.
            paper: One of `PAPERS`, or None for any.
        """
        sheet = self.sheet(text, layout, rng, size, paper)
        boxes = np.reshape(sheet.boxes, (-1, 4))
        return Page(photograph(sheet.layers(), int(rng.integers(2**31))), text, boxes, sheet.ink)

    def sheet(self, text: str, layout: str, rng: np.random.Generator, size: float, paper: str | None) -> Sheet:
        """What `compose` photographs."""
        if (paper := paper or random_paper(rng)) not in PAPERS:
            raise HccrError(f"There is no paper {paper!r}. {suggestion(paper, PAPERS)}")
        hand, lines = self._hands.draw(rng), text.split("\n")
        spacing = random_spacing(hand, paper, rng)
        cell, pitch = random_pitch(paper, spacing, rng)
        in_rows = LAYOUTS[layout] == 1
        step = (pitch.real if in_rows else pitch.imag) * (paper in WITH_CELLS)
        across = 1j * pitch.imag if in_rows else -(pitch.real if step else spacing.pitch)
        glyphs = [
            glyph.placed(number * across)
            for number, line in enumerate(lines)
            for glyph in line_glyphs(line, lambda each: self._hands.glyph(each, hand, rng), layout, spacing, step, rng)
        ]
        low, high = bounds(glyphs)
        sheet = Sheet(_view_of(low, high, size, len(lines) > 1, rng), rng)
        length = max(map(len, lines))
        columns, rows = (range(length), range(len(lines))) if in_rows else (range(1 - len(lines), 1), range(length))
        print_paper(sheet, paper, Ruling(0j, cell, pitch, columns, rows))
        for glyph in glyphs:
            sheet.write(glyph, hand)
        add_clutter(sheet, low - 0.2 - 0.2j, high + 0.2 + 0.2j, 0.15)
        return sheet


def photograph(layers: Layers, seed: int) -> Image.Image:
    """A picture of a sheet's layers, in random colours and under a random camera."""
    height, width, _ = layers.shape
    padded = np.pad(layers, ((0, -height % _PAINTED_MULTIPLE), (0, -width % _PAINTED_MULTIPLE), (0, 0)), "edge")
    colours = np.asarray(_painter()(padded, seed))[:, :height, :width]
    return Image.fromarray(np.rint(255 * np.moveaxis(colours, 0, 2)).astype(np.uint8))


@functools.cache
def _painter() -> Callable[[Layers, int], np.ndarray]:
    import jax  # Only painting needs it.

    from hccr_jax.features.augment.painting import painted

    return jax.jit(lambda layers, seed: painted(layers, jax.random.key(seed)))


def _view_of(low: complex, high: complex, size: float, several_lines: bool, rng: np.random.Generator) -> View:
    """A view of all that lies between two corners, with a margin."""
    extent, askew = size * abs(high - low), rng.choice([0.1, 1]) * (1 if several_lines else 0.2)
    turn, tilt = rng.normal(0, 0.08 * askew), complex(*rng.normal(0, 0.1 * askew, 2)) / extent
    corners = np.array([low, high, complex(low.real, high.imag), complex(high.real, low.imag)])
    seen = View(0, 0, (low + high) / 2, size, turn, tilt=tilt)(corners)
    margin = size * rng.uniform(0.15, 2 if several_lines else 0.5)
    width, height = (int(2 * (np.abs(axis).max() + margin)) + 1 for axis in (seen.real, seen.imag))
    return View(width, height, (low + high) / 2, size, turn, tilt=tilt)

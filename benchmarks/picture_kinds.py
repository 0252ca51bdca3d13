"""Awkward pictures of a character, for `images.py`. They share no code with the generators of any training data."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

Strokes = Sequence[np.ndarray]  # Within the unit square.
Colour = tuple[int, int, int]

_SIDE, _FINER = 160, 3  # Pictures are drawn larger and then reduced, for smooth edges.
_CANVAS = _SIDE * _FINER
_PAPER, _DARK, _RED = (250, 249, 245), (25, 25, 35), (215, 50, 50)
_SYLLABLES = ("zhong", "ma", "xue", "ni", "hao", "shui", "da", "qing")
_BOX: list[list[tuple[float, float]]] = [[(0, 0), (0, 1)], [(0, 0), (1, 0), (1, 1)], [(0, 1), (1, 1)]]
RULED: dict[str, list[list[tuple[float, float]]]] = {
    "口": _BOX,
    "田": [*_BOX, [(0, 0.5), (1, 0.5)], [(0.5, 0), (0.5, 1)]],
}


class Sheet:
    """Paper with a character's place on it. Places and widths are shares of its side."""

    def __init__(self, strokes: Strokes, rng: np.random.Generator, size: float = 0.7, middle: float = 0.5) -> None:
        self.image = Image.new("RGB", (_CANVAS, _CANVAS), _PAPER)
        self.draw, self.pen = ImageDraw.Draw(self.image), size * rng.uniform(0.025, 0.045)
        centre = np.concatenate(strokes).max(axis=0) / 2 + rng.normal(0, 0.02, 2)
        self.strokes = [size * (stroke - centre) + (0.5, middle) for stroke in strokes]

    def lines(self, strokes: Strokes, colour: Colour, width: float) -> None:
        radius = width * _CANVAS / 2
        for stroke in strokes:
            points = [tuple(point) for point in np.multiply(stroke, _CANVAS).tolist()]
            self.draw.line(points, colour, max(round(2 * radius), 1))
            for point in points:
                self.draw.circle(point, radius - 0.5, colour)

    def written(self) -> Image.Image:
        self.lines(self.strokes, _DARK, self.pen)
        return self.image.reduce(_FINER)


def plain(strokes: Strokes, rng: np.random.Generator, pen: float = 1.0) -> Image.Image:
    sheet = Sheet(strokes, rng)
    sheet.pen *= pen
    return sheet.written()


def two_colours(colour: Colour, strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    sheet, half = Sheet(strokes, rng), -(-len(strokes) // 2)
    sheet.lines(sheet.strokes[half:], colour, sheet.pen)
    sheet.strokes = sheet.strokes[:half]
    return sheet.written()


def with_pinyin(strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    sheet, font = Sheet(strokes, rng, size=0.58, middle=0.63), ImageFont.load_default(0.18 * _CANVAS)
    sheet.draw.text((_CANVAS / 2, 0.23 * _CANVAS), str(rng.choice(_SYLLABLES)), _DARK, font, "ms")
    sheet.lines([np.array([(0.48, 0.09), (0.54, rng.uniform(0.05, 0.12))])], _DARK, 0.012)
    return sheet.written()


def ringed(strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    sheet, turns = Sheet(strokes, rng, size=0.56), rng.uniform(0, 7) + np.linspace(0, 6.5, 60)
    radii = rng.uniform(0.41, 0.46, 2) + 0.01 * np.sin(1.7 * turns)[:, None]
    ring = 0.5 + radii * np.column_stack([np.cos(turns), np.sin(turns)])
    sheet.lines([ring], _RED if rng.random() < 0.5 else _DARK, sheet.pen)
    return sheet.written()


def outlined(strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    sheet = Sheet(strokes, rng)
    sheet.lines(sheet.strokes, _DARK, 2 * sheet.pen + 0.02)
    sheet.lines(sheet.strokes, (255, 255, 255), 2 * sheet.pen)
    return sheet.image.reduce(_FINER)


def under_glare(strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    dim = 0.75 * np.asarray(plain(strokes, rng))
    distances = np.linalg.norm(
        np.moveaxis(np.indices((_SIDE, _SIDE)), 0, -1) / _SIDE - rng.uniform(0.3, 0.7, 2), axis=2
    )
    glare = 0.88 * np.exp(-((distances / 0.25) ** 2))[..., None]
    return Image.fromarray((dim + glare * (255 - dim)).astype(np.uint8))


def in_a_grid(diagonals: bool, strokes: Strokes, rng: np.random.Generator) -> Image.Image:
    sheet, colour = Sheet(strokes, rng), (_RED, (60, 150, 90), (90, 90, 90))[rng.integers(3)]
    inner = [*RULED["田"][3:], *[[(0, 0), (1, 1)], [(1, 0), (0, 1)]] * diagonals]
    sheet.lines([0.04 + 0.92 * np.array(line) for line in _BOX], colour, 0.012)
    dashed = rng.random() < 0.5
    for start, end in 0.04 + 0.92 * np.array(inner):
        sheet.lines(list(np.linspace(start, end, 30 if dashed else 2).reshape(-1, 2, 2)), colour, 0.007)
    return sheet.written()


def ruled(label: str, rng: np.random.Generator) -> Image.Image:
    """One of `RULED`, in straight lines."""
    return plain([np.array(line) * (1, height) for height in [rng.uniform(0.8, 1)] for line in RULED[label]], rng)


KINDS: dict[str, Callable[[Strokes, np.random.Generator], Image.Image]] = {
    "plain": plain,
    "half in sky blue": functools.partial(two_colours, (135, 206, 235)),
    "half in orange": functools.partial(two_colours, (255, 165, 0)),
    "pinyin above": with_pinyin,
    "a ring": ringed,
    "white with a dark edge": outlined,
    "glare": under_glare,
    "米字格": functools.partial(in_a_grid, True),
    "田字格": functools.partial(in_a_grid, False),
    "a pen three times as wide": functools.partial(plain, pen=3.0),
}

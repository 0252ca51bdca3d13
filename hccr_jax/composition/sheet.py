"""One picture of a composed page in the making: its layers, and the truth about its characters.

Places on the page are complex numbers, x + iy, in character sizes. A `View` takes them to pixels.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, UInt8
from PIL import Image, ImageDraw, ImageFont

from hccr_jax.composition.hands import Glyph, Hand
from hccr_jax.features.inputs import DESK, PAPER, SECOND_PEN, Layers

Points = Complex[np.ndarray, "*shape"]
Coverage = UInt8[np.ndarray, "height width"]
Box = tuple[float, float, float, float]  # Left, top, right, bottom.

_FINE = 2  # Everything is drawn this many times finer, and then reduced.
_MOST_INK = 0.75  # A pen is at most so broad that its strokes would cover this much of the character's square.
_INKED = 40  # The coverage from which a pixel has an owner.
_FONT = ImageFont.load_default_imagefont()


@dataclasses.dataclass(frozen=True)
class View:
    """A camera's view of the page."""

    width: int
    height: int
    middle: complex  # The place that the picture's middle shows.
    size: float  # Of a character there, in pixels.
    turn: float = 0.0  # In radians, clockwise.
    slant: float = 0.0  # How far things lean to the right.
    tilt: complex = 0j  # Perspective: things shrink in this direction, by this share for each pixel.

    def __call__(self, places: Points) -> Points:
        moved = places - self.middle
        flat = (moved - self.slant * moved.imag) * (self.size * np.exp(1j * self.turn))
        depth = np.maximum(1 + (flat * self.tilt.conjugate()).real, 0.3)
        return flat / depth + complex(self.width, self.height) / 2

    @property
    def reach(self) -> complex:
        """How far from its middle the view may show the page, in x and in y."""
        cosine, sine = abs(np.cos(self.turn)), abs(np.sin(self.turn))
        across, down = cosine * self.width + sine * self.height, sine * self.width + cosine * self.height
        return complex(across + abs(self.slant) * down, down) * (0.5 + abs(self.tilt) * max(across, down)) / self.size


class Patch(NamedTuple):
    """A glyph in pixels."""

    ink: Coverage
    pen: Coverage  # The same, as unevenly as the pen left it.
    second: Coverage | None  # The part that a second pen wrote.
    left: int
    top: int


class Sheet:
    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.view, self.rng = view, rng
        shape, fine = (view.height, view.width), (_FINE * view.width, _FINE * view.height)
        self.pen, self.ink = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
        self.ground = np.full(shape, PAPER, np.uint8)
        self.owners = np.full(shape, -1, np.int32)  # Each pixel's place in `boxes`.
        self.boxes: list[Box] = []  # Of the characters, in pixels. They may reach out of the picture.
        self._printed = Image.new("L", fine), Image.new("L", fine)
        self.print, self.accent = map(ImageDraw.Draw, self._printed)

    def layers(self, coarseness: float = 1.0) -> Layers:
        """With a `coarseness` above 1, they are those of a smaller picture that was enlarged so many times."""
        marks = Image.merge("RGB", [Image.fromarray(self.pen), *(each.reduce(_FINE) for each in self._printed)])
        if coarseness > 1:
            small = marks.resize(
                (int(marks.width / coarseness) + 1, int(marks.height / coarseness) + 1), Image.Resampling.HAMMING
            )
            marks = small.resize(marks.size, Image.Resampling.BICUBIC)
        return np.dstack([np.asarray(marks), self.ground])

    def write(self, glyph: Glyph, hand: Hand, is_character: bool = True) -> None:
        """Puts a glyph on the page, if it is in view. Other marks than characters are no part of the true ink."""
        points = self.view(glyph.trace.xy)
        x, y, reach = points.real, points.imag, hand.width * self.view.size / 2 + 1
        low, high = complex(x.min() - reach, y.min() - reach), complex(x.max() + reach, y.max() + reach)
        if min(high.real, high.imag) < 1 or low.real > self.view.width - 1 or low.imag > self.view.height - 1:
            return
        left, top = int(low.real // 1), int(low.imag // 1)
        size = int(high.real) + 1 - left, int(high.imag) + 1 - top
        points = _FINE * (points - complex(left, top))
        if glyph.picture is None:
            ink, pen, second = self._drawn(points, glyph.trace.opens, size, hand)
        else:
            ink, pen, second = *_warped(glyph.picture, points, size), None
        self.stamp(Patch(ink, pen, second, left, top), is_character)
        if is_character:
            inset = 1 if glyph.picture is None else reach
            self.boxes.append((low.real + inset, low.imag + inset, high.real - inset, high.imag - inset))

    def stamp(self, patch: Patch, is_character: bool) -> None:
        height, width = patch.ink.shape
        there = np.s_[max(patch.top, 0) : patch.top + height, max(patch.left, 0) : patch.left + width]
        here = np.s_[
            max(-patch.top, 0) : self.view.height - patch.top, max(-patch.left, 0) : self.view.width - patch.left
        ]
        if patch.second is not None:
            self.ground[there][2 * patch.second[here].astype(int) > patch.ink[here]] = SECOND_PEN
        np.maximum(self.pen[there], patch.pen[here], out=self.pen[there])
        if is_character:
            self.owners[there][patch.ink[here] > np.maximum(self.ink[there], _INKED)] = len(self.boxes)
            np.maximum(self.ink[there], patch.ink[here], out=self.ink[there])

    def lines(self, paths: Points, width: float, level: float = 1.0, accent: bool = False) -> None:
        """Prints each row of `paths` as a line of this width, in character sizes."""
        fine = _FINE * self.view.size * width
        draw, pixels = self.accent if accent else self.print, max(round(fine), 1)
        for path in _flat(_FINE * self.view(paths)):
            draw.line(path, int(255 * level * min(fine + 0.3, 1)), pixels)

    def strokes(self, glyph: Glyph, width: float, level: float = 1.0, accent: bool = False) -> None:
        """Prints a glyph's strokes, if it has any."""
        for stroke in np.split(glyph.trace.xy, np.flatnonzero(glyph.trace.opens)[1:]) if glyph.picture is None else ():
            self.lines(stroke[None], width, level, accent)

    def fill(self, outline: Points, accent: bool = False) -> None:
        (self.accent if accent else self.print).polygon(_flat(_FINE * self.view(outline)), 255)

    def caption(self, place: complex, font_size: float, text: str) -> None:
        """Prints small Latin type, which is no character to be read."""
        mask = _type(text)
        scale = _FINE * font_size * self.view.size / mask.height
        mask = mask.resize((int(scale * mask.width) + 1, int(scale * mask.height) + 1), Image.Resampling.BILINEAR)
        corner = _FINE * self.view(np.array(place))
        self.print.bitmap((int(corner.real), int(corner.imag)), mask, 255)

    def lay_on_desk(self, outline: Points) -> None:
        """Ends the paper at this outline."""
        paper = Image.new("1", (self.view.width, self.view.height))
        ImageDraw.Draw(paper).polygon(_flat(self.view(outline)), 1)
        beyond = ~np.asarray(paper)
        self.ground[beyond], self.ink[beyond], self.pen[beyond], self.owners[beyond] = DESK, 0, 0, -1

    def _drawn(
        self, points: Points, opens: np.ndarray, size: tuple[int, int], hand: Hand
    ) -> tuple[Coverage, Coverage, Coverage | None]:
        """Strokes as the ink, the pen and the second pen of a `Patch`, which are drawn at once as three colours."""
        draw = ImageDraw.Draw(image := Image.new("RGB", (_FINE * size[0], _FINE * size[1])))
        scale, length = _FINE * self.view.size, np.abs(points[1:] - points[:-1])[~opens[1:]].sum()
        width = min(hand.width * scale, _MOST_INK * scale**2 / (length + 1))
        starts, flat = [*np.flatnonzero(opens).tolist(), len(opens)], _flat(points - (0.5 + 0.5j))
        chances = self.rng.random((len(starts) - 1, 3))
        if hand.second_pen and (order := self.rng.random()) < 0.6:  # The pens were changed only once.
            chances[:, 2] = np.linspace(0, 1, len(chances))[:: 1 if order < 0.25 else -1]
        for (start, end), (swell, fading, colour) in zip(itertools.pairwise(starts), chances.tolist(), strict=True):
            pen = max(round(width * (1 + hand.unevenness * (2 * swell - 1))), 1)
            level = 255, int(255 * (1 - 1.3 * hand.unevenness * fading**2)), 255 * (colour < hand.second_pen)
            path = flat[2 * start : 2 * end]
            draw.line(path if end > start + 1 else path * 2, level, pen)
            if pen > 2:  # Wide lines have no round ends or joints of their own.
                for at in range(0, len(path), 2) if pen > 5 else (0, len(path) - 2):
                    x, y, radius = path[at], path[at + 1], (pen - 1) / 2
                    draw.ellipse((x - radius, y - radius, x + radius, y + radius), level)
        ink, pen_layer, second = np.asarray(image.reduce(_FINE)).transpose(2, 0, 1)
        if width < 1.5:  # A hairline is pale in the picture, but is ink all the same.
            ink = np.minimum(ink, 127) * np.uint8(2)
        return ink, pen_layer, second if hand.second_pen else None


def _warped(picture: Coverage, corners: Points, size: tuple[int, int]) -> tuple[Coverage, Coverage]:
    """A picture at its corners' places in a fine patch: as ink, and with its own gray levels."""
    origin, down, across = corners[0], corners[1] - corners[0], corners[3] - corners[0]
    axes = np.array([[across.real, down.real], [across.imag, down.imag]]) / picture.shape[::-1]
    inverse = np.linalg.inv(axes)
    matrix = np.column_stack([inverse, -inverse @ (origin.real, origin.imag)]).ravel().tolist()
    fine = _FINE * size[0], _FINE * size[1]
    image = Image.fromarray(picture).transform(fine, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR)
    levels = np.asarray(image.reduce(_FINE), np.float32) * (255 / picture.max())
    return np.minimum(1.3 * levels, 255).astype(np.uint8), levels.astype(np.uint8)


def _type(text: str) -> Image.Image:
    mask = Image.new("L", (6 * len(text) + 2, 11))
    ImageDraw.Draw(mask).text((0, -1), text, 255, _FONT)
    return mask


def _flat(points: Points) -> list:
    """The points as x, y, x, y and so on, along their last axis."""
    return np.ascontiguousarray(points, complex).view(float).tolist()

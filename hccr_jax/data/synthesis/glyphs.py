"""A character's shape as a mask, 255 where there is ink: drawn from strokes, taken from a scan, or set in a font."""

import functools
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageFont
from scipy import ndimage

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.ink.raw import Stroke

_GLYPH_SIDE = 128  # About the longer side of every glyph, in pixels.

_PENS = (2.0, 11.0)  # The range of widths.
_SOFT = 0.4  # The share of pens that leave a soft, gray line, as in a scan.
_MARKERS, _SIMPLE = 0.1, 5.5  # The share so broad that strokes merge, for less ink than this, in character sizes.
_STEEP_GAIN = [min(3 * level, 255) for level in range(256)]
_NO_SUCH_CHARACTER = "\U0010ffff"


def sample_glyph(dataset: Dataset, sample: int, rng: np.random.Generator) -> Image.Image:
    """A sample's glyph: a scan as it is, or ink under a random pen."""
    if (image := dataset.image(sample)) is not None:
        scan = Image.fromarray((image * (255 / image.max())).astype(np.uint8))
        return _cropped(scan.resize((_GLYPH_SIDE, _GLYPH_SIDE), Image.Resampling.BICUBIC))
    strokes = dataset.strokes(sample)
    if is_simple(strokes) and rng.random() < _MARKERS:
        return marker_glyph(strokes, rng)
    width = np.exp(rng.uniform(*np.log(_PENS))) * np.clip(7 / max(_length(strokes), 1), 0.65, 1.3)
    glyph = pen_glyph(strokes, width, rng)
    return _softened(glyph, rng) if rng.random() < _SOFT else glyph


def is_simple(strokes: Sequence[Stroke]) -> bool:
    """Whether there is so little ink that it stays legible under `marker_glyph`."""
    return _length(strokes) < _SIMPLE


def marker_glyph(strokes: Sequence[Stroke], rng: np.random.Generator) -> Image.Image:
    """The glyph of strokes under a pen so broad that strokes merge."""
    width = _GLYPH_SIDE * rng.uniform(0.45, 1) / max(_length(strokes), 4)
    return pen_glyph(strokes, width, rng, rounded=rng.random() < 0.6)


def pen_glyph(strokes: Sequence[Stroke], width: float, rng: np.random.Generator, rounded: bool = True) -> Image.Image:
    """The glyph of strokes within the unit square. Each varies in width and pressure, with round or square ends."""
    margin = int(width) + 2
    glyph = Image.new("L", (_GLYPH_SIDE + 2 * margin, _GLYPH_SIDE + 2 * margin))
    draw, unevenness = ImageDraw.Draw(glyph), rng.uniform(0, 0.3)
    for stroke, (swell, fading) in zip(strokes, rng.uniform(-1, 1, (len(strokes), 2)) * unevenness, strict=True):
        points = stroke * _GLYPH_SIDE + margin
        pen, level = max(round(width * (1 + swell)), 1), int(255 * (1 - abs(fading)))
        draw.line(points.ravel().tolist() * (2 if len(points) == 1 else 1), level, pen)
        joints = points if pen > 5 else points[[0, -1]]
        for x, y in (joints if rounded or np.ptp(points, axis=0).max() < 4 else _inner(points, pen)).tolist():
            draw.ellipse((x - pen / 2, y - pen / 2, x + pen / 2 - 0.5, y + pen / 2 - 0.5), level)
    return _cropped(glyph)


def font_glyph(font: str, character: str) -> Image.Image | None:
    """The character's glyph in a font, or None if the font lacks it."""
    glyph = _set(font, character)
    return None if glyph.getbbox() is None or glyph == _missing(font) else _cropped(glyph)


def printed_line(font: str, characters: Sequence[str]) -> list[Image.Image]:
    """A character and then its neighbours, all in one font. Empty if the font lacks the first."""
    glyphs = [font_glyph(font, character) for character in characters]
    return [glyph for glyph in glyphs if glyph is not None] if glyphs[0] is not None else []


def widened(glyph: Image.Image, pixels: int) -> Image.Image:
    """The glyph with its strokes wider by so many pixels."""
    if not (reach := pixels // 2):
        return glyph
    padded = Image.fromarray(np.pad(np.asarray(glyph), reach))
    for _ in range(reach):  # A blur, then a steep gain, moves each edge out by about a pixel.
        padded = padded.filter(ImageFilter.BoxBlur(1)).point(_STEEP_GAIN)
    return _cropped(padded)


def narrowed(glyph: Image.Image) -> Image.Image:
    """As a finer pen would write it. Each stroke keeps its middle, however thin it is already."""
    levels = np.asarray(glyph, np.float32)
    ridges = ndimage.gaussian_filter(levels, 1.5, mode="constant")
    nearness = ridges / np.maximum(ndimage.maximum_filter(ridges, 3), 1)
    return _cropped(Image.fromarray((levels * nearness**2).astype(np.uint8)))


def worn(glyph: Image.Image, rng: np.random.Generator) -> Image.Image:
    """With the patchy ink of a stamp, a pencil or a dry brush."""
    cells = int(rng.choice([6, 16, 40]))
    patches = np.clip(rng.normal(rng.uniform(0.75, 1), 0.25, (cells, cells)), 0.15, 1)
    noise = Image.fromarray((255 * patches).astype(np.uint8)).resize(glyph.size, Image.Resampling.BILINEAR)
    return ImageChops.multiply(glyph, noise)


def _length(strokes: Sequence[Stroke]) -> float:
    return float(sum(np.linalg.norm(np.diff(stroke, axis=0), axis=1).sum() for stroke in strokes))


def _inner(points: np.ndarray, width: int) -> np.ndarray:
    """The points that are clear of both ends."""
    return points[np.linalg.norm(points[:, None] - points[None, [0, -1]], axis=2).min(axis=1) > width / 2]


def _softened(glyph: Image.Image, rng: np.random.Generator) -> Image.Image:
    blurred = Image.fromarray(np.pad(np.asarray(glyph), 2)).filter(ImageFilter.GaussianBlur(rng.uniform(0.7, 1.5)))
    levels = np.asarray(worn(blurred, rng) if rng.random() < 0.4 else blurred, np.float32)
    return _cropped(Image.fromarray((levels * (255 / levels.max())).astype(np.uint8)))


def _cropped(glyph: Image.Image) -> Image.Image:
    return glyph.crop(glyph.getbbox())


def _set(font: str, character: str) -> Image.Image:
    glyph = Image.new("L", (3 * _GLYPH_SIDE // 2, 3 * _GLYPH_SIDE // 2))
    ImageDraw.Draw(glyph).text((3 * _GLYPH_SIDE // 4, 3 * _GLYPH_SIDE // 4), character, 255, _loaded(font), "mm")
    return glyph


@functools.cache
def _missing(font: str) -> Image.Image:
    return _set(font, _NO_SUCH_CHARACTER)


@functools.cache
def _loaded(font: str) -> ImageFont.FreeTypeFont:
    """The font in a file. `FILE#2` is the third font of a collection."""
    path, mark, number = font.rpartition("#")
    path, index = (path, int(number)) if mark and number.isdecimal() else (font, 0)
    try:
        return ImageFont.truetype(path, _GLYPH_SIDE, index, layout_engine=ImageFont.Layout.BASIC)
    except OSError as error:
        raise HccrError(f"{font}: cannot be read as a font ({error}).") from error

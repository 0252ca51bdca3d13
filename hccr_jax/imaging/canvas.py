"""The one step between an image and its features: find the ink, whatever its polarity and paper, and crop to it.

The result is a canvas of `CANVAS` x `CANVAS` bytes with 0 for paper. The character keeps its aspect and its gray
levels, and its longer side is `EXTENT`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, UInt8
from PIL import Image
from scipy import ndimage

from hccr_jax.features.inputs import CANVAS, EXTENT

Gray = UInt8[np.ndarray, "height width"]
Darkness = Float[np.ndarray, "height width"]
Pixels = Bool[np.ndarray, "height width"]
Box = tuple[slice, slice]

_LARGEST_SIDE = 2048  # A larger image is reduced first.
_PAPER_SIDE = 48  # The paper's brightness is estimated at about this resolution.
_SMOOTHED_FROM_SIDE = 256
_LEAST_CONTRAST = 10  # Gray levels; on uneven paper, twice as many.
_THINNEST, _THICKENED, _THICKEST, _THINNED = 1.2, 1.8, 6, 4.5  # Stroke widths on the canvas, in pixels.
_MOST_BLOBS = 256
_TRACE, _LIKELY_INK = 0.12, 0.4  # Of the finder's ink. A trace counts only where it touches likely ink.
_TOUCHING = np.ones((3, 3), bool)


class Marks(NamedTuple):
    """An image's ink, and the box of the part that is its character."""

    darkness: Darkness  # 0 where there is no ink.
    box: Box


def plain_canvas(gray: Gray, paper: int | None = None) -> UInt8[np.ndarray, "canvas canvas"] | None:
    """The canvas by thresholding, or None if the image is blank. `paper` is its level, if a file format fixes it."""
    marks = plain_marks(gray, paper)
    return None if marks is None else onto_canvas(marks, thin=paper is None)  # A scanned set's pens are part of it.


def plain_marks(gray: Gray, paper: int | None = None) -> Marks | None:
    """Whatever stands out from the paper, by thresholding. None if nothing does, or only a speck."""
    if gray.size < 2:
        return None
    if (factor := math.ceil(max(gray.shape) / _LARGEST_SIDE)) > 1:
        gray = np.asarray(Image.fromarray(gray).reduce(factor))
    darkness, clean = _find_ink(gray) if paper is None else (np.abs(gray - np.float32(paper)), True)
    peak = darkness.max()
    if peak < _LEAST_CONTRAST:
        return None
    # Fainter marks are compression noise, or in a photograph, shading.
    marks = character_marks(darkness, darkness > peak * (0.12 if clean else 0.3))
    return None if max(marks.darkness[marks.box].shape) < min(6, max(gray.shape) / 20) else marks


def character_marks(darkness: Darkness, drawn: Pixels, seeds: Pixels | None = None) -> Marks:
    """The pixels that are `drawn`, boxed without any small marks far from the rest.

    With `seeds`, which lie among those pixels, a blob counts only if it holds one.
    """
    blobs, count = ndimage.label(drawn, _TOUCHING)
    if seeds is not None:
        drawn = (np.bincount(blobs[seeds], minlength=count + 1) > 0).take(blobs)
    masses = np.bincount(blobs[drawn], darkness[drawn])[1:]
    return Marks(darkness * drawn, _character_box(ndimage.find_objects(blobs, count), masses))


def onto_canvas(marks: Marks, thin: bool = True) -> UInt8[np.ndarray, "canvas canvas"]:
    """Crops and scales the character. Hairlines are widened, and with `thin`, very thick strokes are pared down."""
    darkness = marks.darkness[marks.box]
    canvas = _scaled(_thickened(darkness, darkness > 0))
    return _thinned(canvas) if thin else canvas


def shaded_canvas(marks: Marks) -> UInt8[np.ndarray, "canvas canvas"]:
    """The character's canvas, on which very thick strokes keep their outline and fade from their middles outwards.

    That reads better than paring them down, as `plain_canvas` does. Stored runs rely on that function's exact result.
    """
    canvas = onto_canvas(marks, thin=False)
    drawn = canvas > canvas.max() / 2
    if not drawn.any() or (width := _stroke_width(drawn)) <= _THICKEST:
        return canvas
    depth = ndimage.distance_transform_edt(drawn)
    return _cropped(canvas * np.minimum(depth / min(width, depth.max()), 1))


def ink_box(ink: Darkness) -> Box | None:
    """The box of the character in the finder's ink, which runs from 0 to 1. None if no pixel is likely ink."""
    marks = _ink_marks(ink)
    return None if marks is None else marks.box


def ink_canvas(ink: Darkness) -> UInt8[np.ndarray, "canvas canvas"] | None:
    """The canvas of the character in the finder's ink, or None as for `ink_box`."""
    marks = _ink_marks(ink)
    return None if marks is None else shaded_canvas(marks)


def _ink_marks(ink: Darkness) -> Marks | None:
    likely = ink > _LIKELY_INK
    return character_marks(np.float32(255) * ink, ink > _TRACE, likely) if likely.any() else None


def _find_ink(gray: Gray) -> tuple[Darkness, bool]:
    """How far each pixel lies from the paper around it, and whether the paper is of one flat level."""
    level = _flat_level(gray)
    if _is_light_ink(gray, level):
        gray, level = 255 - gray, None if level is None else 255 - level
    paper = _paper(gray, level)
    darkness, lighting = paper - gray, 255 / np.maximum(paper, max(paper.max() / 2, 32))
    if level is not None:
        return np.maximum(darkness, 0) * lighting, True
    if max(gray.shape) > _SMOOTHED_FROM_SIDE:
        darkness = ndimage.uniform_filter(darkness, 3)
    low, middle = np.percentile(darkness, [16, 50])  # The noise is judged on the side that ink does not reach.
    noise, darkness = middle - low, darkness - np.float32(middle)
    if darkness.max() < max(8 * noise, 2 * _LEAST_CONTRAST):
        return np.zeros_like(darkness), False
    return darkness * (darkness > 4 * noise) * lighting, False


def _flat_level(gray: Gray) -> int | None:
    """The paper's level in a scan or a drawing: that of an even border, or else the commonest. A photo has none."""
    border = np.bincount(np.concatenate([gray[0], gray[-1], gray[:, 0], gray[:, -1]]), minlength=256)
    area = np.bincount(gray.ravel(), minlength=256)
    for level, plausible in ((border.argmax(), border.max() >= 0.9 * border.sum()), (area.argmax(), True)):
        if plausible and area[level] >= gray.size / 4:
            return int(level)
    return None


def _is_light_ink(gray: Gray, level: int | None) -> bool:
    if level is not None:
        return bool(gray.mean() > level)
    detail = gray - ndimage.uniform_filter(gray.astype(np.float32), max(max(gray.shape) // 4, 3), mode="nearest")
    return bool((detail * detail * detail).mean() > 0)  # Ink is the rare, far side of the local mean.


def _paper(gray: Gray, level: int | None) -> Darkness:
    """A morphological closing, which fills in every dark mark narrower than half the image and keeps the lighting."""
    step = max(max(gray.shape) // _PAPER_SIDE, 1)
    small = gray[::step, ::step] if level is not None else np.asarray(Image.fromarray(gray).reduce(step))
    reach = max(max(small.shape) // 4, 1)
    padded = np.pad(small, 2 * reach, "edge") if level is None else np.pad(small, 2 * reach, constant_values=level)
    inner = slice(2 * reach, -2 * reach)
    paper = ndimage.grey_closing(padded, 2 * reach + 1)[inner, inner]
    if paper.min() == paper.max():
        return np.full(gray.shape, paper[0, 0], np.float32)
    if step > 1:  # Lest the blurred edge of a shadow pass for a stroke.
        paper = ndimage.minimum_filter(paper, 3)
    return np.asarray(Image.fromarray(paper).resize(gray.shape[::-1], Image.Resampling.BILINEAR), np.float32)


def _character_box(boxes: list[Box], masses: Float[np.ndarray, " blobs"]) -> Box:
    """Grows a box from the heaviest blob. The lighter a blob, the nearer it must be to count as part of it."""
    heaviest = np.argsort(-masses, kind="stable")[:_MOST_BLOBS].tolist()
    mass = dict(zip(heaviest, masses[heaviest].tolist(), strict=True))
    kept = {at for at in heaviest if mass[at] >= mass[heaviest[0]] / 2}
    while True:
        rows, columns = zip(*(boxes[at] for at in kept), strict=True)
        box, total = (_spanning(rows), _spanning(columns)), sum(mass[at] for at in kept)
        near = {at for at in heaviest if at not in kept and _is_near(boxes[at], mass[at] / total, box)}
        if not near:
            return box
        kept |= near


def _spanning(spans: Sequence[slice]) -> slice:
    return slice(min(span.start for span in spans), max(span.stop for span in spans))


def _is_near(blob: Box, share: float, box: Box) -> bool:
    """Whether a blob belongs with the box. `share` is its mass over that of the ink in the box."""
    gap = max(max(part.start - span.stop, span.start - part.stop) for part, span in zip(blob, box, strict=True))
    return share > 0.002 and gap <= max(span.stop - span.start for span in box) * min(3 * math.sqrt(share), 1.5)


def _thickened(darkness: Darkness, drawn: Pixels) -> Darkness:
    """Widens hairlines, which would fade away on the canvas."""
    pixel = max(drawn.shape) / EXTENT
    if pixel * _THINNEST <= 1:
        return darkness
    if (width := _stroke_width(drawn)) >= _THINNEST * pixel:
        return darkness
    reach = round((_THICKENED * pixel - width) / 2)
    return ndimage.maximum_filter(np.pad(darkness, reach), 2 * reach + 1)


def _thinned(canvas: Gray) -> Gray:
    """Pares down the strokes of a marker or a brush. Those that are already thin stay."""
    drawn = canvas > canvas.max() / 2
    if not drawn.any() or (width := _stroke_width(drawn)) <= _THICKEST:
        return canvas
    depth = ndimage.distance_transform_edt(drawn)
    pared = np.clip(ndimage.maximum_filter(depth, round(width)) - _THINNED / 2, 0, (1.2 * width - _THINNED) / 2)
    return _cropped(canvas * np.clip(depth - pared, 0, 1))


def _cropped(darkness: Darkness) -> UInt8[np.ndarray, "canvas canvas"]:
    return _scaled(darkness[ndimage.find_objects((darkness > 0).astype(np.uint8))[0]])


def _stroke_width(drawn: Pixels) -> float:
    """The ink's area over half its outline."""
    area = np.count_nonzero(drawn)
    runs = sum(area - np.count_nonzero(lines[1:] & lines[:-1]) for lines in (drawn, drawn.T))
    return float(area / runs)


def _scaled(darkness: Darkness) -> UInt8[np.ndarray, "canvas canvas"]:
    height, width = (max(round(side * EXTENT / max(darkness.shape)), 1) for side in darkness.shape)
    resized = Image.fromarray(darkness.astype(np.float32)).resize((width, height), Image.Resampling.BILINEAR)
    canvas = np.zeros((CANVAS, CANVAS), np.uint8)
    top, left = (CANVAS - height) // 2, (CANVAS - width) // 2
    canvas[top : top + height, left : left + width] = np.clip(np.rint(np.asarray(resized)), 0, 255)
    return canvas

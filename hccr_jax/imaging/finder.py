"""Finds the character in a photo, a form or a screenshot, and leaves the rest out.

A small network says which pixels are the character's. Where plain thresholding finds the same ink, as on a clean scan,
the thresholded image is used, since it has the full resolution and the true gray levels. In a bare scan it is also used
where the network has left out a stroke or two, having taken them for a rule or a neighbour.

Below, `plain` marks are thresholding's, and `learnt` marks are the network's.
"""

import numpy as np
from jaxtyping import UInt8
from PIL import Image
from scipy import ndimage

from hccr_jax.imaging.canvas import Gray, Marks, Pixels, character_marks, dilated, is_photo, plain_marks, shaded_canvas
from hccr_jax.imaging.finder_network import SIDE, Mask, ink_mask, reduced
from hccr_jax.imaging.finder_retry import flip_averaged, is_hazy, without_print

Window = tuple[int, int, int, int]  # Left, top, right, bottom.

_TRACE, _INK, _SURE = 0.12, 0.4, 0.75  # Levels of the mask: possibly ink, likely ink, and surely ink.
_LEAST_SURE, _LEAST_SURE_CLOSER = 14, 40  # Sure pixels that make a character: at first sight, and at a closer look.
_FADED = 35  # The most contrast that faded lines have, in gray levels.
_LIGHT = 9  # The side of the square whose median follows uneven light, in pixels.
_HAIRLINE = 1.5  # The width that a faded line is given, in pixels of the mask.
_SEEN_WHOLE = 1.3 * SIDE  # Up to this longer side, the network sees all of an image's detail.
_SMALL = 0.75  # A character that spans less of the window than this is looked at again, more closely.
_MARGIN = 0.2  # Around the character in that closer look, in character sizes.
_MOST_DIFFERENCE = 0.04  # The share of either route's ink that the other may lack, if they are to agree.
_MOST_STRAY = 4  # Pixels of the mask by which thresholding's box may then be larger.
_MOST_INKED_BORDER, _MOST_LOST = 0.03, 0.3  # In a bare scan: shares of the border, and of the ink.
_MOST_GROWTH, _LEAST_RULE = 1.5, 0.55  # In character sizes.


def find_character(gray: Gray, colour: Image.Image) -> UInt8[np.ndarray, "canvas canvas"] | None:
    """The character's canvas, or None if there is none: the image is blank or an empty cell."""
    if gray.size < 2:
        return None
    if max(gray.shape) <= _SEEN_WHOLE and is_photo(gray) and (canvas := _search(colour, None)) is not None:
        return canvas  # Thresholding has nothing to add to a small photo.
    return _search(colour, plain_marks(gray))


def _search(colour: Image.Image, plain: Marks | None) -> UInt8[np.ndarray, "canvas canvas"] | None:
    window = (0, 0, *colour.size)
    if plain is not None and max(plain.darkness[plain.box].shape) < max(plain.darkness.shape) / 3:
        window = _around(plain, window, colour.size)  # The network might not see so small a character.
    if is_hazy(mask := ink_mask(seen := reduced(colour.crop(window)))):
        if (writing := without_print(colour, seen, mask)) is not None:
            return _search(writing.convert("RGB"), plain_marks(np.asarray(writing)))
        mask = flip_averaged(seen, mask)
    if (learnt := _marks(mask)) is None:
        if (faint := _faint_marks(colour, window, mask, plain)) is not None:
            return shaded_canvas(faint)
        return shaded_canvas(plain) if plain is not None and _has_hairlines(plain, colour, window) else None
    if plain is not None:
        plain_mask = _plain_mask(plain, learnt, window, colour.size)
        if _agree(plain_mask, learnt) or (_is_bare(plain, colour) and _lacks_only_strokes(plain_mask, learnt)):
            return shaded_canvas(plain)
    extent, side = max(learnt.darkness[learnt.box].shape), max(window[2] - window[0], window[3] - window[1])
    if extent < _SMALL * SIDE and side > _SEEN_WHOLE:
        learnt = _marks(_closer_mask(colour, learnt, window)) or learnt
    return shaded_canvas(learnt)


def _faint_marks(colour: Image.Image, window: Window, mask: Mask, plain: Marks | None) -> Marks | None:
    """The marks of an unsure mask, if thresholding agrees with it or a closer look finds many sure pixels."""
    if (hint := _marks(mask, _INK)) is None:
        return None
    if plain is not None and _agree(_plain_mask(plain, hint, window, colour.size), hint):
        return plain
    return _marks(_closer_mask(colour, hint, window), least=_LEAST_SURE_CLOSER)


def _has_hairlines(plain: Marks, colour: Image.Image, window: Window) -> bool:
    """Whether lines that fade as the image is reduced are a character. The network judges them in wider strokes."""
    seen = np.float32(reduced(colour.crop(window).convert("L")))
    if np.percentile(abs(seen - ndimage.median_filter(seen, _LIGHT, mode="nearest")), 98) > _FADED:
        return False
    ink = np.asarray(Image.fromarray(plain.darkness).crop(_window_of(plain, window, colour.size)))
    if max(ink.shape) < 2 * SIDE:
        return False
    wider = ndimage.maximum_filter(ink / ink.max(), round(_HAIRLINE * max(ink.shape) / SIDE))
    return _marks(_mask_of(Image.fromarray(np.uint8(255 - 255 * wider)).convert("RGB"))) is not None


def _mask_of(image: Image.Image) -> Mask:
    mask = ink_mask(seen := reduced(image))
    return flip_averaged(seen, mask) if is_hazy(mask) else mask


def _marks(mask: Mask, level: float = _SURE, least: int = _LEAST_SURE) -> Marks | None:
    """The mask's marks, or None unless so many of its pixels are above this level."""
    if np.count_nonzero(mask > level) < least:
        return None
    return character_marks(np.float32(255) * mask, mask > _TRACE, seeds=mask > _INK)


def _closer_mask(colour: Image.Image, marks: Marks, window: Window) -> Mask:
    """The mask of a closer window, but only near the marks: without its frame in sight, a grid passes for ink."""
    closer = _around(marks, window, colour.size)
    mask = _mask_of(colour.crop(closer))
    scale = np.tile(marks.darkness.shape[::-1] / np.subtract(window[2:], window[:2]), 2)
    near = Image.fromarray(dilated(marks.darkness > 0).astype(np.uint8))
    near = near.transform((SIDE, SIDE), Image.Transform.EXTENT, (scale * np.subtract(closer, window[:2] * 2)).tolist())
    return mask * np.asarray(near.resize(mask.shape[::-1], Image.Resampling.NEAREST))


def _around(marks: Marks, window: Window, size: tuple[int, int]) -> Window:
    """The box of marks that were found in a window, with a margin, in the image's places pixels."""
    scale = np.subtract(window[2:], window[:2]) / marks.darkness.shape[::-1]
    low = window[:2] + scale * [axis.start for axis in marks.box[::-1]]
    high = window[:2] + scale * [axis.stop for axis in marks.box[::-1]]
    margin = _MARGIN * (high - low).max()
    left, top = np.maximum(low - margin, 0).astype(int).tolist()
    right, bottom = np.ceil(np.minimum(high + margin, size)).astype(int).tolist()
    return left, top, right, bottom


def _plain_mask(plain: Marks, learnt: Marks, window: Window, size: tuple[int, int]) -> Mask:
    """Thresholding's character, in the window and at the resolution of the network's."""
    plain_mask = np.zeros(plain.darkness.shape, np.float32)
    plain_mask[plain.box] = plain.darkness[plain.box]
    part = _window_of(plain, window, size)
    return np.asarray(Image.fromarray(plain_mask).resize(learnt.darkness.shape[::-1], Image.Resampling.BOX, part))


def _window_of(plain: Marks, window: Window, size: tuple[int, int]) -> tuple[float, float, float, float]:
    """The window in thresholding's pixels, of which a large image has fewer."""
    sides = plain.darkness.shape[::-1] * 2
    left, top, right, bottom = (
        min(side / full * at, side) for side, full, at in zip(sides, size * 2, window, strict=True)
    )
    return left, top, right, bottom


def _agree(plain_mask: Mask, learnt: Marks) -> bool:
    rows, columns = np.nonzero(plain_mask)
    strays = [
        max(axis.start - places.min(), places.max() + 1 - axis.stop)
        for axis, places in zip(learnt.box, (rows, columns), strict=True)
        if len(places)
    ]
    return (
        max(strays, default=SIDE) <= _MOST_STRAY
        and _share_outside(plain_mask, learnt.darkness > 0) < _MOST_DIFFERENCE
        and _share_outside(learnt.darkness, plain_mask > 0) < _MOST_DIFFERENCE
    )


def _is_bare(plain: Marks, colour: Image.Image) -> bool:
    """Whether it looks like a scan of one character: it has no colour, and the ink at most grazes its border."""
    inked = plain.darkness > 0
    border = np.concatenate([inked[0], inked[-1], inked[:, 0], inked[:, -1]])
    return border.mean() <= _MOST_INKED_BORDER and not np.ptp(reduced(colour), axis=2).any()


def _lacks_only_strokes(plain_mask: Mask, learnt: Marks) -> bool:
    """Whether what the network left out is little, close to the character, and nowhere as long as a rule."""
    left_out = (plain_mask > 0) & ~dilated(learnt.darkness > 0)
    extent = max(learnt.darkness[learnt.box].shape)
    return bool(
        left_out.any()
        and _share_outside(plain_mask, learnt.darkness > 0) < _MOST_LOST
        and _share_outside(learnt.darkness, plain_mask > 0) < _MOST_DIFFERENCE
        and np.ptp(np.nonzero(plain_mask), axis=1).max() < _MOST_GROWTH * extent
        and max(left_out.sum(axis=0).max(), left_out.sum(axis=1).max()) < _LEAST_RULE * extent
    )


def _share_outside(ink: Mask, allowed: Pixels) -> float:
    return float(ink[~dilated(allowed)].sum() / ink.sum())

"""Finds the character in a photo, a form or a screenshot, and leaves the rest out.

A small network says which pixels are the character's. Where plain thresholding finds the same ink, as on a clean scan,
the thresholded image is used, since it has the full resolution and the true gray levels. In a bare scan it is also used
where the network has left out a stroke or two, having taken them for a rule or a neighbour.
"""

import numpy as np
from jaxtyping import UInt8
from PIL import Image
from scipy import ndimage

from hccr_jax.imaging.canvas import Gray, Marks, Pixels, character_marks, is_photo, plain_marks, shaded_canvas
from hccr_jax.imaging.finder_network import SIDE, Mask, ink_mask, reduced
from hccr_jax.imaging.finder_retry import Network, is_hazy, steadied, without_print
from hccr_jax.kernels.morphology import dilated

Window = tuple[int, int, int, int]  # Left, top, right, bottom.

_INK, _TRACE = 0.4, 0.12  # Levels of the mask: likely ink, and possibly ink.
_SURE, _LEAST_SURE = 0.75, 14  # Without so many pixels of the mask at this level, there is no character,
_LEAST_SURE_CLOSER = 40  # unless a closer look finds so many.
_FADED = 35  # Lines have faded if their contrast is at most so many gray levels,
_LIGHT = 9  # against the median of a square so many pixels wide, which follows uneven light.
_HAIRLINE = 1.5  # The width that a faded line is given, in pixels of the mask.
_SEEN_WHOLE = 1.3 * SIDE  # Up to this longer side, the network sees all of an image's detail.
_SMALL = 0.75  # A character that spans less of the window than this is looked at again, more closely,
_MARGIN = 0.2  # with this much around it, in character sizes.
_MOST_DIFFERENCE = 0.04  # The share of either route's ink that the other may lack, if they are to agree.
_MOST_STRAY = 4  # Pixels of the mask by which thresholding's box may then be larger.
_MOST_INKED_BORDER, _MOST_LOST = 0.03, 0.3  # In a bare scan: shares of the border, and of the ink.
_MOST_GROWTH, _LEAST_RULE = 1.5, 0.55  # In character sizes.


def find_character(gray: Gray, colour: Image.Image) -> UInt8[np.ndarray, "canvas canvas"] | None:
    """The character's canvas, or None if there is none: the image is blank or an empty cell."""
    if gray.size < 2:
        return None
    network = ink_mask
    if max(gray.shape) <= _SEEN_WHOLE and is_photo(gray) and (canvas := _search(network, colour, None)) is not None:
        return canvas  # Thresholding has nothing to add to a small photo.
    return _search(network, colour, plain_marks(gray))


def _search(network: Network, colour: Image.Image, plain: Marks | None) -> UInt8[np.ndarray, "canvas canvas"] | None:
    window = (0, 0, *colour.size)
    if plain is not None and max(plain.darkness[plain.box].shape) < max(plain.darkness.shape) / 3:
        window = _around(plain, window, colour.size)  # The network might not see so small a character.
    if is_hazy(mask := network(seen := reduced(colour.crop(window)))):
        if (writing := without_print(colour, seen, mask)) is not None:
            return _search(network, writing.convert("RGB"), plain_marks(np.asarray(writing)))
        mask = steadied(seen, mask, network)
    if (found := _marks(mask)) is None:
        if (faint := _faint_marks(network, colour, window, mask, plain)) is not None:
            return shaded_canvas(faint)
        return shaded_canvas(plain) if plain is not None and _has_hairlines(network, plain, colour, window) else None
    if plain is not None:
        theirs = _as_seen(plain, found, window, colour.size)
        if _agree(theirs, found) or (_is_bare(plain, colour) and _lacks_only_strokes(theirs, found)):
            return shaded_canvas(plain)
    extent, side = max(found.darkness[found.box].shape), max(window[2] - window[0], window[3] - window[1])
    if extent < _SMALL * SIDE and side > _SEEN_WHOLE:
        found = _marks(_closer_mask(network, colour, found, window)) or found
    return shaded_canvas(found)


def _faint_marks(
    network: Network, colour: Image.Image, window: Window, mask: Mask, plain: Marks | None
) -> Marks | None:
    """An unsure guess stands if thresholding agrees with it, or if a closer look finds many sure pixels."""
    if (hint := _marks(mask, _INK)) is None:
        return None
    if plain is not None and _agree(_as_seen(plain, hint, window, colour.size), hint):
        return plain
    return _marks(_closer_mask(network, colour, hint, window), least=_LEAST_SURE_CLOSER)


def _has_hairlines(network: Network, plain: Marks, colour: Image.Image, window: Window) -> bool:
    """Fine lines fade when an image is reduced. The network then judges thresholding's ink, in wider strokes."""
    seen = np.float32(reduced(colour.crop(window).convert("L")))
    if np.percentile(abs(seen - ndimage.median_filter(seen, _LIGHT, mode="nearest")), 98) > _FADED:
        return False
    ink = np.asarray(Image.fromarray(plain.darkness).crop(_window_of(plain, window, colour.size)))
    if max(ink.shape) < 2 * SIDE:
        return False
    wider = ndimage.maximum_filter(ink / ink.max(), round(_HAIRLINE * max(ink.shape) / SIDE))
    return _marks(_mask_of(network, Image.fromarray(np.uint8(255 - 255 * wider)).convert("RGB"))) is not None


def _mask_of(network: Network, image: Image.Image) -> Mask:
    mask = network(seen := reduced(image))
    return steadied(seen, mask, network) if is_hazy(mask) else mask


def _marks(mask: Mask, level: float = _SURE, least: int = _LEAST_SURE) -> Marks | None:
    """None unless so many pixels of the mask are above this level."""
    if np.count_nonzero(mask > level) < least:
        return None
    return character_marks(np.float32(255) * mask, mask > _TRACE, seeds=mask > _INK)


def _closer_mask(network: Network, colour: Image.Image, marks: Marks, window: Window) -> Mask:
    """The mask of a closer window, but only near the marks: without its frame in sight, a grid passes for ink."""
    closer = _around(marks, window, colour.size)
    mask = _mask_of(network, colour.crop(closer))
    scale = np.tile(marks.darkness.shape[::-1] / np.subtract(window[2:], window[:2]), 2)
    near = Image.fromarray(dilated(marks.darkness > 0).astype(np.uint8))
    near = near.transform((SIDE, SIDE), Image.Transform.EXTENT, (scale * np.subtract(closer, window[:2] * 2)).tolist())
    return mask * np.asarray(near.resize(mask.shape[::-1], Image.Resampling.NEAREST))


def _around(marks: Marks, window: Window, size: tuple[int, int]) -> Window:
    """The box of marks that were found in a window, with a margin, in the image's own pixels."""
    scale = np.subtract(window[2:], window[:2]) / marks.darkness.shape[::-1]
    low = window[:2] + scale * [axis.start for axis in marks.box[::-1]]
    high = window[:2] + scale * [axis.stop for axis in marks.box[::-1]]
    margin = _MARGIN * (high - low).max()
    left, top = np.maximum(low - margin, 0).astype(int).tolist()
    right, bottom = np.ceil(np.minimum(high + margin, size)).astype(int).tolist()
    return left, top, right, bottom


def _as_seen(plain: Marks, found: Marks, window: Window, size: tuple[int, int]) -> Mask:
    """Thresholding's character, in the window and at the resolution of the network's."""
    theirs = np.zeros(plain.darkness.shape, np.float32)
    theirs[plain.box] = plain.darkness[plain.box]
    part = _window_of(plain, window, size)
    return np.asarray(Image.fromarray(theirs).resize(found.darkness.shape[::-1], Image.Resampling.BOX, part))


def _window_of(plain: Marks, window: Window, size: tuple[int, int]) -> tuple[float, float, float, float]:
    """The window in thresholding's pixels, of which a large image has fewer."""
    sides = plain.darkness.shape[::-1] * 2
    left, top, right, bottom = (
        min(own / full * at, own) for own, full, at in zip(sides, size * 2, window, strict=True)
    )
    return left, top, right, bottom


def _agree(theirs: Mask, found: Marks) -> bool:
    rows, columns = np.nonzero(theirs)
    strays = [
        max(axis.start - own.min(), own.max() + 1 - axis.stop)
        for axis, own in zip(found.box, (rows, columns), strict=True)
        if len(own)
    ]
    return (
        max(strays, default=SIDE) <= _MOST_STRAY
        and _share_outside(theirs, found.darkness > 0) < _MOST_DIFFERENCE
        and _share_outside(found.darkness, theirs > 0) < _MOST_DIFFERENCE
    )


def _is_bare(plain: Marks, colour: Image.Image) -> bool:
    """Whether it looks like a scan of one character: it has no colour, and the ink at most grazes its border."""
    inked = plain.darkness > 0
    border = np.concatenate([inked[0], inked[-1], inked[:, 0], inked[:, -1]])
    return border.mean() <= _MOST_INKED_BORDER and not np.ptp(reduced(colour), axis=2).any()


def _lacks_only_strokes(theirs: Mask, found: Marks) -> bool:
    """Whether what the network left out is little, close to the character, and nowhere as long as a rule."""
    left_out = (theirs > 0) & ~dilated(found.darkness > 0)
    extent = max(found.darkness[found.box].shape)
    return bool(
        left_out.any()
        and _share_outside(theirs, found.darkness > 0) < _MOST_LOST
        and _share_outside(found.darkness, theirs > 0) < _MOST_DIFFERENCE
        and np.ptp(np.nonzero(theirs), axis=1).max() < _MOST_GROWTH * extent
        and max(left_out.sum(axis=0).max(), left_out.sum(axis=1).max()) < _LEAST_RULE * extent
    )


def _share_outside(ink: Mask, allowed: Pixels) -> float:
    return float(ink[~dilated(allowed)].sum() / ink.sum())

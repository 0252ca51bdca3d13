"""Finds the one character that a photo, a scan or a crop from a form shows, and leaves the rest out."""

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from hccr_jax.imaging.canvas import ink_box, ink_canvas
from hccr_jax.imaging.colours import colour_image
from hccr_jax.imaging.look import Box, Look, Mask, look_at
from hccr_jax.imaging.page import look_at_writing
from hccr_jax.models.finder_layers import CLOSE_LOOK, FIRST_LOOK

_MARGIN = 0.17  # Around the character in the close look, in character sizes.
_SEEN_WHOLE = 4 * FIRST_LOOK  # In a larger picture, the first look may be too coarse to show a character.


def find_character(image: Image.Image) -> UInt8[np.ndarray, "canvas canvas"] | None:
    """The canvas of a picture of any 8-bit mode, or None if it is blank. One look finds it, and a closer reads it."""
    picture = colour_image(image)
    look = look_at(picture, FIRST_LOOK / max(picture.size))
    box = _box(look, look.ink() * look.subject())
    if box is None and max(picture.size) > _SEEN_WHOLE:
        look = look_at_writing(picture)
        box = _box(look, look.ink())
    if box is None:
        return None
    left, top, right, bottom = box
    margin = _MARGIN * max(right - left, bottom - top)
    window = (
        max(left - margin, 0),
        max(top - margin, 0),
        min(right + margin, picture.width),
        min(bottom + margin, picture.height),
    )
    look = look_at(picture, CLOSE_LOOK / max(window[2] - window[0], window[3] - window[1]), window)
    return ink_canvas(look.ink() * look.subject())


def _box(look: Look, ink: Mask) -> Box | None:
    """The box of the ink in the picture's pixels, for a look at all of it."""
    if (box := ink_box(ink)) is None:
        return None
    rows, columns = box
    return columns.start / look.scale, rows.start / look.scale, columns.stop / look.scale, rows.stop / look.scale

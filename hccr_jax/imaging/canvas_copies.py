"""Altered copies of a character's canvas, each cropped and scaled as the canvas was."""

import numpy as np
from PIL import Image
from scipy import ndimage

from hccr_jax.features.inputs import CANVAS
from hccr_jax.imaging.canvas import Darkness, Gray, Marks, onto_canvas

_BLUR, _AMOUNT = 1.5, 2.0  # Of the unsharp mask: its deviation in pixels, and its weight.
_TRACE = 0.1  # Of the darkest ink. Fainter pixels do not count towards the character's box.


def turned(canvas: Gray, degrees: float) -> Gray:
    """Anticlockwise."""
    image = Image.fromarray(canvas).rotate(degrees, Image.Resampling.BICUBIC, expand=True)
    return _settled(np.asarray(image, np.float32))


def sharpened(canvas: Gray) -> Gray:
    """By an unsharp mask, which parts strokes that have run together. It is dimmed, so that edges do not saturate."""
    darkness = canvas.astype(np.float32)
    sharp = darkness + _AMOUNT * (darkness - ndimage.gaussian_filter(darkness, _BLUR))
    return _settled(np.maximum(sharp, 0) / _AMOUNT)


def _settled(darkness: Darkness) -> Gray:
    if not darkness.any():
        return np.zeros((CANVAS, CANVAS), np.uint8)
    (box,) = ndimage.find_objects((darkness >= _TRACE * darkness.max()).astype(np.uint8))
    return onto_canvas(Marks(darkness, box), thin=False)

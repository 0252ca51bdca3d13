"""The finder's second try, where print across the character has left its mask hazy.

The network is least sure of pale writing over bolder print. But even a hazy mask shows the pen's colour and strength.
The second try reads a copy of the image in which that pen stands out.
"""

import numpy as np
from jaxtyping import Float, UInt8
from PIL import Image
from scipy import ndimage

from hccr_jax.imaging.canvas import dilated
from hccr_jax.imaging.finder_network import Mask, ink_mask, paper_colour

Colours = UInt8[np.ndarray, "height width 3"]
Contrast = Float[np.ndarray, "height width 3"]  # With the paper.
Hue = Float[np.ndarray, "3"]  # The direction of a contrast.

_LEAST_PEAK = 0.3  # A fainter mask says nothing about a pen.
_STROKE = 0.4  # Of the mask's peak.
_MOST_HAZE = 0.04  # The share of a mask that may lie away from its strokes.
_MOST_ALIKE = 0.97  # The cosine between the pen's hue and the print's, if they are to be told apart.
_PRINTED, _OFF_HUE = 60, 20  # In gray levels: a printed pixel's contrast, and its distance from the pen's hue.
_LEAST_PRINT = 0.2  # Printed pixels in the character's box, as a share of the inked ones.
_LEAST_WRITTEN = 0.4  # The share of the inked pixels that must be more pen than print.
_REJECTED, _LEAST_REJECTED = 0.05, 0.1  # This share of the printed pixels must be under that level in the mask.
_KNEE = 1.2  # Where contrast levels off, as a multiple of the pen's.


def is_hazy(mask: Mask) -> bool:
    peak = mask.max()
    return bool(peak >= _LEAST_PEAK and mask[~dilated(mask >= _STROKE * peak)].sum() > _MOST_HAZE * mask.sum())


def without_print(image: Image.Image, colours: Colours, mask: Mask) -> Image.Image | None:
    """Colour dropout: each pixel is split into so much pen and so much print, and the pen's part is drawn in gray.

    The two hues are judged from `colours`, a reduced part of the image, and its mask. The result is None unless print
    of another hue crosses the character, since the split also amplifies noise.
    """
    paper, ink = paper_colour(colours), mask / mask.max()
    contrast, inked = paper - colours, ink > 0.5
    pen, other = _two_hues(contrast, ink)
    if not 0 < abs(pen @ other) < _MOST_ALIKE:
        return None
    split = np.linalg.pinv(np.stack([pen, other]))
    written, printed = np.moveaxis(contrast @ split, 2, 0)
    (box,) = ndimage.find_objects(np.uint8(inked))
    marked = (printed > _PRINTED) & (_distances(contrast, pen) > _OFF_HUE)
    if marked[box].sum() < _LEAST_PRINT * inked.sum() or (written > printed)[inked].mean() < _LEAST_WRITTEN:
        return None
    if (mask[marked] < _REJECTED).mean() < _LEAST_REJECTED:  # Those are the character's own strokes, in a second pen.
        return None
    weights = split[:, 0] / np.sqrt(3)
    return image.convert("L", (*weights.tolist(), float(255 - paper @ weights)))


def flip_averaged(colours: Colours, mask: Mask) -> Mask:
    """The mean of a hazy mask and that of a copy in which nothing is much bolder than the writing."""
    paper = paper_colour(colours)
    contrast = paper - colours
    strength = np.maximum(np.abs(contrast).max(axis=2), 1)
    knee = _KNEE * np.average(strength, weights=mask**3)
    gain = np.tanh(strength / knee) / strength * min(strength.max(), 3 * knee)
    levelled = np.clip(paper - contrast * gain[..., None], 0, 255).astype(np.uint8)
    return (mask + ink_mask(levelled[:, ::-1])[:, ::-1]) / 2  # In a mirror, the network makes other mistakes.


def _two_hues(contrast: Contrast, ink: Mask) -> tuple[Hue, Hue]:
    """The pen's and the print's. The mask may hold some print, so pixels nearer the print's hue are then left out."""
    pen = _mean_hue(contrast, ink**3)
    other = _mean_hue(contrast, (1 - ink) ** 3 * _distances(contrast, pen) ** 2)
    for _ in range(2):
        pen = _mean_hue(contrast, ink**3 * (contrast @ pen > contrast @ other))
    return pen, other


def _mean_hue(contrast: Contrast, weights: Mask) -> Hue:
    total = np.tensordot(weights, contrast)
    return total / (np.linalg.norm(total) + 1e-6)


def _distances(contrast: Contrast, hue: Hue) -> Float[np.ndarray, "height width"]:
    return np.linalg.norm(contrast - (contrast @ hue)[..., None] * hue, axis=2)

"""The finder's U-Net, from a colour image to the mask of its character's ink. `scripts/train_finder.py` makes it."""

import functools
import hashlib
from pathlib import Path

import numpy as np
from jaxtyping import Float, UInt8
from PIL import Image

from hccr_jax.kernels.onnx_runtime import Session, load_session

SIDE, CHANNELS = 64, 8
WEIGHTS = Path(__file__).with_name("finder.onnx")

Mask = Float[np.ndarray, "height width"]

_LEAST_SCALE = 0.1  # Of full contrast. Fainter marks are not amplified further.


def reduced(image: Image.Image) -> UInt8[np.ndarray, "height width *channels"]:
    """The image's pixels, with `SIDE` as its longer side."""
    width, height = (max(round(side * SIDE / max(image.size)), 1) for side in image.size)
    return np.asarray(image.resize((width, height), Image.Resampling.BILINEAR, reducing_gap=3))


def network_inputs(colours: UInt8[np.ndarray, "height width 3"]) -> Float[np.ndarray, "side side channels"]:
    """A `reduced` image's contrast with its paper, at several gains, and each pixel's place. Ink is positive."""
    height, width, _ = colours.shape
    planes = np.moveaxis(colours, 2, 0).astype(np.float32, order="C")  # NumPy is slow along an axis as short as three.
    contrast = (paper_colour(colours)[:, None, None] - planes) / 255
    gray = contrast.sum(axis=0) / 3
    centre = _middle(gray)
    sign = 1 if (centre * centre * centre).sum() >= 0 else -1  # Ink is the rare, far side of the median.
    gain = sign / max(float(centre.max() - centre.min()), _LEAST_SCALE)
    grays = np.tanh([4 * gain * gray, 5 * sign * gray])
    return centred(np.concatenate([2 * np.tanh(gain * contrast), grays, _places(height, width)]).transpose(1, 2, 0))


def paper_colour(colours: UInt8[np.ndarray, "height width 3"]) -> Float[np.ndarray, "3"]:
    """The median of the image's middle."""
    planes = _middle(colours).transpose(2, 0, 1).astype(np.float32, order="C").reshape(3, -1)
    return np.sort(planes)[:, planes.shape[1] // 2]


def centred(array: np.ndarray) -> np.ndarray:
    """The array in the middle of a square of zeros, `SIDE` a side."""
    square = np.zeros((SIDE, SIDE, *array.shape[2:]), array.dtype)
    square[_window(*array.shape[:2])] = array
    return square


def ink_mask(colours: UInt8[np.ndarray, "height width 3"]) -> Mask:
    """The shipped network's mask for a `reduced` image, from 0 to 1."""
    (logits,) = _session()(network_inputs(colours)[None])
    return 0.5 + 0.5 * np.tanh(logits[_window(*colours.shape[:2])] / 2)


def weights_digest() -> str:
    """A digest of the network, for the keys of caches that hold what it found."""
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


@functools.cache
def _session() -> Session:
    return load_session(WEIGHTS.read_bytes())


@functools.cache
def _places(height: int, width: int) -> Float[np.ndarray, "3 height width"]:
    """Each pixel's x and y from -1 to 1, and a 1 that tells the image from the padding."""
    x, y = np.meshgrid(np.linspace(-1, 1, width), np.linspace(-1, 1, height))
    return np.stack([x, y, np.ones_like(x)], dtype=np.float32)


def _middle(image: np.ndarray) -> np.ndarray:
    height, width = image.shape[:2]
    return image[height // 5 : height - height // 5, width // 5 : width - width // 5]


def _window(height: int, width: int) -> tuple[slice, slice]:
    top, left = (SIDE - height) // 2, (SIDE - width) // 2
    return slice(top, top + height), slice(left, left + width)

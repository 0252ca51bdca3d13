"""The finder's U-Net: from a colour image to the mask of its character's ink.

It uses only what NumPy and JAX arrays share, so reading an image needs neither JAX nor a compilation.
`scripts/train_finder.py` trains it.
"""

import functools
import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, UInt8
from PIL import Image

from hccr_jax.kernels.blas import one_blas_thread

SIDE, CHANNELS = 64, 8
WIDTHS = (24, 40, 64, 96)  # At 32, 16, 8 and 4 pixels a side.
WEIGHTS = Path(__file__).with_name("finder.npz")

Mask = Float[np.ndarray, "height width"]
Maps = Any  # Batch x side x side x channels, in NumPy or JAX.
Convolve = Callable[[Maps, Any], Maps]  # By a matrix of 3 x 3 x inputs rows, keeping the side.

_HEAD = 24
_LEAST_SCALE = 0.1  # Of full contrast. Fainter marks are not amplified further.


def layer_shapes() -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each layer's matrix."""
    shapes = {"stem": (9 * 4 * CHANNELS, WIDTHS[0]), "middle": (9 * WIDTHS[-1], WIDTHS[-1])}
    for level, (fine, coarse) in enumerate(zip(WIDTHS, WIDTHS[1:], strict=False)):
        shapes |= {f"down{level}": (4 * fine, coarse), f"encode{level}": (9 * coarse, coarse)}
        shapes |= {f"up{level}": (coarse, 4 * fine), f"decode{level}": (9 * fine, fine)}
    shapes |= {"rows": (WIDTHS[0], WIDTHS[0]), "columns": (WIDTHS[0], WIDTHS[0])}
    shapes |= {"head": (WIDTHS[0], _HEAD), "detail": (4 * CHANNELS, _HEAD), "output": (_HEAD, 4)}
    return shapes | {"revise": (_HEAD, _HEAD), "like": (4, _HEAD), "unlike": (4, _HEAD), "correction": (_HEAD, 4)}


def mask_logits(weights: Mapping[str, Any], inputs: Maps, convolve: Convolve) -> Maps:
    """For each pixel, the logit of the share of it that the character's ink covers.

    The U-Net makes a first guess. That gives the pen's colour, and two more layers correct the guess by it.
    """

    def dense(name: str, x: Maps) -> Maps:
        return (x.reshape(-1, x.shape[-1]) @ weights[name] + weights[f"{name}_bias"][None]).reshape(*x.shape[:-1], -1)

    def conv(name: str, x: Maps) -> Maps:
        return _relu(convolve(x, weights[name]) + weights[f"{name}_bias"][None, None, None])

    blocks = _to_blocks(inputs)
    x, skips = conv("stem", blocks), []
    # A rule runs right across the image, so the means of whole rows and columns tell it from a stroke.
    x = x + dense("rows", x.mean(axis=2, keepdims=True)) + dense("columns", x.mean(axis=1, keepdims=True))
    for level in range(len(WIDTHS) - 1):
        skips.append(x)
        x = dense(f"down{level}", _to_blocks(x))
        x = x + conv(f"encode{level}", x)
    x = x + conv("middle", x)
    for level in reversed(range(len(WIDTHS) - 1)):
        x = skips[level] + _from_blocks(dense(f"up{level}", x))
        x = x + conv(f"decode{level}", x)
    x = _relu(dense("head", x) + dense("detail", blocks))
    guess = dense("output", x)
    like, unlike = _against_the_pen([blocks[..., colour::CHANNELS] for colour in range(3)], guess > -0.5)
    x = _relu(dense("revise", x) + dense("like", like) + dense("unlike", unlike))
    return _from_blocks(guess + dense("correction", x))[..., 0]


def reduced(image: Image.Image) -> UInt8[np.ndarray, "height width *channels"]:
    """With `SIDE` as its longer side."""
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
    """In the middle of a square of zeros, `SIDE` a side."""
    square = np.zeros((SIDE, SIDE, *array.shape[2:]), array.dtype)
    square[_window(*array.shape[:2])] = array
    return square


def ink_mask(colours: UInt8[np.ndarray, "height width 3"]) -> Mask:
    """The shipped network's mask for a `reduced` image, from 0 to 1."""
    (logits,) = logits_in_numpy(network_inputs(colours)[None])
    return 0.5 + 0.5 * np.tanh(logits[_window(*colours.shape[:2])] / 2)


def logits_in_numpy(inputs: Maps) -> Maps:
    with one_blas_thread():
        return mask_logits(shipped_weights(), inputs, convolve_in_numpy)


def weights_digest() -> str:
    """For the keys of caches that hold what the finder found."""
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


def convolve_in_numpy(x: Maps, matrix: Float[np.ndarray, "rows outputs"]) -> Maps:
    batch, side, _, channels = x.shape
    padded = np.zeros((batch, side + 2, side + 2, channels), x.dtype)
    padded[:, 1:-1, 1:-1] = x
    images, rows, columns, values = padded.strides
    shape, strides = (batch, side, side, 3, 3 * channels), (images, rows, columns, rows, values)
    patches = np.ndarray(shape, x.dtype, padded, strides=strides)  # A view: each pixel's three rows of three pixels.
    return (patches.reshape(-1, len(matrix)) @ matrix).reshape(batch, side, side, -1)


@functools.cache
def shipped_weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return {name: array.astype(np.float32) for name, array in arrays.items()}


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


def _against_the_pen(colours: list[Maps], inked: Maps) -> tuple[Maps, Maps]:
    """Each pixel's contrast in the direction of the inked pixels' mean colour, and away from it."""
    pen = [(colour * inked).sum(axis=(1, 2, 3), keepdims=True) for colour in colours]
    length = (sum(each * each for each in pen) + 1) ** 0.5
    like = sum(colour * (each / length) for colour, each in zip(colours, pen, strict=True))
    return like, 4 * (_relu(sum(colour * colour for colour in colours) - like * like) + 1e-3) ** 0.5


def _relu(x: Maps) -> Maps:
    return x.clip(0)


def _to_blocks(x: Maps) -> Maps:
    batch, side = len(x), x.shape[1] // 2
    return x.reshape(batch, side, 2, side, -1).swapaxes(2, 3).reshape(batch, side, side, -1)


def _from_blocks(x: Maps) -> Maps:
    batch, side = x.shape[:2]
    return x.reshape(batch, side, side, 2, -1).swapaxes(2, 3).reshape(batch, 2 * side, 2 * side, -1)

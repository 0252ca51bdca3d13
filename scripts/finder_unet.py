"""The finder's U-Net in JAX, for `train_finder.py`, and its ONNX file, which is what the package runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from jaxtyping import Array, Float

from hccr_jax.imaging.finder_network import CHANNELS, SIDE
from hccr_jax.kernels.dense import convolve
from hccr_jax.onnx_export.graph import Graph
from hccr_jax.onnx_export.translator import translate
from hccr_jax.onnx_export.views import View

Maps = Float[Array, "batch side side channels"]

WIDTHS = (24, 40, 64, 96)  # At 32, 16, 8 and 4 pixels a side.
_HEAD = 24


def save(weights: Mapping[str, Any], path: Path) -> None:
    """Writes the network for a batch of one, with its weights in half precision under their own names."""
    graph, shape = Graph(), (1, SIDE, SIDE, CHANNELS)
    views = {name: View.of(graph, name, np.float16, array.shape).cast(np.float32) for name, array in weights.items()}
    logits = translate(graph, mask_logits, views, View.of(graph, "inputs", np.float32, shape))
    model = graph.model({"inputs": (np.float32, shape)}, "logits", logits.tensor(), (np.float32, logits.shape))
    stored = {name: np.asarray(array, np.float16) for name, array in weights.items()}
    model.graph.initializer.extend(map(onnx.numpy_helper.from_array, stored.values(), stored))
    onnx.save(model, path)


def load(path: Path) -> dict[str, np.ndarray]:
    """The weights that `save` wrote."""
    tensors = (each for each in onnx.load(path).graph.initializer if each.data_type == onnx.TensorProto.FLOAT16)
    return {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in tensors}


def layer_shapes() -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each layer's matrix."""
    shapes = {"stem": (9 * 4 * CHANNELS, WIDTHS[0]), "middle": (9 * WIDTHS[-1], WIDTHS[-1])}
    for level, (fine, coarse) in enumerate(zip(WIDTHS, WIDTHS[1:], strict=False)):
        shapes |= {f"down{level}": (4 * fine, coarse), f"encode{level}": (9 * coarse, coarse)}
        shapes |= {f"up{level}": (coarse, 4 * fine), f"decode{level}": (9 * fine, fine)}
    shapes |= {"rows": (WIDTHS[0], WIDTHS[0]), "columns": (WIDTHS[0], WIDTHS[0])}
    shapes |= {"head": (WIDTHS[0], _HEAD), "detail": (4 * CHANNELS, _HEAD), "output": (_HEAD, 4)}
    return shapes | {"revise": (_HEAD, _HEAD), "like": (4, _HEAD), "unlike": (4, _HEAD), "correction": (_HEAD, 4)}


def mask_logits(weights: Mapping[str, Any], inputs: Maps) -> Maps:
    """For each pixel, the logit of the share of it that the character's ink covers.

    The U-Net makes a first guess. That gives the pen's colour, and two more layers correct the guess by it.
    """

    def dense(name: str, x: Maps) -> Maps:
        return (x.reshape(-1, x.shape[-1]) @ weights[name] + weights[f"{name}_bias"][None]).reshape(*x.shape[:-1], -1)

    def conv(name: str, x: Maps) -> Maps:
        kernel = weights[name].reshape(3, 3, x.shape[-1], -1)
        return _relu(convolve(x, kernel, None, 1) + weights[f"{name}_bias"][None, None, None])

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


def _against_the_pen(colours: list[Maps], inked: Maps) -> tuple[Any, Maps]:
    """Each pixel's contrast in the direction of the inked pixels' mean colour, and away from it."""
    pen = [(colour * inked).sum(axis=(1, 2, 3), keepdims=True) for colour in colours]
    length = (sum(each * each for each in pen) + 1) ** 0.5
    like = sum(colour * (each / length) for colour, each in zip(colours, pen, strict=True))
    return like, 4 * (_relu(sum(colour * colour for colour in colours) - like * like) + 1e-3) ** 0.5


def _relu(x: Any) -> Maps:
    return x.clip(0)


def _to_blocks(x: Maps) -> Maps:
    batch, side = len(x), x.shape[1] // 2
    return x.reshape(batch, side, 2, side, -1).swapaxes(2, 3).reshape(batch, side, side, -1)


def _from_blocks(x: Maps) -> Maps:
    batch, side = x.shape[:2]
    return x.reshape(batch, side, side, 2, -1).swapaxes(2, 3).reshape(batch, 2 * side, 2 * side, -1)

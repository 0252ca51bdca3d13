"""The finder: a U-Net over a picture, which gives its characters' ink, centres and boxes."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.errors import HccrError
from hccr_jax.features.page import PAGE_CHANNELS
from hccr_jax.kernels.dense import Maps, convolve, space_to_depth
from hccr_jax.kernels.operations import in_precision
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.finder_layers import CELL, CENTRE, LAYERS, MULTIPLE, Layer
from hccr_jax.models.network import Weights
from hccr_jax.registry import register

_FIRST_LOGIT = -3.0  # Most of a page is paper.


class Block(nnx.Module):
    """One `Layer`, up to the sum."""

    def __init__(self, layer: Layer, inputs: int, rngs: nnx.Rngs) -> None:
        shape = layer.size, layer.size, inputs * (4 if layer.zoom < 1 else 1), layer.width
        self.kernel = nnx.Param(jax.nn.initializers.he_normal()(rngs.params(), shape))
        self.bias = nnx.Param(jnp.zeros(layer.width))
        self.norm = BatchNorm(layer.width)
        self.zoom, self.use_running_average = layer.zoom, False

    def __call__(self, x: Maps) -> Maps:
        kernel = self.kernel[...]
        x = in_precision(space_to_depth(x, 2) if self.zoom < 1 else x, kernel.dtype)
        x = self.norm(convolve(x, kernel, None, len(kernel) // 2), self.bias[...], not self.use_running_average)
        return _repeated(x, 2) if self.zoom > 1 else x


@register("model", "finder")
class Finder(nnx.Module):
    """It reads `features.kind=page`. `finder_layers.py` lists its layers and its outputs.

    A window may hold several pictures. Every layer is 0 between them, so each is treated as if it were alone.

    Args:
        shape: Of one window's features.
        classes: How many outputs each cell gets.
        rngs: For the first weights.
    """

    cell = CELL

    def __init__(self, shape: tuple[int, ...], classes: int, *, rngs: nnx.Rngs) -> None:
        if shape[2:] != (PAGE_CHANNELS,) or shape[0] % MULTIPLE:
            raise HccrError(f"model.name=finder needs features.kind=page, and a multiple of {MULTIPLE} as its grid.")
        widths = {"input": PAGE_CHANNELS} | {layer.name: layer.width for layer in LAYERS}
        self.blocks = nnx.Dict({layer.name: Block(layer, widths[layer.source], rngs) for layer in LAYERS})
        self.output = Weights(0.02 * jax.random.normal(rngs.params(), (LAYERS[-1].width, classes)))
        self.output.bias = nnx.Param(_FIRST_LOGIT * (np.arange(classes) <= CENTRE).astype(np.float32))

    def __call__(self, features: Float[Array, "batch side side channels"]) -> Float[Array, "batch cells classes"]:
        maps, inside = {"input": features}, features[:, ::MULTIPLE, ::MULTIPLE, -1:]
        for layer in LAYERS:
            x = self.blocks[layer.name](maps[layer.source])
            x = jax.nn.relu(x + maps[layer.plus] if layer.plus else x)
            maps[layer.name] = x = x * _repeated(inside, x.shape[1] // inside.shape[1]).astype(x.dtype)
        return self.output(x.reshape(-1, x.shape[-1])).reshape(len(x), x.shape[1] * x.shape[2], -1)


def _repeated(x: Maps, times: int) -> Maps:
    return jnp.repeat(jnp.repeat(x, times, axis=1), times, axis=2)

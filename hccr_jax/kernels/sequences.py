"""Operations on sequences of tokens. On one CPU the tokens come before the batch, so that slices are whole blocks."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.matmul import matmul
from hccr_jax.kernels.operations import in_precision
from hccr_jax.kernels.reductions import column_sums
from hccr_jax.kernels.winograd import convolve_sequence_by_tiles
from hccr_jax.kernels.xla import materialise

Sequences = Float[Array, "batch tokens _"]

_TILES_FROM_CHANNELS, _TILES_FROM_BATCH, _TILES_UP_TO_TOKENS = 48, 16, 64


def convolve_sequence(x: Sequences, kernel: Float[Array, "size inputs outputs"]) -> Sequences:
    """Padded to keep the length. On a CPU one product has a far quicker gradient than XLA's convolution."""
    (batch, tokens, inputs), size = x.shape, len(kernel)
    worth_tiles = inputs >= _TILES_FROM_CHANNELS and batch >= _TILES_FROM_BATCH and tokens <= _TILES_UP_TO_TOKENS
    if on_one_cpu() and size == 3 and worth_tiles:
        return convolve_sequence_by_tiles(x, kernel.astype(jnp.float32))
    axis = _token_axis()
    x = jnp.moveaxis(in_precision(x, kernel.dtype), 1, axis)
    if size > 1:
        padded = materialise(jnp.pad(x, [(size // 2,) * 2 if each == axis else (0, 0) for each in range(3)]))
        windows = [jax.lax.slice_in_dim(padded, at, at + tokens, axis=axis) for at in range(size)]
        x = materialise(jnp.concatenate(windows, axis=-1))
    products = matmul(x.reshape(batch * tokens, -1), kernel.reshape(-1, kernel.shape[-1]))
    return jnp.moveaxis(products.reshape(*x.shape[:2], -1), axis, 1)


def pair_tokens(x: Sequences) -> Sequences:
    """Half as many tokens, each with the channels of two neighbours."""
    batch, tokens, _ = x.shape
    if not on_one_cpu():
        return x.reshape(batch, tokens // 2, -1)
    pairs = materialise(x.swapaxes(0, 1)).reshape(tokens // 2, 2, batch, -1).swapaxes(1, 2)
    return materialise(pairs.reshape(tokens // 2, batch, -1)).swapaxes(0, 1)


def mean_token(x: Sequences) -> Float[Array, "batch 1 _"]:
    batch, tokens, _ = x.shape
    if not on_one_cpu():
        return x.mean(axis=1, keepdims=True)
    return column_sums(x.swapaxes(0, 1).reshape(tokens, -1), 1 / tokens).reshape(batch, 1, -1)


def splat_sequence(
    x: Sequences, places: Float[Array, "batch tokens 2"], side: int
) -> Float[Array, "batch side side _"]:
    """Adds each token bilinearly to the cells around its place, which is in cells from the grid's centre."""
    cells = (jnp.arange(side) - (side - 1) / 2)[None, :, None]
    across, down = (materialise(jnp.maximum(1 - jnp.abs(places[:, None, :, axis] - cells), 0)) for axis in (0, 1))
    shares = (down[:, :, None] * across[:, None]).reshape(len(x), side * side, -1)
    return (materialise(shares.astype(x.dtype)) @ x).reshape(len(x), side, side, -1)


def _token_axis() -> int:
    return 0 if on_one_cpu() else 1

"""Convolution along a sequence, and splatting it onto a grid, as matrix products."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.kernels.matmul import matmul
from hccr_jax.kernels.operations import in_precision
from hccr_jax.kernels.xla import materialise

Sequences = Float[Array, "batch tokens _"]


def convolve_sequence(x: Sequences, kernel: Float[Array, "size inputs outputs"]) -> Sequences:
    """Padded to keep the length. On a CPU one product has a far quicker gradient than XLA's convolution."""
    (batch, tokens, _), size = x.shape, len(kernel)
    padded = materialise(jnp.pad(in_precision(x, kernel.dtype), ((0, 0), (size // 2, size // 2), (0, 0))))
    windows = materialise(jnp.concatenate([padded[:, at : at + tokens] for at in range(size)], axis=-1))
    return matmul(windows.reshape(batch * tokens, -1), kernel.reshape(-1, kernel.shape[-1])).reshape(batch, tokens, -1)


def splat_sequence(
    x: Sequences, places: Float[Array, "batch tokens 2"], side: int
) -> Float[Array, "batch side side _"]:
    """Adds each token bilinearly to the cells around its place, which is in cells from the grid's centre."""
    cells = (jnp.arange(side) - (side - 1) / 2)[None, :, None]
    across, down = (materialise(jnp.maximum(1 - jnp.abs(places[:, None, :, axis] - cells), 0)) for axis in (0, 1))
    shares = (down[:, :, None] * across[:, None]).reshape(len(x), side * side, -1)
    return (materialise(shares.astype(x.dtype)) @ x).reshape(len(x), side, side, -1)

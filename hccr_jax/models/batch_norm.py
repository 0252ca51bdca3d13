"""Batch normalisation with no scale of its own. It follows any pooling, where there is a quarter of the work."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.kernels.reductions import Rows, column_sums

Row = Float[Array, "1 channels"]

EPSILON = 1e-5
_MOMENTUM = 0.9


class BatchNorm(nnx.Module):
    def __init__(self, channels: int) -> None:
        self.mean = nnx.BatchStat(np.zeros(channels, np.float32))
        self.variance = nnx.BatchStat(np.ones(channels, np.float32))

    def __call__(
        self, x: Float[Array, "*sites channels"], bias: Float[Array, " channels"], training: bool
    ) -> Float[Array, "*sites channels"]:
        # Rows are taken in the order in which Winograd's convolution leaves them, so that nothing is moved.
        sites_first = jnp.moveaxis(x, 0, -2)
        rows, shift = sites_first.reshape(-1, x.shape[-1]).astype(jnp.float32), bias.astype(jnp.float32)[None]
        if training:
            rows, mean, variance = _standardise(rows, shift)
            self.mean.set_value(_MOMENTUM * self.mean[...] + (1 - _MOMENTUM) * mean[0])
            self.variance.set_value(_MOMENTUM * self.variance[...] + (1 - _MOMENTUM) * variance[0])
        else:
            rows = (rows - self.mean[...][None]) * jax.lax.rsqrt(self.variance[...] + EPSILON)[None] + shift
        return jnp.moveaxis(rows.astype(x.dtype).reshape(sites_first.shape), -2, 0)


def _mean(rows: Rows) -> Row:
    return column_sums(rows, 1 / len(rows))


@jax.custom_vjp
def _standardise(rows: Rows, shift: Row) -> tuple[Rows, Row, Row]:
    """Also gives the mean and the variance, through which no gradient flows."""
    return _forward(rows, shift)[0]


def _forward(rows: Rows, shift: Row) -> tuple[tuple[Rows, Row, Row], tuple[Rows, Row, Row]]:
    mean = _mean(rows)
    variance = _mean((rows - mean) ** 2)
    scale = jax.lax.rsqrt(variance + EPSILON)
    return ((rows - mean) * scale + shift, mean, variance), (rows, mean, scale)


def _backward(saved: tuple[Rows, Row, Row], gradients: tuple[Rows, Row, Row]) -> tuple[Rows, Row]:
    (rows, mean, scale), gradient = saved, gradients[0]
    standard, average = (rows - mean) * scale, _mean(gradient)
    return scale * (gradient - average - standard * _mean(gradient * standard)), average * len(rows)


_standardise.defvjp(_forward, _backward)

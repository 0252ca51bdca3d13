"""Batch normalisation's arithmetic, with a hand-written gradient that takes fewer passes over memory."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.reductions import Rows, column_sums

Row = Float[Array, "1 channels"]
Values = Float[Array, "batch *sites channels"]
Channels = Float[Array, " channels"]

EPSILON = 1e-5


def standardise(x: Values, shift: Channels) -> tuple[Values, Channels, Channels]:
    """(x - mean) / sqrt(variance + EPSILON) + shift, with the batch's own mean and variance, which it also gives."""
    rows, mean, variance = _standardise(_rows(x), shift.astype(jnp.float32)[None])
    return _like(rows, x), mean[0], variance[0]


def normalise(x: Values, mean: Channels, variance: Channels, shift: Channels) -> Values:
    """(x - mean) / sqrt(variance + EPSILON) + shift, with a given mean and variance."""
    return _like((_rows(x) - mean[None]) * jax.lax.rsqrt(variance + EPSILON)[None] + shift.astype(jnp.float32)[None], x)


def _batch_axis() -> int:
    """One CPU takes rows in the order in which Winograd's convolution leaves them, so that nothing is moved.

    Elsewhere the batch stays first: merging a sharded axis into a later one would gather it on every device.
    """
    return -2 if on_one_cpu() else 0


def _rows(x: Values) -> Rows:
    return jnp.moveaxis(x, 0, _batch_axis()).reshape(-1, x.shape[-1]).astype(jnp.float32)


def _like(rows: Rows, x: Values) -> Values:
    return jnp.moveaxis(rows.astype(x.dtype).reshape(jnp.moveaxis(x, 0, _batch_axis()).shape), _batch_axis(), 0)


def _mean(rows: Rows) -> Row:
    return column_sums(rows, 1 / len(rows))


@jax.custom_vjp
def _standardise(rows: Rows, shift: Row) -> tuple[Rows, Row, Row]:
    """The standardised rows, and their mean and variance, through which no gradient flows."""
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

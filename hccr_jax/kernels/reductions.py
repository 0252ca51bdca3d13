"""Sums and maxima over sites, in the forms whose gradients XLA runs quickly on a CPU."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.xla import materialise

Rows = Float[Array, "sites channels"]


def column_sums(rows: Rows, weight: float = 1.0) -> Float[Array, "1 channels"]:
    """On a CPU, as a product: XLA's sum down a column is several times slower."""
    if not on_one_cpu():
        return weight * rows.sum(axis=0, keepdims=True)
    return materialise(jnp.full((1, len(rows)), weight, rows.dtype)) @ rows


@jax.custom_vjp
def add_to_rows(rows: Rows, row: Float[Array, " channels"]) -> Rows:
    return rows + row[None]


add_to_rows.defvjp(
    lambda rows, row: (add_to_rows(rows, row), None), lambda _, gradient: (gradient, column_sums(gradient)[0])
)


def winning_slots(slots: Sequence[Float[Array, "*shape"]], maxima: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Which of the `slots` holds each maximum: the last, if several do. It is all that pooling's gradient needs."""
    winners = jnp.zeros(maxima.shape, jnp.int8 if len(slots) <= 128 else jnp.int32)
    for number, slot in enumerate(slots[1:], 1):
        winners = jnp.where(slot == maxima, number, winners)
    return materialise(winners)

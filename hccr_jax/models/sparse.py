"""Exact sparse convolution and pooling, after Graham's DeepCNet.

All inactive sites of a layer hold one and the same vector, the ground state. A layer's output is kept as that vector
and a table of each active site's difference from it. Row 0 of the table, for inactive sites, is therefore always zero.

Each gather has a hand-written gradient that is itself a gather, since scatters are slow on a CPU. These gradients
rely on row 0 of the incoming gradient being zero, which `to_dense` starts and each layer keeps.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.models.tables import Links

Rows = Float[Array, "_ _"]


class Sites(NamedTuple):
    ground: Float[Array, " channels"]
    differences: Float[Array, "rows channels"]


def from_values(values: Float[Array, "batch rows channels"], sources: Int[Array, " sites"]) -> Sites:
    channels = values.shape[-1]
    # The barrier stops XLA from repeating this gather inside the next one.
    return Sites(jnp.zeros(channels), jax.lax.optimization_barrier(_take(values.reshape(-1, channels), sources)))


def to_dense(sites: Sites, index: Int[Array, "batch side side"]) -> Float[Array, "batch side side channels"]:
    return jnp.where(index[..., None] > 0, _take(sites.differences, index), 0) + sites.ground[None, None, None]


def convolve(
    sites: Sites, links: Links, kernel: Float[Array, "size size inputs outputs"], bias: Float[Array, " outputs"]
) -> Sites:
    *_, inputs, outputs = kernel.shape
    weights = kernel.reshape(-1, inputs, outputs)
    if 4 * inputs < outputs:
        # Few input channels: windows of inputs are smaller than windows of products.
        differences = _windows(sites.differences, links) @ weights.reshape(-1, outputs)
    else:
        # Each active input meets each weight once, and the inactive inputs in a window cost nothing.
        products = sites.differences @ weights.transpose(1, 0, 2).reshape(inputs, -1)
        differences = _sum_windows(products.reshape(-1, outputs), links)
    return Sites(sites.ground @ weights.sum(axis=0) + bias, differences)


def max_pool(sites: Sites, links: Links) -> Sites:
    return Sites(sites.ground, _max_windows(sites.differences, links))


def activate(sites: Sites, activation: Callable[[Array], Array]) -> Sites:
    ground = activation(sites.ground)
    return Sites(ground, activation(sites.differences + sites.ground[None]) - ground[None])


def _take(rows: Rows, index: jax.typing.ArrayLike) -> Array:
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _columns(table: jax.typing.ArrayLike) -> list[Array]:
    return list(jnp.unstack(jnp.asarray(table), axis=1))


def _windows(rows: Rows, links: Links) -> Rows:
    return _take(rows, links.window).reshape(jnp.shape(links.window)[0], -1)


@jax.custom_vjp
def _sum_windows(products: Rows, links: Links) -> Rows:
    """`products` has a row for each input row and slot. Sums those that belong to each window."""
    slots = _columns(links.window)
    return functools.reduce(jnp.add, [_take(products, rows * len(slots) + slot) for slot, rows in enumerate(slots)])


_sum_windows.defvjp(
    lambda products, links: (_sum_windows(products, links), links),
    lambda links, gradient: (_take(gradient, links.readers.ravel()), None),
)


@jax.custom_vjp
def _max_windows(rows: Rows, links: Links) -> Rows:
    return functools.reduce(jnp.maximum, [_take(rows, column) for column in _columns(links.window)])


def _max_windows_forward(rows: Rows, links: Links) -> tuple[Rows, tuple[Array, Links]]:
    maxima = _max_windows(rows, links)
    winners = jnp.zeros(maxima.shape, jnp.int8)
    for slot, column in enumerate(_columns(links.window)[1:], 1):
        winners = jnp.where(_take(rows, column) == maxima, jnp.int8(slot), winners)
    return maxima, (jax.lax.optimization_barrier(winners), links)


def _max_windows_backward(saved: tuple[Array, Links], gradient: Rows) -> tuple[Rows, None]:
    winners, links = saved
    shares = [
        jnp.where(_take(winners, readers) == slots[:, None], _take(gradient, readers), 0)
        for readers, slots in zip(_columns(links.readers), _columns(links.slots), strict=True)
    ]
    return functools.reduce(jnp.add, shares), None


_max_windows.defvjp(_max_windows_forward, _max_windows_backward)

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
from jaxtyping import Array, DTypeLike, Float, Int

from hccr_jax.kernels.matmul import matmul, matmul_dtype
from hccr_jax.kernels.reductions import add_to_rows, winning_slots
from hccr_jax.kernels.sparse_indices import Links
from hccr_jax.kernels.xla import materialise

Rows = Float[Array, "_ _"]

_VECTOR = 8  # Rows are gathered much faster if they are whole vectors of this many numbers.


class Sites(NamedTuple):
    ground: Float[Array, " channels"]
    differences: Float[Array, "rows channels"]


def from_values(values: Float[Array, "batch rows channels"], sources: Int[Array, " sites"]) -> Sites:
    channels = values.shape[-1]
    return Sites(jnp.zeros(channels), _take(values.reshape(-1, channels), sources))


def to_dense(sites: Sites, index: Int[Array, "batch side side"]) -> Float[Array, "batch side side channels"]:
    return jnp.where(index[..., None] > 0, _take(sites.differences, index), 0) + sites.ground[None, None, None]


def gathers_inputs(inputs: int, outputs: int) -> bool:
    """With few input channels, windows of inputs are smaller than windows of products. They need no `readers`."""
    return 4 * inputs < outputs


def convolve(
    sites: Sites, links: Links, kernel: Float[Array, "size size inputs outputs"], bias: Float[Array, " outputs"]
) -> Sites:
    *_, inputs, outputs = kernel.shape
    weights = kernel.reshape(-1, inputs, outputs)
    if gathers_inputs(inputs, outputs):
        spare = (0, -inputs % _VECTOR)
        rows = materialise(jnp.pad(sites.differences, ((0, 0), spare)))
        differences = matmul(_windows(rows, links), jnp.pad(weights, ((0, 0), spare, (0, 0))).reshape(-1, outputs))
    else:
        # Each active input meets each weight once, and the inactive inputs in a window cost nothing.
        products = matmul(sites.differences, weights.transpose(1, 0, 2).reshape(inputs, -1))
        differences = _sum_windows(products.reshape(-1, outputs), links, matmul_dtype(sites.differences, kernel))
    return Sites(sites.ground @ weights.sum(axis=0, dtype=jnp.float32) + bias, differences)


def max_pool(sites: Sites, links: Links) -> Sites:
    return Sites(sites.ground, _max_windows(sites.differences, links))


def activate(sites: Sites, activation: Callable[[Array], Array]) -> Sites:
    ground = activation(sites.ground)
    return Sites(ground, add_to_rows(activation(add_to_rows(sites.differences, sites.ground)), -ground))


def _take(rows: Rows, index: jax.typing.ArrayLike) -> Array:
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _columns(table: jax.typing.ArrayLike) -> list[Array]:
    return list(jnp.unstack(jnp.asarray(table), axis=1))


def _windows(rows: Rows, links: Links) -> Rows:
    return materialise(_take(rows, jnp.ravel(links.window))).reshape(jnp.shape(links.window)[0], -1)


@functools.partial(jax.custom_vjp, nondiff_argnums=(2,))
def _sum_windows(products: Rows, links: Links, precision: DTypeLike) -> Rows:
    """`products` has a row for each input row and slot. Sums those that belong to each window."""
    slots = _columns(links.window)
    terms = [_take(products, rows * len(slots) + slot) for slot, rows in enumerate(slots)]
    return materialise(functools.reduce(jnp.add, terms))


def _sum_windows_backward(precision: DTypeLike, links: Links, gradient: Rows) -> tuple[Rows, None]:
    """The products' gradient would be rounded to their precision anyway. Before the gather there is less to round."""
    spread = _take(materialise(gradient.astype(precision)), jnp.ravel(links.readers))
    return materialise(spread).astype(gradient.dtype), None


_sum_windows.defvjp(lambda rows, links, precision: (_sum_windows(rows, links, precision), links), _sum_windows_backward)


@jax.custom_vjp
def _max_windows(rows: Rows, links: Links) -> Rows:
    return functools.reduce(jnp.maximum, [_take(rows, column) for column in _columns(links.window)])


def _max_windows_forward(rows: Rows, links: Links) -> tuple[Rows, tuple[Array, Links]]:
    maxima = _max_windows(rows, links)
    return maxima, (winning_slots([_take(rows, column) for column in _columns(links.window)], maxima), links)


def _max_windows_backward(saved: tuple[Array, Links], gradient: Rows) -> tuple[Rows, None]:
    winners, links = saved
    shares = [
        jnp.where(_take(winners, readers) == slots[:, None], _take(gradient, readers), 0)
        for readers, slots in zip(_columns(links.readers), _columns(links.slots), strict=True)
    ]
    return functools.reduce(jnp.add, shares), None


_max_windows.defvjp(_max_windows_forward, _max_windows_backward)

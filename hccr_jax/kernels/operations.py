"""The operations that layers are written in. Each takes dense or sparse maps, and picks its route for the device."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, DTypeLike, Float, Int

from hccr_jax.kernels import dense, sparse
from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.matmul import matmul
from hccr_jax.kernels.sparse_indices import Links, Tables
from hccr_jax.kernels.xla import materialise, on_cpu


class SparseBatch(NamedTuple):
    """Maps as their active sites. Each convolution or pooling uses up one of the `links`; after those it is dense."""

    sites: sparse.Sites
    links: tuple[Links, ...]
    last_rows: Int[Array, "batch side side"]

    @classmethod
    def of(cls, values: Float[Array, "batch rows channels"], tables: Tables) -> "SparseBatch":
        return cls(sparse.from_values(values, jnp.asarray(tables.sources)), tables.links, jnp.asarray(tables.last_rows))


Activations = Array | SparseBatch


def to_dense(x: Activations) -> Array:
    return sparse.to_dense(x.sites, x.last_rows) if isinstance(x, SparseBatch) else x


def flatten(x: Activations) -> Float[Array, "batch values"]:
    x = to_dense(x)
    return x.reshape(len(x), -1)


def in_precision(x: Array, precision: DTypeLike) -> Array:
    """Activations take the weights' type, except on a CPU, which is slow at all bfloat16 arithmetic but products."""
    return x if on_cpu() else x.astype(precision)


def convolve(x: Activations, kernel: Float[Array, "size size inputs outputs"], pad: int) -> Activations:
    if isinstance(x, SparseBatch) and x.links:
        no_bias = jnp.zeros(kernel.shape[-1])
        return SparseBatch(sparse.convolve(x.sites, x.links[0], kernel, no_bias), x.links[1:], x.last_rows)
    return dense.convolve(in_precision(to_dense(x), kernel.dtype), kernel, None, pad)


def fully_connect(x: Activations, kernel: Float[Array, "inputs outputs"]) -> Float[Array, "batch outputs"]:
    return matmul(in_precision(flatten(x), kernel.dtype), kernel)


def max_pool(x: Activations, size: int) -> Activations:
    return _pool(x, lambda maps: dense.max_pool(maps, size))


def pool_at(x: Activations, starts: Int[Array, "2 side"]) -> Activations:
    """The maxima of the 2 x 2 windows at the given starts in y and x."""
    return _pool(x, lambda maps: dense.pool_at(maps, starts))


def space_to_depth(x: Activations, size: int) -> Array:
    return dense.space_to_depth(to_dense(x), size)


def scale(x: Activations, factor: Float[Array, ""]) -> Activations:
    if isinstance(x, SparseBatch):
        return x._replace(sites=sparse.Sites(factor * x.sites.ground, factor * x.sites.differences))
    return factor * x


def add_bias(x: Activations, bias: Float[Array, " channels"]) -> Activations:
    if isinstance(x, SparseBatch):
        return x._replace(sites=x.sites._replace(ground=x.sites.ground + bias))
    return dense.add_bias(x, bias) if x.ndim == 4 else x + bias[None]


def activate(x: Activations, function: Callable[[Array], Array], training: bool) -> Activations:
    if isinstance(x, SparseBatch):
        return x._replace(sites=sparse.activate(x.sites, function))
    x = function(x)
    if training or x.ndim != 4 or not on_one_cpu():
        return x
    return materialise(x.transpose(1, 2, 0, 3)).transpose(2, 0, 1, 3)  # With no gradient, quicker than fusing it.


def _pool(x: Activations, densely: Callable[[Array], Array]) -> Activations:
    """The links of sparse maps already hold the windows."""
    if isinstance(x, SparseBatch) and x.links:
        return SparseBatch(sparse.max_pool(x.sites, x.links[0]), x.links[1:], x.last_rows)
    return densely(to_dense(x))

"""Labelled vectors in equal chunks, so that `lax.scan` can sum over them in bounded memory."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

_SIZE = 1024


class Chunks(NamedTuple):
    vectors: Float[Array, "*chunks size dimensions"]
    labels: Int[Array, "*chunks size"]
    real: Float[Array, "*chunks size"]  # 1 for a sample and 0 for padding.

    @classmethod
    def gather(
        cls, batches: Iterable[Float[np.ndarray, "_ dimensions"]], labels: Int[np.ndarray, " samples"], dimensions: int
    ) -> "Chunks":
        size = min(_SIZE, len(labels))
        padding = -len(labels) % size
        vectors, done = np.zeros((len(labels) + padding, dimensions), np.float32), 0
        for batch in batches:
            vectors[done : done + len(batch)] = batch
            done += len(batch)
        real = np.pad(np.ones(len(labels), np.float32), (0, padding))
        parts = vectors, np.pad(labels, (0, padding)).astype(np.int32), real
        return cls(*(jax.device_put(part.reshape(-1, size, *part.shape[1:])) for part in parts))


def accumulate(add: Callable[[Any, Any], Any], start: Any, chunks: Any) -> Any:
    """Folds `add(total, chunk)` over the leading axis of `chunks`."""
    return jax.lax.scan(lambda total, chunk: (add(total, chunk), None), start, chunks)[0]


@jax.jit(static_argnums=1)
def class_statistics(data: Chunks, classes: int) -> tuple[Float[Array, "classes dimensions"], Float[Array, ""]]:
    """Each class's mean, and the variance about those means, averaged over the dimensions."""
    dimensions = data.vectors.shape[-1]
    counts = jnp.zeros(classes).at[data.labels].add(data.real)
    sums = accumulate(
        lambda total, chunk: total.at[chunk.labels].add(chunk.vectors), jnp.zeros((classes, dimensions)), data
    )
    means = sums / jnp.maximum(counts, 1)[:, None]
    squares = accumulate(
        lambda total, chunk: total + ((chunk.vectors - means[chunk.labels]) ** 2).sum(axis=1) @ chunk.real, 0.0, data
    )
    # With one sample a class there is no variance, yet distances still need a unit.
    least = 1e-4 * means.var(axis=0).mean() + 1e-12
    return means, jnp.maximum(squares / (counts.sum() * dimensions), least)

"""Linde-Buzo-Gray clustering, of all classes at once."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hccr_jax.classical.chunks import Chunks, accumulate

Prototypes = Float[Array, "classes count dimensions"]

_NUDGE = 1e-3


def lbg(
    data: Chunks, means: Float[Array, "classes dimensions"], count: int, iterations: int, seed: int
) -> Iterator[tuple[Prototypes, float]]:
    """Yields the prototypes and the mean squared distance, `1 + (count - 1) * iterations` times.

    It starts from the class means, and splits each class's worst cell until there are `count`. A class with too few
    samples ends up with near copies of a prototype, which do no harm.
    """
    rng = np.random.default_rng(seed)
    prototypes = jnp.repeat(means[:, None], count, axis=1)
    prototypes, errors = _lloyd(prototypes, data, 1)
    samples = float(data.real.sum())
    yield prototypes, float(errors.sum()) / samples
    for used in range(1, count):
        nudge = (
            _NUDGE
            * np.sqrt(float(errors.sum()) / samples / means.shape[1])
            * rng.standard_normal(means.shape, np.float32)
        )
        prototypes = _split(prototypes, errors, nudge, used)
        for _ in range(iterations):
            prototypes, errors = _lloyd(prototypes, data, used + 1)
            yield prototypes, float(errors.sum()) / samples


@jax.jit
def _split(
    prototypes: Prototypes,
    errors: Float[Array, "classes count"],
    nudge: Float[Array, "classes dimensions"],
    new: Int[Array, ""],
) -> Prototypes:
    worst = jnp.arange(len(prototypes)), errors.argmax(axis=1)
    return prototypes.at[:, new].set(prototypes[worst] + nudge).at[worst].add(-nudge)


@jax.jit
def _lloyd(
    prototypes: Prototypes, data: Chunks, used: Int[Array, ""]
) -> tuple[Prototypes, Float[Array, "classes count"]]:
    """The prototypes, with each of the first `used` moved to the mean of its cell, and each cell's squared error."""

    def add(totals: tuple[Array, Array, Array], chunk: Chunks) -> tuple[Array, ...]:
        distances = ((chunk.vectors[:, None] - prototypes[chunk.labels]) ** 2).sum(axis=2)
        distances = jnp.where(jnp.arange(prototypes.shape[1])[None] < used, distances, jnp.inf)
        cells = chunk.labels, distances.argmin(axis=1)
        parts = chunk.vectors, chunk.real, chunk.real * distances.min(axis=1)
        return tuple(total.at[cells].add(part) for total, part in zip(totals, parts, strict=True))

    empty = jnp.zeros(prototypes.shape[:2])
    sums, sizes, errors = accumulate(add, (jnp.zeros_like(prototypes), empty, empty), data)
    return jnp.where(sizes[..., None] > 0, sums / jnp.maximum(sizes, 1)[..., None], prototypes), errors

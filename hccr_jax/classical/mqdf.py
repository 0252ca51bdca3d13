"""Fits the modified quadratic discriminant function."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hccr_jax.classical.chunks import Chunks, accumulate, class_statistics

_BLOCK = 32  # Samples of one class that are multiplied together.
_BLOCKS_AT_ONCE = 128  # Blocks in one chunk.


def fit_mqdf(data: Chunks, classes: int, axes: int, minor: float, shrinkage: float) -> dict[str, Array]:
    """The arrays of `models.fitted.Quadratic`. No variance is below the minor one, so one sample makes a class."""
    means, variance = class_statistics(data, classes)
    values, vectors = jnp.linalg.eigh(class_covariances(data, means))
    values, vectors = values[:, ::-1][:, :axes], vectors[:, :, ::-1][:, :, :axes]
    variances = jnp.maximum((1 - shrinkage) * values + shrinkage * variance, minor * variance)
    return {
        "means": means,
        "axes": vectors.transpose(1, 2, 0),
        "variances": variances.T,
        "minor_variance": minor * variance,
    }


def class_covariances(
    data: Chunks, means: Float[Array, "classes dimensions"]
) -> Float[Array, "classes dimensions dimensions"]:
    """Each class's covariance. Classes are cut into equal blocks, so that all sizes take one batched product."""
    labels = np.asarray(data.labels).ravel()[: int(np.count_nonzero(data.real))]
    counts = np.bincount(labels, minlength=len(means))
    blocks = -(-counts // _BLOCK)
    order = np.argsort(labels, kind="stable")
    first_places = _BLOCK * (blocks.cumsum() - blocks) - (counts.cumsum() - counts)

    padding = -blocks.sum() % _BLOCKS_AT_ONCE
    members = np.full((blocks.sum() + padding) * _BLOCK, -1, np.int32)
    members[first_places[labels[order]] + np.arange(len(labels))] = order
    owners = np.pad(np.repeat(np.arange(len(means), dtype=np.int32), blocks), (0, padding))
    sums = _scatter(
        data.vectors, means, members.reshape(-1, _BLOCKS_AT_ONCE, _BLOCK), owners.reshape(-1, _BLOCKS_AT_ONCE)
    )
    return sums / np.maximum(counts, 1).astype(np.float32)[:, None, None]


@jax.jit
def _scatter(
    vectors: Float[Array, "_ _ dimensions"],
    means: Float[Array, "classes dimensions"],
    members: Int[Array, "chunks blocks block"],
    owners: Int[Array, "chunks blocks"],
) -> Float[Array, "classes dimensions dimensions"]:
    classes, dimensions = means.shape
    flat = vectors.reshape(-1, dimensions)

    def add(total: Array, chunk: tuple[Array, Array]) -> Array:
        ids, owner = chunk
        centred = jnp.where(ids[..., None] >= 0, flat[ids] - means[owner][:, None], 0)
        return total.at[owner].add(jnp.einsum("bsi,bsj->bij", centred, centred, precision="highest"))

    return accumulate(add, jnp.zeros((classes, dimensions, dimensions)), (members, owners))

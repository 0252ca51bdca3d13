"""Undistorted features as one vector a sample, for methods that read a whole data set."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array, Float, Int

from hccr_jax.features.featuriser import Featuriser, densify
from hccr_jax.features.inputs import BatchSource

BATCH = 480


def batch_count(samples: int) -> int:
    return -(-samples // BATCH)


def flat_features(
    featuriser: Featuriser, dataset: BatchSource, ids: Int[np.ndarray, " samples"]
) -> Iterator[Float[Array, "batch features"]]:
    """These samples' features, in batches. The last is filled up with the first samples, so that all have one shape."""
    for batch in np.resize(ids, (batch_count(len(ids)), BATCH)):
        yield densify(featuriser(dataset.batch(batch, featuriser.points))).reshape(BATCH, -1)

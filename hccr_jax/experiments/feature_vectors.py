"""Data sets of feature vectors, for studies of many runs: a small network spends most of its step on features."""

import dataclasses
import hashlib

import numpy as np
from ml_collections import ConfigDict

from hccr_jax.config.overrides import override
from hccr_jax.data.chunk import VECTOR
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import splits_for
from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.flat import batch_count, flat_features
from hccr_jax.progress import with_progress

_HIGHEST = 200  # The byte for the first batch's highest feature. It leaves room for higher ones.


def feature_vectors(config: ConfigDict) -> tuple[Dataset, Dataset]:
    """The config's training and test sets as undistorted features, in bytes, like CASIA's .mpf files."""
    featuriser, splits = Featuriser.from_config(config), splits_for(override(config, {"data.label_noise": 0.0}))
    first = np.asarray(next(flat_features(featuriser, splits.train, np.arange(len(splits.train)))))
    if first.min() < 0:
        raise HccrError(f"This study stores features as bytes, and features.kind={featuriser.kind} has negative ones.")
    scale = _HIGHEST / first.max()
    train, test = (_as_vectors(each, featuriser, scale) for each in (splits.train, splits.test))
    # Runs are paired by their test set's fingerprint, and other features are still of the same samples.
    return train, dataclasses.replace(test, points_digest=splits.test.fingerprint())


def _as_vectors(dataset: Dataset, featuriser: Featuriser, scale: float) -> Dataset:
    batches = flat_features(featuriser, dataset, np.arange(len(dataset)))
    shown = with_progress(batches, "Features", batch_count(len(dataset)), "batch")
    parts = [np.rint(scale * np.asarray(batch)).clip(0, 255).astype(np.uint8) for batch in shown]
    vectors, index = np.concatenate(parts)[: len(dataset)], np.array(dataset.index)
    index["start"], index["length"] = np.arange(len(index)), VECTOR
    return dataclasses.replace(
        dataset,
        index=index,
        vectors=vectors,
        points=dataset.points[:0],
        images=dataset.images[:0],
        points_digest=hashlib.sha256(vectors.data).hexdigest(),
    )

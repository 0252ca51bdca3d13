"""The trainer's batches."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from ml_collections import ConfigDict

from hccr_jax.data.splits import Splits
from hccr_jax.features.inputs import Inputs
from hccr_jax.models.classifier import Classifier
from hccr_jax.sampling import DropSample
from hccr_jax.sampling.rules import Ids
from hccr_jax.text.vocabulary import characters_of


class Batch(NamedTuple):
    inputs: Inputs
    labels: Int[np.ndarray, "batch *points"]
    real: Bool[np.ndarray, " batch"] | None = None  # Under `train.mask_synthetic`: which were written by people.
    partial: Bool[np.ndarray, " batch"] | None = None  # Under `data.prefixes`: which may be unfinished.
    weights: Float[np.ndarray, " batch"] | None = None  # Of each sample's loss, from the sampler.


def synthetic_classes(config: ConfigDict, splits: Splits) -> tuple[int, ...]:
    """The classes that `train.mask_synthetic` hides from real samples.

    Otherwise a network would learn that ink which looks real is never one of them.
    """
    if not config.train.mask_synthetic or splits.added is None:
        return ()
    counts = np.bincount(splits.train.labels[~splits.added], minlength=len(splits.train.vocabulary))
    return tuple(np.flatnonzero(counts[: len(characters_of(splits.train.vocabulary))] == 0).tolist())


def training_source(classifier: Classifier, splits: Splits, steps: int, part: slice = slice(None)) -> DropSample:
    """The stream of training batches. Every host draws the same ids, and loads only its `part` of them."""
    config, train = classifier.config, splits.train
    added = splits.added if config.train.mask_synthetic else None

    def load(ids: Ids) -> Batch:
        local = ids[part]
        real = None if added is None else ~added[local]
        partial = local >= len(train) - splits.prefixes if splits.prefixes else None
        return Batch(train.batch(local, classifier.featuriser.points), train.targets(local), real, partial)

    settings = config.sampler.to_dict()
    sizes = config.train.batch_size, len(classifier.vocabulary), steps
    return DropSample(
        range(len(train)), *sizes, settings.pop("kind"), config.seed, labels=train.labels, load=load, **settings
    )

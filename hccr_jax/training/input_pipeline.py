"""The trainer's batches."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import Inputs
from hccr_jax.data.splits import Splits
from hccr_jax.models.classifier import Classifier
from hccr_jax.sampling import DropSample
from hccr_jax.sampling.rounds import Ids


class Batch(NamedTuple):
    inputs: Inputs
    labels: Int[np.ndarray, " batch"]


def training_source(classifier: Classifier, splits: Splits, steps: int, part: slice = slice(None)) -> DropSample:
    """Every host draws the same ids, and loads only its own `part` of them, as a `Batch`."""
    config, train = classifier.config, splits.train

    def load(ids: Ids) -> Batch:
        return Batch(train.batch(ids[part], classifier.featuriser.points), train.labels[ids[part]])

    settings = config.sampler.to_dict()
    sizes = config.train.batch_size, len(classifier.vocabulary), steps
    return DropSample(
        range(len(train)), *sizes, settings.pop("kind"), config.seed, labels=train.labels, load=load, **settings
    )

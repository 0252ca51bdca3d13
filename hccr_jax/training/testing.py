"""Tests a model that is being trained."""

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.second_look import with_second_look
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.scores import label_ranks


def ranks_of(classifier: Classifier, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, " samples"]:
    """Where each sample's label stands among its candidates: 0 if it is first.

    Pooling windows are redrawn for each batch, since one draw can be far better or worse than the next.
    """
    ranks, done = np.empty(len(dataset), np.int32), 0
    for scores in with_second_look(
        lambda part: classifier.log_probabilities(part, passes, redraw=True), dataset, classifier.config, passes
    ):
        ranks[done : done + len(scores)] = label_ranks(scores, dataset.labels[done : done + len(scores)])
        done += len(scores)
    return ranks

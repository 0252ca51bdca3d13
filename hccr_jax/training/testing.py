"""Tests a model that is being trained."""

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.finder_layers import CENTRE, CENTRE_WEIGHT
from hccr_jax.models.scores import label_ranks

_WINDOWS_AT_ONCE, _FAR = 8, 25  # The second is a target for `CENTRE`, of 255.


def ranks_of(classifier: Classifier, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, "samples *points"]:
    """Where each sample's label stands among its candidates: 0 if it is first.

    Pooling windows are redrawn for each batch, since one draw can be far better or worse than the next.
    """
    targets = dataset.targets(slice(None))
    ranks, done = np.empty(targets.shape, np.int32), 0
    for scores in classifier.log_probabilities(dataset, passes, redraw=True):
        part = slice(done, done := done + len(scores))
        flat = label_ranks(scores.reshape(-1, scores.shape[-1])[:, : len(classifier.characters)], targets[part].ravel())
        ranks[part] = flat.reshape(scores.shape[:-1])
    return ranks


def centre_ranks(finder: Classifier, windows: Dataset) -> Int[np.ndarray, " characters"]:
    """For each whole character in windows of pages: how many cells that are far from any centre outscore its own."""
    ranks = []
    for ids in np.array_split(np.arange(len(windows)), -(-len(windows) // _WINDOWS_AT_ONCE)):
        logits = finder.logits(windows.batch(np.resize(ids, _WINDOWS_AT_ONCE), 0))
        for scores, targets in zip(logits[..., CENTRE], windows.targets(ids), strict=False):
            rivals = scores[(targets[:, CENTRE] < _FAR) & (targets[:, CENTRE_WEIGHT] > 0)]
            ranks.append((rivals[None] >= scores[targets[:, CENTRE] == 255, None]).sum(axis=1))
    return np.concatenate(ranks).astype(np.int32)

"""The best few classes of many."""

import numpy as np
from jaxtyping import Int

from hccr_jax.models.scores import Scores

_GROUP = 16


def best_columns(scores: Scores, top: int) -> Int[np.ndarray, "batch top"]:
    """Each row's highest scores, best first. Ties go to the earlier class, and a score that is not a number is last."""
    batch, classes = scores.shape
    if batch == 1 and top <= classes:  # Fewer calls, each on more numbers.
        costs = -scores[0]
        columns = np.nonzero(costs <= np.partition(costs, top - 1)[top - 1])[0]
        if len(columns) >= top:
            return columns[costs[columns].argsort(kind="stable")][None, :top]
    groups = classes // _GROUP
    maxima = scores[:, : groups * _GROUP].reshape(batch, _GROUP, groups).max(axis=1)
    if groups < top or np.isnan(maxima).any():
        return np.argsort(-scores, axis=1, kind="stable")[:, :top]
    # At least `top` scores reach the top-th highest of the groups' maxima, and few others do. Only those are sorted.
    bounds = np.partition(maxima, -top, axis=1)[:, -top, None]
    rows, columns = np.divmod(np.flatnonzero(scores >= bounds), classes)
    order = np.lexsort((-scores[rows, columns], rows))
    return columns[order][np.searchsorted(rows, np.arange(batch))[:, None] + np.arange(top)]

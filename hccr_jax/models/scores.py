"""A batch's log probabilities. This module needs no JAX, so a cached recogniser can start without it."""

import numpy as np
from jaxtyping import Float, Int

Scores = Float[np.ndarray, "batch classes"]


def label_ranks(scores: Scores, labels: Int[np.ndarray, " batch"]) -> Int[np.ndarray, " batch"]:
    """Ties go to the earlier class, as in a list of candidates. A score that is not a number comes last."""
    own = scores[np.arange(len(labels)), labels][:, None]
    ahead = (scores > own) | ((scores == own) & (np.arange(scores.shape[1]) < labels[:, None]))
    return np.where(np.isnan(own[:, 0]), scores.shape[1], ahead.sum(axis=1))

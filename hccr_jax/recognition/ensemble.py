"""The three ways of combining models in DropSample's Table 5."""

import numpy as np
from jaxtyping import Float

from hccr_jax.models.classifier import Scores

METHODS = ("average", "max", "vote")


def combine(members: Float[np.ndarray, "models batch classes"], method: str) -> Scores:
    """From each model's log probabilities to the ensemble's, which again sum to 1."""
    average = np.logaddexp.reduce(members, axis=0) - np.log(len(members))
    if method == "average":
        return average
    if method == "max":
        scores = members.max(axis=0)
    else:
        votes = (members.argmax(axis=2)[..., None] == np.arange(members.shape[2])).sum(axis=0)
        # The average counts for under one vote, so it only breaks ties and orders the classes without a vote.
        scores = np.where(votes > 0, np.log(np.maximum(votes, 1) + np.exp(average) / 2), average - np.log(2))
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)

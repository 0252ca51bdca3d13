"""Log probabilities and embeddings, in NumPy. This module does not import JAX."""

import numpy as np
from jaxtyping import Float, Int

Scores = Float[np.ndarray, "batch classes"]
Vectors = Float[np.ndarray, "batch hidden"]

SINGLY_UP_TO = 8  # So few samples are scored one at a time.


def mean_probabilities(scores: Float[np.ndarray, "passes batch classes"]) -> Scores:
    """The logarithm of the mean probability over the first axis."""
    if len(scores) == 1:
        return scores[0]
    best = np.maximum(scores.max(axis=0), np.finfo(np.float32).min)
    with np.errstate(divide="ignore"):  # A class that no pass allows stays at minus infinity.
        return best + np.log(np.exp(scores - best[None]).mean(axis=0))


def log_totals(scores: Scores) -> Float[np.ndarray, "batch 1"]:
    """The logarithm of each sample's summed probabilities."""
    best = scores.max(axis=1, keepdims=True)
    return best + np.log(np.exp(scores - best).sum(axis=1, keepdims=True))


def with_totals(scores: Scores, others: Scores) -> Scores:
    """The scores, shifted so that their probabilities sum to those of the others. No single character has the rest."""
    scores = scores - scores.max(axis=1, keepdims=True)
    return scores - log_totals(scores) + log_totals(others)


def best_columns(scores: Float[np.ndarray, " classes"], top: int) -> Int[np.ndarray, " top"]:
    """The places of the highest scores, best first. Ties go to the earlier class, and what is not a number is last."""
    costs = -scores
    columns = np.flatnonzero(~(costs > np.partition(costs, top - 1)[top - 1]))
    return columns[np.argsort(costs[columns], kind="stable")[:top]]


def label_ranks(scores: Scores, labels: Int[np.ndarray, " batch"]) -> Int[np.ndarray, " batch"]:
    """Where each label stands among its sample's `best_columns`, from 0."""
    label_score = scores[np.arange(len(labels)), labels][:, None]
    earlier = np.arange(scores.shape[1]) < labels[:, None]
    ahead = (scores > label_score) | ((scores == label_score) & earlier)
    return np.where(np.isnan(label_score[:, 0]), scores.shape[1], ahead.sum(axis=1))


def accuracies(ranks: Int[np.ndarray, " samples"]) -> dict[str, float]:
    return {f"top{n}": float((ranks < n).mean()) for n in (1, 5, 10)}

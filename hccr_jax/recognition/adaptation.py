"""directMap's adaptation layer (section 6): an affine map from one writer's embeddings towards the class means."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.models.scores import Scores, Vectors

Classify = Callable[[Vectors], Scores]
Readings = tuple[Int[np.ndarray, " samples"], Float[np.ndarray, " samples"]]  # The best classes, and their scores.
NO_READINGS: Readings = np.zeros(0, np.int32), np.zeros(0, np.float32)


class Layer(NamedTuple):
    matrix: Float[np.ndarray, "hidden hidden"]
    offset: Float[np.ndarray, " hidden"]

    def __call__(self, vectors: Vectors) -> Vectors:
        """Eq. 3."""
        return vectors @ self.matrix.T + self.offset


class Examples(NamedTuple):
    """One writer's characters as a model embeds them. A label is a class number, or `UNKNOWN`."""

    vectors: Vectors
    labels: Int[np.ndarray, " samples"]


@dataclasses.dataclass(frozen=True)
class Adaptation:
    """The constants of writer adaptation: a linear layer that moves a writer's embeddings towards their class means.

    Attributes:
        beta: Holds the matrix near the identity, relative to the data's scale.
        gamma: Holds the offset near zero, relative to the samples' weight.
        rounds: Of self-training.
        caution: The penalties are never weaker than for this many samples a dimension. At 0, the paper's rule, they
            shrink with the sample count, so a few samples are fitted exactly at the cost of all other characters.
        sure: A label that contradicts a reading with a higher score than this may be a slip. It is left out until
            another example makes the same correction. At 1, the paper's rule, every label counts.
    """

    beta: float = 0.2
    gamma: float = 0.0
    rounds: int = 3
    caution: float = 3.0
    sure: float = 0.8

    def solve(self, sources: Vectors, targets: Vectors, weights: Float[np.ndarray, " samples"]) -> Layer:
        """The layer that moves sources nearest to their targets: the minimum of Eq. 2, in closed form.

        Args:
            sources: A writer's embeddings.
            targets: The class mean that each should move to.
            weights: How far each target is trusted, from 0 to 1.
        """
        size, total = sources.shape[1], float(weights.sum())
        weighted = sources * weights[:, None]
        moments = np.float64(weighted.T @ sources)
        if not np.trace(moments) > 0:
            return Layer(np.eye(size, dtype=np.float32), np.zeros(size, np.float32))
        missing = max(self.caution * size - total, 0)
        beta = self.beta * np.trace(moments) / size * (1 + missing / total)
        mass = total + self.gamma * total + missing
        source_sum, target_sum = weighted.sum(axis=0, dtype=np.float64), weights.astype(np.float64) @ targets
        p = moments - np.outer(source_sum, source_sum) / mass + beta * np.eye(size)
        q = targets.T @ weighted - np.outer(target_sum, source_sum) / mass + beta * np.eye(size)
        matrix = np.linalg.solve(p, q.T).T
        return Layer(matrix.astype(np.float32), ((target_sum - matrix @ source_sum) / mass).astype(np.float32))

    def fit(self, classify: Classify, class_means: Vectors, examples: Examples, readings: Readings) -> Layer:
        """The layer for one writer, by Algorithm 1.

        Args:
            classify: The model's output layer.
            class_means: The mean embedding of each class.
            examples: The writer's embeddings and labels. An example with no label takes the model's reading, weighted
                by its confidence.
            readings: The unadapted model's, of those examples.
        """
        (vectors, labels), (classes, confidence), unknown = examples, readings, examples.labels == UNKNOWN
        _, pair, repeats = np.unique(np.c_[labels, classes], axis=0, return_inverse=True, return_counts=True)
        slip = (classes != labels) & (confidence > self.sure) & (repeats[pair.ravel()] == 1)
        weights = np.where(unknown, confidence, ~slip)
        labels = np.where(unknown, classes, labels)
        for _ in range(self.rounds - 1 if unknown.any() else 0):
            layer = self.solve(vectors, class_means[labels], weights)
            labels[unknown], weights[unknown] = read(classify, layer(vectors[unknown]))
        return self.solve(vectors, class_means[labels], weights)


def read(classify: Classify, vectors: Vectors, known: Readings = NO_READINGS) -> Readings:
    """The best class for each embedding and its probability, given those that are `known` for the first ones."""
    if not len(new := vectors[len(known[0]) :]):
        return known
    scores = classify(new)
    return np.r_[known[0], scores.argmax(axis=1)], np.r_[known[1], np.exp(scores.max(axis=1))]

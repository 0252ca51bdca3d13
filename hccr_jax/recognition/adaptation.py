"""directMap's adaptation layer (section 6): an affine map from one writer's embeddings towards the class means."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.models.scores import Scores, Vectors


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
    """

    beta: float = 0.2
    gamma: float = 0.0
    rounds: int = 3
    caution: float = 3.0

    def solve(self, sources: Vectors, targets: Vectors, weights: Float[np.ndarray, " samples"]) -> Layer:
        """The layer that moves sources nearest to their targets: the minimum of Eq. 2, in closed form.

        Args:
            sources: A writer's embeddings.
            targets: The class mean that each should move to.
            weights: How far each target is trusted, from 0 to 1.

        Returns:
            The matrix and the offset.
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

    def fit(self, classify: Callable[[Vectors], Scores], class_means: Vectors, examples: Examples) -> Layer:
        """Fits the layer to one writer, by Algorithm 1.

        Args:
            classify: The model's output layer.
            class_means: The mean embedding of each class.
            examples: The writer's embeddings and labels. An example with no label takes the model's reading, weighted
                by its confidence.

        Returns:
            The matrix and the offset.
        """
        vectors, labels, weights = examples.vectors, examples.labels.copy(), np.ones(len(examples.labels), np.float32)
        unknown = labels == UNKNOWN
        layer = self.solve(vectors[:0], vectors[:0], weights[:0])
        for _ in range(self.rounds if unknown.any() else 1):
            if unknown.any():
                scores = classify(layer(vectors[unknown]))
                labels[unknown], weights[unknown] = scores.argmax(axis=1), np.exp(scores.max(axis=1))
            layer = self.solve(vectors, class_means[labels], weights)
        return layer

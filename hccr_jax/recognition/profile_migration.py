"""Carries a person's examples from a shipped model's earlier weights to its present ones."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.models.quantisation import dequantise, quantise
from hccr_jax.models.shipped import BRIDGES
from hccr_jax.models.trained import flat_arrays, nested_arrays
from hccr_jax.recognition.adaptation import Examples

Means = Float[np.ndarray, "classes hidden"]


class ProfileMigration(NamedTuple):
    """A linear map from the embeddings of earlier weights to those of the present ones.

    It maps only how far an example lies from its class's mean.
    A map of whole embeddings would also misplace the classes, and adaptation would take that for the person's hand.
    """

    matrix: Float[np.ndarray, "hidden hidden"]
    class_means: Means  # Under the earlier weights.

    def __call__(self, examples: Examples, new_means: Means) -> Examples:
        vectors, labels = examples
        nearest = (2 * vectors @ self.class_means.T - (self.class_means**2).sum(axis=1)).argmax(axis=1)
        classes = np.where(labels == UNKNOWN, nearest, labels)
        return Examples(new_means[classes] + (vectors - self.class_means[classes]) @ self.matrix, labels)


def migrations_to(fingerprint: str) -> dict[str, ProfileMigration]:
    """By the earlier weights' fingerprints. Only a shipped model has any."""
    stored = dequantise(flat_arrays(load_arrays(BRIDGES).get(fingerprint, {})))
    return {name: ProfileMigration(**arrays) for name, arrays in nested_arrays(stored).items()}


def replace_migrations(old: str, new: str, bridges: dict[str, ProfileMigration]) -> None:
    """Stores the migrations to the weights `new`, in place of those to `old`."""
    others = {name: arrays for name, arrays in load_arrays(BRIDGES).items() if name != old}
    arrays = flat_arrays({name: bridge._asdict() for name, bridge in bridges.items()})
    save_arrays(BRIDGES, others | {new: quantise(arrays)}, compress=True)

"""A trained model as plain data. This module does not import JAX, so a recogniser can start without it."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from jaxtyping import Float
from ml_collections import ConfigDict

from hccr_jax.config.checks import kinds_read
from hccr_jax.text.places import POINT_CLASSES
from hccr_jax.text.vocabulary import characters_of

# A network's arrays as plain nested dictionaries: {"weights": {"layer1": {"kernel": ..., "bias": ...}, ...}}.
# Only "weights" are trained by gradient. A network may also have batch normalisation's "statistics", and an input
# "gain", an "lda" and a "head", which are fitted. A registered module keeps all that is not a weight under "state".
# A calibrated model also has a "sharpness", which multiplies the logits, and a "log_prior", which is added to them.
Variables = dict[str, Any]

RESEARCH_ONLY = "Research use only: trained on data in CASIA's formats, and CASIA allows its data no other use."
TEMPLATES_ONLY = "Trained on stroke templates alone. The card of `ink-free` has their licences."


@dataclasses.dataclass(eq=False, repr=False)
class TrainedModel:
    """What a model file holds."""

    config: ConfigDict
    vocabulary: tuple[str, ...]
    variables: Variables
    class_means: Float[np.ndarray, "classes hidden"] | None = None  # Of the embeddings. Adaptation needs them.
    notice: str = ""  # Terms that go with the weights.

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of sample that it reads."""
        return kinds_read(self.config.features.kind)

    @property
    def role(self) -> Literal["recogniser", "segmenter", "finder"]:
        """Only a recogniser knows characters."""
        if self.vocabulary == POINT_CLASSES:
            return "segmenter"
        return "finder" if self.config.model.name == "finder" else "recogniser"

    @property
    def characters(self) -> tuple[str, ...]:
        """Its classes, without the last if that is `NO_CHARACTER`."""
        return characters_of(self.vocabulary)

    @property
    def parameters(self) -> int:
        return sum(array.size for array in flat_arrays(self.variables).values())

    def neutral_calibration(self) -> Variables:
        """The variables of a calibration that changes no score."""
        return {"log_prior": np.zeros(len(self.vocabulary), np.float32), "sharpness": np.float32(1)}

    def fingerprint(self) -> str:
        """A digest of the classes and the weights. Profiles name their models by it."""
        digest = hashlib.sha256("\0".join(self.vocabulary).encode())
        for array in flat_arrays(self.variables).values():
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:16]


def flat_arrays(tree: Mapping[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    """The arrays of nested dictionaries by their paths, such as "weights/layer1/bias", in the order that JAX gives."""
    flat: dict[str, np.ndarray] = {}
    for name, value in sorted(tree.items()):
        is_tree = isinstance(value, Mapping)
        flat |= flat_arrays(value, f"{prefix}{name}/") if is_tree else {prefix + name: np.asarray(value)}
    return flat


def nested_arrays(flat: Mapping[str, np.ndarray]) -> Variables:
    """The nested dictionaries that `flat_arrays` was given."""
    tree: Variables = {}
    for path, array in flat.items():
        *parents, name = path.split("/")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[name] = array
    return tree

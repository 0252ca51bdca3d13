"""What files from earlier versions need in order to open. tests/formats holds one of each kind.

Settings here are flat mappings, by dotted key.
"""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

Settings = Mapping[str, Any]
Vectors = Float[np.ndarray, "_ hidden"]
Labels = Int[np.ndarray, " _"]

EARLIER_DEFAULT = "online"  # Profiles and the pad's samples that were made under it still work with no model named.
BRIDGES = Path(__file__).parent / "models/weights/bridges.npz"  # Written by scripts/bridge_profiles.py.

# What a run had in place of each setting before it existed. A setting that is not listed had its default.
EARLIER_SETTINGS = {
    "data.composed": False,
    "data.find_character": False,
    "plateau.after": 0.0,
    "plateau.least_steps": 0,
    "sampler.near_chance": 0.0,
    "sampler.spaced": False,
    "sampler.trust": 0.0,
}


def revised(settings: Settings) -> dict[str, Any]:
    """The settings, marked as changed since a release. Runs that began before then keep their earlier values."""
    return {**settings, "train.revised": ",".join(settings)}


def as_first_spelt(settings: Settings) -> dict[str, Any]:
    """The settings with each alias spelt as it was first stored, so that equal runs compare equal."""
    return {**settings, "sampler.kind": "dropsample"} if settings["sampler.kind"] == "spaced" else dict(settings)


def kept_settings(stored: Settings, wanted: Settings, added: Collection[str]) -> dict[str, Any]:
    """The stored values that win over the wanted ones: those of keys `added`, or revised, since the run began."""
    changed = set(wanted["train.revised"].split(",")) - set(stored["train.revised"].split(","))
    return {key: stored[key] for key in sorted(changed.union(added)) if wanted.get(key) != stored.get(key)}


def may_have_same_source(stored: Settings, wanted: Settings, extra_samples: int) -> bool:
    """Whether samples from a simulator or the finder may be a run's own, if its workdir has no `source_fingerprint`.

    All that such a workdir can show is that the paths and the count are the same. The finder leaves out the few
    cluttered samples that it finds blank, so their count may change with it.
    """
    same_paths = all(stored[key] == wanted[key] for key in ("data.train", "data.test"))
    return same_paths and abs(extra_samples) <= wanted["data.cluttered"] / 10


class Bridge(NamedTuple):
    """A linear map that carries a profile's embeddings from a shipped model's earlier weights to its present ones.

    It maps only how far an example lies from the nearest class's mean. A map of whole embeddings would also misplace
    the classes, and adaptation would take that for the person's hand.
    """

    matrix: Float[np.ndarray, "earlier_hidden hidden"]
    class_means: Float[np.ndarray, "earlier_classes earlier_hidden"]
    classes: Int[np.ndarray, " earlier_classes"]  # Each one's number in the present vocabulary.

    def __call__(self, vectors: Vectors, labels: Labels, new_means: Vectors) -> tuple[Vectors, Labels]:
        """The embeddings and labels of the present model."""
        nearest = (2 * vectors @ self.class_means.T - (self.class_means**2).sum(axis=1)).argmax(axis=1)
        moved = new_means[self.classes[nearest]] + (vectors - self.class_means[nearest]) @ self.matrix
        return moved, np.where(labels < 0, labels, self.classes[labels])


def bridges_to(fingerprint: str) -> dict[str, Bridge]:
    """The bridges to the weights with this fingerprint, by the earlier fingerprints. Only shipped models have any."""
    with np.load(BRIDGES, allow_pickle=False) as arrays:  # Named PRESENT/EARLIER/FIELD, and 8-bit if they have a scale.
        folders = dict.fromkeys(name.rpartition("/")[0] for name in arrays if name.startswith(f"{fingerprint}/"))
        return {
            folder.partition("/")[2]: Bridge(
                *(arrays[f"{folder}/{name}"] * arrays.get(f"{folder}/{name}@scale", 1) for name in Bridge._fields)
            )
            for folder in folders
        }

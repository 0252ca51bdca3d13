"""Wrong labels, planted to test how training copes with them."""

import numpy as np
from jaxtyping import Int

from hccr_jax.config.checks import checked
from hccr_jax.data.dataset import Dataset

Labels = Int[np.ndarray, " samples"]

_SHAPE = {"size": 7, "grid": 7, "blur": 0.55, "power": 0.5, "normalisation": "bimoment", "points": 160, "samples": 128}
_EXAMPLES = 16  # Of each class.


def with_wrong_labels(train: Dataset, fraction: float, kind: str, seed: int) -> Dataset:
    """The data set, with that fraction of its labels changed: to any other class, or to the class's look-alike."""
    if not fraction:
        return train
    noisy = redraw_labels(train.labels, len(train.vocabulary), fraction, seed)
    if kind == "look-alike":
        noisy = np.where(noisy == train.labels, noisy, look_alikes(train)[train.labels]).astype(noisy.dtype)
    return train.with_labels(noisy)


def redraw_labels(labels: Labels, classes: int, fraction: float, seed: int) -> Labels:
    """The labels, with that fraction of them drawn again, evenly from the other classes."""
    rng = np.random.default_rng([seed, classes])
    chosen = rng.choice(len(labels), round(fraction * len(labels)), replace=False)
    noisy = labels.copy()
    noisy[chosen] = (labels[chosen] + rng.integers(1, classes, len(chosen))) % classes
    return noisy


def look_alikes(train: Dataset) -> Int[np.ndarray, " classes"]:
    """For each class, the other one whose mean direction map is nearest."""
    from hccr_jax.features.featuriser import Featuriser  # These load JAX, which reading data otherwise does not.
    from hccr_jax.features.flat import flat_features

    kind = "vectors" if "vectors" in train.kinds else "gradients" if "images" in train.kinds else "directions"
    dimensions = {"dimensions": train.vectors.shape[1]} if kind == "vectors" else {}
    featuriser = Featuriser.from_config(checked({"features": {"kind": kind, **_SHAPE, **dimensions}}))
    order = np.argsort(train.labels, kind="stable")
    counts = np.bincount(train.labels, minlength=len(train.vocabulary))
    present = np.flatnonzero(counts)
    # Each class's examples are spread evenly over its samples, and so over the writers.
    places = (counts.cumsum() - counts)[present, None] + counts[present, None] * np.arange(_EXAMPLES) // _EXAMPLES
    maps = np.concatenate(list(flat_features(featuriser, train, order[places].ravel())))
    means = maps[: places.size].reshape(*places.shape, -1).mean(axis=1)
    distances = (means**2).sum(axis=1)[None] - 2 * means @ means.T
    np.fill_diagonal(distances, np.inf)
    nearest = np.arange(len(counts))
    nearest[present] = present[distances.argmin(axis=1)]
    return nearest

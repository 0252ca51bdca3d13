"""Checks a network's outputs, and turns them into the numbers that a quota rule reads."""

from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.sampling.rules import Ids, Values

_SUM_TOLERANCE = 0.02  # A softmax in bfloat16 is this far from summing to 1.
_LEAST_P = 1e-30


def indices(values: Any, name: str, below: int, count: int | None = None) -> Ids:
    """A row of whole numbers from 0 to `below - 1`."""
    array = np.asarray(values)
    if array.ndim != 1 or not len(array) or len(array) != (count or len(array)):
        wanted = f"({count},)" if count else "(batch,)"
        raise HccrError(f"{name} should have shape {wanted}, not {array.shape}.")
    if array.dtype.kind not in "iu":
        raise HccrError(f"{name} should be whole numbers, not {array.dtype}.")
    if array.min() < 0 or array.max() >= below:
        raise HccrError(f"{name} should be from 0 to {below - 1}, but run from {array.min()} to {array.max()}.")
    return array.astype(np.int64)


def fractions(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """An array of numbers from 0 to 1."""
    array = _numbers(values, name, shape)
    if not ((array >= 0) & (array <= 1 + 1e-5)).all():
        cause = "Give the softmax, not logits or their logarithm" if np.isfinite(array).all() else "Some are not finite"
        raise HccrError(f"{name} should be from 0 to 1. {cause}.")
    return np.minimum(array, 1)


def confidences(probabilities: Any, labels: Any, count: int, classes: int) -> tuple[Values, Values]:
    """Each label's probability, and how far the predicted class lies above it (Eq. 6)."""
    probabilities = fractions(probabilities, "probabilities", (count, classes))
    sums = probabilities.sum(axis=1)
    if abs((worst := sums[np.abs(sums - 1).argmax()]) - 1) > _SUM_TOLERANCE:
        raise HccrError(f"Each row of probabilities should sum to 1, but one sums to {worst:.3g}. Give the softmax.")
    p = probabilities[np.arange(count), indices(labels, "labels", classes, count)]
    return p, probabilities.max(axis=1) - p


def losses(values: Any, p: Values) -> Values:
    """The losses that were given, or else the cross entropies."""
    array = -np.log(np.maximum(p, _LEAST_P)) if values is None else _numbers(values, "loss", p.shape)
    if not np.isfinite(array).all():
        raise HccrError("loss should be finite.")
    return array


def _numbers(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise HccrError(f"{name} should be an array of numbers ({error}).") from error
    if array.shape != shape:
        raise HccrError(f"{name} should have shape {shape}, not {array.shape}.")
    return array

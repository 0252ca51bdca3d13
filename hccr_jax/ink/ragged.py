"""Groups of different sizes that lie back to back in one array, such as the points of many strokes."""

import numpy as np
from jaxtyping import Float, Int

Sizes = Int[np.ndarray, " groups"]


def starts_of(sizes: Sizes) -> Sizes:
    return np.add.accumulate(sizes, dtype=np.int64) - sizes


def ranges(starts: Sizes, sizes: Sizes) -> Int[np.ndarray, " items"]:
    """Each group's positions, one group after another.

    >>> ranges(np.array([7, 2]), np.array([2, 3]))
    array([7, 8, 2, 3, 4])
    """
    return np.repeat(starts - starts_of(sizes), sizes) + np.arange(sizes.sum())


def spread(values: np.ndarray, sizes: Sizes) -> np.ndarray:
    """Each group's value, for each of its items."""
    return np.repeat(values, sizes, axis=0)


def means(values: Float[np.ndarray, "items axes"], sizes: Sizes) -> Float[np.ndarray, "groups axes"]:
    """Each group's mean. No group may be empty."""
    return np.add.reduceat(values, starts_of(sizes)) / sizes[:, None].astype(values.dtype)

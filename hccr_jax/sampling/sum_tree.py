"""Weighted draws and updates in O(log n)."""

import numpy as np
from jaxtyping import Float, Int

_FAN = 16


class SumTree:
    """A 16-way tree of float64 sums. float32 could not tell millions of samples apart.

    A parent is always summed afresh from its children, so the tree depends only on the weights and not on their
    history. That is what lets a resumed run draw the same samples.
    """

    def __init__(self, weights: Float[np.ndarray, " samples"]) -> None:
        self._size = len(weights)
        self._levels = [_padded(weights)]
        while len(self._levels[-1]) > 1:
            self._levels.append(_padded(self._levels[-1].sum(axis=1)))

    @property
    def weights(self) -> Float[np.ndarray, " samples"]:
        return self._levels[0].ravel()[: self._size]

    @property
    def total(self) -> float:
        return float(self._levels[-1].sum())

    def update(self, ids: Int[np.ndarray, " batch"], weights: Float[np.ndarray, " batch"]) -> None:
        for level in self._levels:
            level.ravel()[ids] = weights
            # A level near the root has fewer parents than the batch has ids, so it is quicker to sum them all.
            ids = ids // _FAN if len(ids) < len(level) else np.arange(len(level))
            weights = level.take(ids, axis=0).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Int[np.ndarray, " count"]:
        """With replacement, in proportion to weight. If every weight is zero, evenly."""
        if self.total == 0:
            return rng.integers(self._size, size=count)
        ids = np.zeros(count, np.int64)
        # A fresh number at each level: rounding can then never lead to a child of weight zero.
        for level, draws in zip(reversed(self._levels), rng.random((len(self._levels), count)), strict=True):
            ends = level.take(ids, axis=0).T.copy()
            for child in range(1, _FAN):  # Quicker than `cumsum`, whose inner loop would be only `_FAN` long.
                ends[child] += ends[child - 1]
            ids = ids * _FAN + (ends / ends[-1] <= draws).sum(axis=0, dtype=np.uint8)
        return ids


def _padded(values: Float[np.ndarray, " nodes"]) -> Float[np.ndarray, "parents fan"]:
    return np.pad(np.asarray(values, np.float64), (0, -len(values) % _FAN)).reshape(-1, _FAN)

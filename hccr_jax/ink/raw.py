"""Pen strokes with their coordinates as written."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Real

Stroke = Real[np.ndarray, "_ 2"]


class RawInk(NamedTuple):
    """The points of some samples, back to back, with y pointing down."""

    xy: Real[np.ndarray, "points 2"]
    opens: Bool[np.ndarray, " points"]  # Whether each point starts a stroke.
    lengths: Int[np.ndarray, " samples"]  # The points in each sample. A blank one has none.

    @classmethod
    def of(cls, samples: Sequence[Sequence[Stroke]]) -> "RawInk":
        """The ink of samples that are lists of strokes. No stroke may be empty."""
        strokes = list(itertools.chain.from_iterable(samples))
        *starts, total = itertools.accumulate(map(len, strokes), initial=0)
        opens = np.zeros(total, bool)
        opens[starts] = True
        lengths = np.array([sum(map(len, sample)) for sample in samples], np.int64)
        return cls(np.concatenate(strokes) if strokes else np.empty((0, 2)), opens, lengths)

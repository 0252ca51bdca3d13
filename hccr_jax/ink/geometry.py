"""The strokes of many characters in flat arrays, with their lengths and key points."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.ink.ragged import spread, starts_of
from hccr_jax.ink.raw import Stroke

KEY_FRACTIONS = (0.0, 0.3, 0.6, 0.88, 1.0)  # Where along a stroke its key points lie. The last two span a hook.
KEYS = len(KEY_FRACTIONS)


@dataclasses.dataclass(frozen=True)
class Strokes:
    """Characters' strokes, numbered through from the first character to the last."""

    xy: Float[np.ndarray, "points 2"]
    sizes: Int[np.ndarray, " strokes"]  # Points in each stroke.
    counts: Int[np.ndarray, " characters"]  # Strokes in each character.

    @classmethod
    def of(cls, characters: Sequence[Sequence[Stroke]]) -> "Strokes":
        strokes = [stroke for character in characters for stroke in character]
        return cls(np.concatenate(strokes), np.array(list(map(len, strokes))), np.array(list(map(len, characters))))

    @functools.cached_property
    def first_point(self) -> Int[np.ndarray, " strokes"]:
        return starts_of(self.sizes)

    @functools.cached_property
    def last_point(self) -> Int[np.ndarray, " strokes"]:
        return np.cumsum(self.sizes) - 1

    @functools.cached_property
    def first_stroke(self) -> Int[np.ndarray, " characters"]:
        return starts_of(self.counts)

    @functools.cached_property
    def owner(self) -> Int[np.ndarray, " strokes"]:
        """Each stroke's character."""
        return spread(np.arange(len(self.counts)), self.counts)

    @functools.cached_property
    def lengths(self) -> Int[np.ndarray, " characters"]:
        """Points in each character."""
        return np.add.reduceat(self.sizes, self.first_stroke)

    @functools.cached_property
    def arc(self) -> Float[np.ndarray, " points"]:
        """The distance along the path to each point, pen lifts included."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.xy, axis=0).T) + 1e-6))

    @functools.cached_property
    def extents(self) -> Float[np.ndarray, " strokes"]:
        """The distance along each stroke."""
        return self.arc[self.last_point] - self.arc[self.first_point]

    @functools.cached_property
    def key_arc(self) -> Float[np.ndarray, "strokes keys"]:
        return self.arc[self.first_point, None] + self.extents[:, None] * np.array(KEY_FRACTIONS)

    @functools.cached_property
    def key_points(self) -> Float[np.ndarray, "strokes keys 2"]:
        return np.stack([np.interp(self.key_arc, self.arc, axis) for axis in self.xy.T], axis=-1).astype(np.float32)

"""Puts other forms of common components into templates: those of running hand, or a beginner's."""

import collections
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.templates import component, fitted, forms
from hccr_jax.ink.geometry import KEYS, Strokes
from hccr_jax.ink.raw import Stroke

_TOLERANCE = 0.17  # Of the worst stroke's key points, as a share of the component's box.
_LEAST_SIDE = 0.07  # A thinner box is stretched no further, in character sizes.


class Forms:
    """The places in some templates where the components of a file of forms lie."""

    def __init__(self, strokes: Strokes, file: str) -> None:
        self._strokes = strokes
        left = (strokes.first_stroke + strokes.counts)[strokes.owner] - np.arange(len(strokes.sizes))
        by_count = collections.defaultdict(list)
        for name, ways in forms(file).items():
            own = component(name)
            by_count[len(own)].append((_shapes(Strokes.of([own]), np.zeros(1, int), len(own)), ways))
        self._places: list[tuple[int, int, list[list[Stroke]]]] = []  # The first stroke, the count, and the forms.
        for count, entries in sorted(by_count.items(), key=lambda item: -item[0]):
            shapes = _shapes(strokes, firsts := np.flatnonzero(left >= count), count)
            misfits = np.array([((shapes - shape) ** 2).sum(axis=(1, 3)).max(axis=1) / KEYS for shape, _ in entries])
            close = misfits.min(axis=0) < _TOLERANCE**2
            nearest = zip(firsts[close].tolist(), misfits.argmin(axis=0)[close], strict=True)
            self._places += [(first, count, entries[entry][1]) for first, entry in nearest]

    def drawn(self, chance: float, rng: np.random.Generator) -> Strokes:
        """The templates, with a random form in each place at this chance. Larger components go first."""
        old = self._strokes
        parts = [[stroke] for stroke in np.split(old.xy, old.first_point[1:])]
        taken = np.zeros(len(parts), bool)
        for (first, count, ways), (draw, way) in zip(self._places, rng.random((len(self._places), 2)), strict=True):
            if draw < chance and not taken[place := slice(first, first + count)].any():
                form = fitted(ways[int(way * len(ways))], [stroke for (stroke,) in parts[place]])
                parts[place], taken[place] = [form, *[[]] * (count - 1)], True
        ends = np.cumsum(old.counts).tolist()
        return Strokes.of([_joined(parts[start:end]) for start, end in zip([0, *ends], ends, strict=False)])


def _joined(parts: Sequence[list[Stroke]]) -> list[Stroke]:
    return [stroke for part in parts for stroke in part]


def _shapes(strokes: Strokes, firsts: Int[np.ndarray, " runs"], count: int) -> Float[np.ndarray, "runs 2 count keys"]:
    """The key points of runs of strokes, in the box around each run."""
    keys = strokes.key_points[firsts[:, None] + np.arange(count)].transpose(0, 3, 1, 2).copy()
    keys -= keys.min(axis=(2, 3), keepdims=True)
    return keys / np.maximum(keys.max(axis=(2, 3), keepdims=True), _LEAST_SIDE)

"""Covers a character's template with runs of consecutive strokes, each shaped like a run in another character."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

from hccr_jax.ink.geometry import Strokes

LONGEST_RUN = 16
MATCHES = 12  # Kept for each run.

_TOLERANCE = 0.42  # Of the worst stroke of a run, in the run's standard deviations.
_SINGLE_TOLERANCE = 0.7
_LEAST_DEVIATION = 0.035  # In character sizes.
_HEADING, _SIZE = 0.22, 0.35  # The weights of a stroke's headings and of a run's log size, beside its positions.
_SEARCH_AXES = 10  # Principal axes in which neighbours are sought, before they are checked in full.
_RUN_COST = 5.5  # A cover with one more run is e to this power less likely.
_AT_ONCE = 2048


class Runs(NamedTuple):
    """Runs in writing order, sample after sample."""

    sample: Int[np.ndarray, " runs"]
    stroke: Int[np.ndarray, " runs"]  # The first one.
    length: Int[np.ndarray, " runs"]


class Covers:
    """The runs of the `wanted` characters that match runs of the `sources`. No character matches itself."""

    def __init__(
        self, strokes: Strokes, wanted: Bool[np.ndarray, " characters"], sources: Bool[np.ndarray, " characters"]
    ) -> None:
        self.strokes = strokes
        total = len(strokes.sizes)
        self._left = (strokes.first_stroke + strokes.counts)[strokes.owner] - np.arange(total)
        # By a run's first stroke and its length less one: its matches' first strokes, and how many there are.
        self._matches = np.zeros((total, LONGEST_RUN, MATCHES), np.int32)
        self._found = np.zeros((total, LONGEST_RUN), np.int8)
        weights = np.zeros((total, LONGEST_RUN))

        hopeful = wanted[strokes.owner]
        for length in range(1, LONGEST_RUN + 1):
            runs = np.flatnonzero(hopeful & (self._left >= length))
            offered = np.flatnonzero(sources[strokes.owner] & (self._left >= length))
            if not len(runs) or not len(offered):
                break
            errors = self._match(runs, offered, length)
            weights[runs, length - 1] = np.sqrt(self._found[runs, length - 1]) * np.exp(-_RUN_COST - 2 * errors**2)
            if length > 2:  # A longer run is tried only if the shorter runs at both its ends came close.
                close = np.bincount(runs[errors < 1.15], minlength=total) > 0
                hopeful = close & np.roll(close, -1)
        weights[:, 0] = np.maximum(weights[:, 0], np.exp(-2 * _RUN_COST))  # The template's own stroke always serves.

        # The weight of all covers from each stroke to its character's end, and from it the odds of each length.
        onward, lengths = np.ones(total + LONGEST_RUN), np.arange(1, LONGEST_RUN + 1)
        for left in range(1, self._left.max() + 1):
            at = np.flatnonzero(self._left == left)
            weights[at] *= np.where(lengths < left, onward[at[:, None] + lengths], 1)
            onward[at] = weights[at].sum(axis=1)
        self._odds = np.cumsum(weights, axis=1)

    def draw(self, characters: Int[np.ndarray, " samples"], rng: np.random.Generator) -> Runs:
        """A random cover for each of these characters. Covers of few, well matched runs are the likeliest."""
        sample, stroke, parts = np.arange(len(characters)), self.strokes.first_stroke[characters], []
        while len(sample):
            odds = self._odds[stroke]
            length = 1 + (odds < rng.random((len(odds), 1)) * odds[:, -1:]).sum(axis=1)
            parts.append((sample, stroke, length))
            more = length < self._left[stroke]
            sample, stroke = sample[more], (stroke + length)[more]
        runs = np.concatenate(parts, axis=1)
        return Runs(*runs[:, np.argsort(runs[0], kind="stable")])

    def sources(self, runs: Runs, rng: np.random.Generator) -> Int[np.ndarray, " runs"]:
        """The first stroke of a random match for each run, or -1 where nothing matches."""
        found = self._found[runs.stroke, runs.length - 1]
        choice = (rng.random(len(found)) ** 1.3 * found).astype(int)
        return np.where(found > 0, self._matches[runs.stroke, runs.length - 1, choice], -1)

    def matched(self) -> Bool[np.ndarray, " characters"]:
        """The characters that some run may be cut from."""
        used = self._matches[np.arange(MATCHES) < self._found[..., None]]
        return np.bincount(self.strokes.owner[used], minlength=len(self.strokes.counts)) > 0

    def _match(self, runs: np.ndarray, offered: np.ndarray, length: int) -> Float[np.ndarray, " runs"]:
        """Records the runs' matches. Returns the error of each one's best, as a share of the tolerance."""
        shapes = _shapes(self.strokes, offered, length)
        flat = shapes.reshape(len(shapes), -1)
        centred = flat - flat.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1][:, -_SEARCH_AXES:]
        tree, tolerance = KDTree(flat @ axes, leafsize=32), _TOLERANCE if length > 1 else _SINGLE_TOLERANCE
        best = []
        for part in np.array_split(runs, -(-len(runs) // _AT_ONCE)):
            wanted = _shapes(self.strokes, part, length)
            reach = 2 * tolerance * np.sqrt(length)
            near = tree.query(wanted.reshape(len(wanted), -1) @ axes, MATCHES, eps=1.5, distance_upper_bound=reach)[1]
            absent, near = near == len(offered), np.minimum(near, len(offered) - 1)
            differences = shapes[near] - wanted[:, None]
            errors = np.sqrt(np.einsum("rmsf,rmsf->rms", differences, differences).max(axis=2)) / tolerance
            errors[absent | (self.strokes.owner[offered[near]] == self.strokes.owner[part, None])] = np.inf
            self._matches[part, length - 1] = offered[np.take_along_axis(near, errors.argsort(axis=1), axis=1)]
            self._found[part, length - 1] = (errors < 1).sum(axis=1)
            best.append(errors.min(axis=1))
        return np.concatenate(best)


def _shapes(strokes: Strokes, runs: np.ndarray, length: int) -> Float[np.ndarray, "runs length features"]:
    """Each stroke's key points, normalised per axis over its run, with its headings and the run's size."""
    points = strokes.key_points[runs[:, None] + np.arange(length)].transpose(0, 3, 1, 2).copy()
    points -= points.mean(axis=(2, 3), keepdims=True)
    deviation = np.sqrt((points**2).mean(axis=(2, 3), keepdims=True) + _LEAST_DEVIATION**2)
    moves = np.diff(points)
    headings = moves / (np.hypot(moves[:, :1], moves[:, 1:]) + 0.01)
    size = np.broadcast_to(np.log(deviation), (len(runs), 2, length, 1))
    parts = [points / deviation / points.shape[-1] ** 0.5, _HEADING * headings / 2, _SIZE * size]
    parts[1][..., -1] *= 2  # The last heading tells a hook.
    return np.concatenate(parts, axis=-1).swapaxes(1, 2).reshape(len(runs), length, -1)

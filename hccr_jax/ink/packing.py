"""One character's ink as rows of whole numbers, as the store keeps it and the featuriser takes it.

A point is a row (x, y, opens), where `opens` is 1 on the first point of a stroke. Each character is moved to the
origin and scaled so that its longer side is `PACKED_SIDE`. That happens in float64, so the place and the unit of the
original never matter. They must not: in CASIA's files the place on the form gives the label away.
"""

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from hccr_jax.ink.ragged import starts_of
from hccr_jax.ink.raw import Stroke

PACKED_SIDE = 2**14
POINTS_PER_STROKE = 4  # The least share of a batch row's points that each stroke can count on.


def pack_points(
    xy: Real[np.ndarray, "points 2"], opens: Bool[np.ndarray, " points"], lengths: Int[np.ndarray, " samples"]
) -> Int[np.ndarray, "points 3"]:
    """The packed rows of characters that lie back to back, none of them empty."""
    packed = np.empty((len(xy), 3), np.int16)
    packed[:, 2] = opens
    if len(xy):
        starts = starts_of(lengths)
        axes = np.multiply(xy.T, 0.5, dtype=np.float64, order="C")  # Halved so that no difference overflows.
        axes -= np.minimum.reduceat(axes, starts, axis=1).repeat(lengths, axis=1)
        side = np.maximum.reduceat(np.maximum(axes[0], axes[1]), starts)
        side[side == 0] = 1
        axes /= side.repeat(lengths)
        axes *= PACKED_SIDE
        packed[:, 0], packed[:, 1] = np.rint(axes, out=axes)
    return packed


def split_strokes(points: Real[np.ndarray, "points 3"]) -> list[Stroke]:
    return np.split(points[:, :2], np.flatnonzero(points[:, 2])[1:])


def shorten(points: Int[np.ndarray, "points 3"], limit: int) -> Float[np.ndarray, "kept 3"]:
    """Resamples a character to at most `limit` points, evenly along the ink. Every stroke keeps both its ends.

    Should there be too many strokes for that, the shortest pen lifts are drawn through.
    """
    xy, opens = points[:, :2].astype(np.float64), points[:, 2].astype(bool)
    steps = np.linalg.norm(np.diff(xy, axis=0, prepend=xy[:1]), axis=1)
    lifts = np.flatnonzero(opens)[1:]
    opens[lifts[np.argsort(-steps[lifts], kind="stable")[limit // POINTS_PER_STROKE - 1 :]]] = False

    arc = np.cumsum(np.where(opens, 1, steps))
    first = np.flatnonzero(opens)
    begin, end = arc[first], arc[np.append(first[1:], len(arc)) - 1]
    share = (end - begin) / max((end - begin).sum(), 1)
    counts = 2 + (share * (limit - 2 * len(first))).astype(int)
    along = np.concatenate([np.linspace(*stroke) for stroke in zip(begin, end, counts, strict=True)])

    kept = np.zeros((len(along), 3))
    kept[:, 0], kept[:, 1] = np.interp(along, arc, xy[:, 0]), np.interp(along, arc, xy[:, 1])
    kept[np.cumsum(counts) - counts, 2] = 1
    return kept

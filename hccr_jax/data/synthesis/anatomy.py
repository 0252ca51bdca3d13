"""The parts of hanzi templates that people vary: components, corners, hooks and dots."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

from hccr_jax.ink.geometry import Strokes
from hccr_jax.ink.ragged import ranges, spread, starts_of

DOT = 0.17  # The longest stroke that counts as a dot, in character sizes.
CORNER = 0.028  # A point is a corner if the stroke would stray this far without it, in character sizes.

_REACH = 0.035  # A stroke that would come this near to another, were it this much longer, meets it.
_MOST_OVERLAP = 0.7  # Of two components' boxes, as a share of the smaller one.


def without_brush_entries(strokes: Strokes) -> Strokes:
    """The strokes without the short slant at which a brush meets the paper, which a pen does not make."""
    gone = strokes.arc - spread(strokes.arc[strokes.first_point], strokes.sizes)
    length = spread(strokes.extents, strokes.sizes)
    in_entry = (gone < np.minimum(0.075, 0.25 * length)) & (length > 0.15)
    kept = ~(in_entry & np.roll(in_entry, -1))
    return Strokes(strokes.xy[kept], np.add.reduceat(kept.astype(int), strokes.first_point), strokes.counts)


def gaps(strokes: Strokes) -> Float[np.ndarray, "points 2"]:
    """How far each end of a stroke must move to touch the stroke that it meets, where only a thick brush touches it."""
    sizes = np.ceil(strokes.extents / _REACH).astype(int) + 1
    stroke = spread(np.arange(len(sizes)), sizes)
    along = (
        strokes.arc[strokes.first_point][stroke] + ranges(0 * sizes, sizes) * (strokes.extents / (sizes - 1))[stroke]
    )
    ink = np.column_stack([*(np.interp(along, strokes.arc, axis) for axis in strokes.xy.T), strokes.owner[stroke]])
    tree, result = KDTree(ink, balanced_tree=False), np.zeros_like(strokes.xy)
    for ends, inner in (strokes.first_point, 1), (strokes.last_point, -2):
        outwards = strokes.xy[ends] - strokes.key_points[:, inner]
        outwards /= np.hypot(*outwards.T)[:, None] + 1e-9
        probes = np.column_stack([strokes.xy[ends] + _REACH * outwards, strokes.owner])
        near = tree.query(probes, 2, distance_upper_bound=_REACH)[1]
        is_other = (near < len(ink)) & (stroke.take(near, mode="clip") != np.arange(len(ends))[:, None])
        meets = is_other.any(axis=1) & (strokes.extents > 0.7 * DOT)
        met = ink[near[meets, is_other[meets].argmax(axis=1)], :2]
        result[ends[meets]] = ((met - strokes.xy[ends[meets]]) * outwards[meets]).sum(axis=1)[:, None] * outwards[meets]
    return result


def crosses_next(strokes: Strokes) -> Bool[np.ndarray, " strokes"]:
    """Whether the next stroke crosses each one, as in 十. People write such a pair in either order."""
    start, end = (strokes.key_points[:, at] @ (1, 1j) for at in (0, -2))  # Without any hook.

    def straddles(step: int) -> Bool[np.ndarray, " strokes"]:
        sides = [((np.roll(each, step) - start) * (end - start).conj()).imag for each in (start, end)]
        return sides[0] * sides[1] < 0

    return straddles(-1) & np.roll(straddles(1), -1) & (strokes.owner == np.roll(strokes.owner, -1))


def hook_roots(strokes: Strokes, weights: Float[np.ndarray, " points"]) -> Int[np.ndarray, " strokes"]:
    """The point at which each stroke turns into its hook, or its last point if it has none."""
    xy, corners, last = strokes.xy @ (1, 1j), np.flatnonzero(weights > CORNER), strokes.last_point
    root = np.maximum(corners[np.searchsorted(corners, last) - 1], strokes.first_point)
    hook, before = xy[last] - xy[root], strokes.arc[root] - strokes.arc[strokes.first_point]
    is_hook = (np.abs(hook) < np.minimum(0.17, 0.45 * before)) & (hook.imag < 0.15 * np.abs(hook))
    return np.where(is_hook, root, last)


def split_components(strokes: Strokes, sizes: Int[np.ndarray, " groups"]) -> Int[np.ndarray, " components"]:
    """Splits each group of consecutive strokes in two where the two boxes overlap least, if they overlap little.

    Returns:
        The strokes in each resulting group.
    """
    total = len(strokes.sizes)
    # A box is its least (x, y, -x, -y). A running minimum restarts in each group, since each lies lower than the last.
    boxes = np.minimum.reduceat(np.hstack([strokes.xy, -strokes.xy]), strokes.first_point) - 0.02
    drop = 4 * spread(np.arange(len(sizes)), sizes)[:, None]
    before = np.roll(np.minimum.accumulate(boxes - drop) + drop, 1, axis=0)
    after = np.minimum.accumulate((boxes + drop)[::-1])[::-1] - drop
    overlap = _area(np.maximum(before, after)) / np.minimum(_area(before), _area(after))
    rank = ranges(np.zeros_like(sizes), sizes)
    smaller = np.minimum(rank, spread(sizes, sizes) - rank)
    cost = np.where(smaller > 0, overlap + 0.3 / np.maximum(smaller, 1), np.inf) + 1e-9 * rank
    best: Bool[np.ndarray, " strokes"] = cost == spread(np.minimum.reduceat(cost, starts_of(sizes)), sizes)
    return np.diff(np.flatnonzero((rank == 0) | (best & (cost < _MOST_OVERLAP))), append=total)


def _area(boxes: Float[np.ndarray, "strokes 4"]) -> Float[np.ndarray, " strokes"]:
    return np.maximum(-boxes[:, :2] - boxes[:, 2:], 0).prod(axis=1)

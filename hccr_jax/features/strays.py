"""Removes marks that lie far from the character, such as a stray tap or the line of a resting palm."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hccr_jax.features.path import TINY, Ink, real_strokes
from hccr_jax.ink.packing import POINTS_PER_STROKE

Corners = Float[Array, "strokes 2"]

_TAP_WEIGHT = 0.25  # A straight line weighs 1 more than this, and a winding stroke up to _MOST_WINDING more.
_MOST_WINDING = 4.0
_SIMPLE, _COMPLEX = 2.0, 4.0  # The weights of characters such as 一, and such as 王.


def without_strays(ink: Ink) -> Ink:
    """The ink less its strays, padded to the same length. It must lie in the unit box.

    The character is the smallest group of strokes about the middle of the writing that outweighs the others, and lies
    further from them than some multiple of its own size. That multiple is 1.2 for a complex character and 2.4
    otherwise, so the parts of i, ; and 二 stay together.
    """
    count, strokes = len(ink.points), max(len(ink.points) // POINTS_PER_STROKE, 1)
    stroke = jnp.clip(jnp.cumsum(ink.opens) - 1, 0, strokes - 1)
    member = stroke[None] == jnp.arange(strokes)[:, None]
    low, high = (extreme(ink.points, stroke, strokes) for extreme in (jax.ops.segment_min, jax.ops.segment_max))
    real = jnp.arange(strokes) <= stroke[-1]
    low, high = (jnp.where(real[:, None], corner, 0) for corner in (low, high))
    lengths = (member * jnp.linalg.norm(real_strokes(ink).move, axis=1)[None]).sum(axis=1)
    weights = real * (_TAP_WEIGHT + jnp.minimum(lengths / ((high - low).max(axis=1) + 0.02), _MOST_WINDING))

    centres = (low + high) / 2
    spread = (jnp.linalg.norm(centres[:, None] - centres[None], axis=2) * weights[None]).sum(axis=1)
    middle = centres[jnp.argmin(jnp.where(real, spread, jnp.inf))][None]
    reach = _gaps(middle, middle, low, high)[0]
    groups = real[None] & (reach[None] <= reach[:, None])  # Each stroke, with all that lie nearer the middle.
    others = real[None] & ~groups

    group_low, group_high = _boxes(groups, low, high)
    sizes = (group_high - group_low).max(axis=1)
    gaps = jnp.where(others, _gaps(group_low, group_high, low, high), 1e3).min(axis=1)
    inside, outside = ((part * weights[None]).sum(axis=1) for part in (groups, others))
    far = gaps > jnp.where((inside > _COMPLEX) & (inside > 3 * outside), 1.2, 2.4) * sizes + TINY
    alone = real & far & (inside > 1.5 * outside) & ((inside > _SIMPLE) | (sizes > 1 / 7))
    kept = (groups | ~alone[:, None]).all(axis=0)[stroke]

    taken = jnp.cumsum(kept)
    places = jnp.minimum(jnp.arange(1, count + 1), taken[-1])
    order = jnp.searchsorted(taken, places, method="scan_unrolled")
    return Ink(ink.points[order], ink.opens[order] & (jnp.arange(count) < taken[-1]))


def _boxes(member: Bool[Array, "boxes parts"], low: Corners, high: Corners) -> tuple[Corners, Corners]:
    """The box around each row's members."""
    lows = [jnp.where(member, axis[None], 1e3).min(axis=1) for axis in low.T]
    highs = [jnp.where(member, axis[None], -1e3).max(axis=1) for axis in high.T]
    return jnp.stack(lows, axis=1), jnp.stack(highs, axis=1)


def _gaps(low: Corners, high: Corners, other_low: Corners, other_high: Corners) -> Float[Array, "boxes others"]:
    """Between each box and each other one, along the axis where it is widest. It is 0 where they overlap."""
    x, y = (
        jnp.maximum(other_low[None, :, axis] - high[:, None, axis], low[:, None, axis] - other_high[None, :, axis])
        for axis in (0, 1)
    )
    return jnp.maximum(jnp.maximum(x, y), 0)

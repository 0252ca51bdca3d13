"""Random changes to how a character is divided into strokes, and to their order and direction. Its shape stays."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from hccr_jax.features.path import Ink

_REVERSED_SHARE = 0.3  # Of the strokes of a character that has any reversed.
_MOST_SPLITS = 4


def restroke(ink: Ink, reorder: float, reverse: float, split: float, join: float, *, key: PRNGKeyArray) -> Ink:
    """Each number is the chance that this character gets that change. Splitting doubles the number of points."""
    count = len(ink.points)
    draws = jax.random.uniform(key, (5 + 4 * count,))
    reorders, reverses, splits, joins = draws[:4] < jnp.array([reorder, reverse, split, join])
    rank, backwards, cut, tie = draws[5:].reshape(4, count)

    stroke, at = jnp.cumsum(ink.opens) - 1, jnp.arange(count)
    place = jnp.where(reorders, (rank * count).astype(jnp.int32)[stroke] * count + stroke, stroke)
    _, _, order = jax.lax.sort(
        (place, jnp.where(reverses & (backwards[stroke] < _REVERSED_SHARE), -at, at), at), num_keys=2
    )
    points, stroke = ink.points[order], stroke[order]
    opens = ((stroke != jnp.roll(stroke, 1)) & ~(joins & (tie < draws[4]))).at[0].set(True)
    if not split:
        return Ink(points, opens)

    moves = (points != jnp.roll(points, 1, axis=0)).any(axis=1) & ~opens
    inner = moves & jnp.roll(moves, -1)
    cuts = splits & inner & (cut < jnp.minimum(_MOST_SPLITS / jnp.maximum(inner.sum(), 1), 0.5))
    # The pen lifts between a point and its copy, so that no ink is lost.
    return Ink(jnp.repeat(points, 2, axis=0), jnp.stack([opens, cuts], axis=1).ravel())

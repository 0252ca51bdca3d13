"""A character's pen path, and even walks along it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

TINY = 1e-6
_REST = 1.01  # Steps that a walk spends at the start of a stroke.


class Ink(NamedTuple):
    """Points in writing order, with y pointing down. Padding repeats the last point, so it needs no mask.

    Attributes:
        points: Each point's x and y.
        opens: True on the first point of each stroke.
    """

    points: Float[Array, "points 2"]
    opens: Bool[Array, " points"]


class Segments(NamedTuple):
    """Straight pieces of a path. Pieces that are not part of it have no length and open nothing."""

    start: Float[Array, "points 2"]
    move: Float[Array, "points 2"]
    opens: Bool[Array, " points"]


class Walk(NamedTuple):
    """Points at even distances along a path."""

    points: Float[Array, "samples 2"]
    opens: Bool[Array, " samples"]
    heading: Float[Array, "samples 2"]  # The unit direction of travel; zero on a dot.
    spacing: Float[Array, ""]  # The distance between neighbours; zero if the path is empty.


def real_strokes(ink: Ink) -> Segments:
    start = jnp.where(ink.opens[:, None], ink.points, jnp.roll(ink.points, 1, axis=0))
    return Segments(start, ink.points - start, ink.opens)


def with_dots(path: Segments, length: float) -> Segments:
    """Turns each stroke that has next to no length into one that falls to the right, as a written dot does."""
    first, last = stroke_bounds(path.opens)
    travelled = jnp.cumsum(jnp.linalg.norm(path.move, axis=1))
    tap = path.opens & (travelled[last] - travelled[first] < length / 10)
    move = tap[:, None] * jnp.array([[0.6 * length, 0.8 * length]])
    return path._replace(start=path.start - move / 2, move=path.move + move)


def imaginary_strokes(ink: Ink) -> Segments:
    """The straight line from each stroke's end to the next one's start (DropSample, section 5.3)."""
    start = jnp.roll(ink.points, 1, axis=0)
    lifted = ink.opens & (np.arange(len(start)) > 0)
    return Segments(start, jnp.where(lifted[:, None], ink.points - start, 0), lifted)


def walk(path: Segments, samples: int) -> Walk:
    """Resamples by arc length. The walk rests for a step at the start of each stroke, so no dot is passed over."""
    lengths = jnp.linalg.norm(path.move, axis=1)
    rests = _REST * path.opens
    spacing = jnp.maximum(lengths.sum(), 1e-3) / (samples - rests.sum())
    ends = jnp.cumsum(lengths + rests * spacing)
    along = jnp.minimum((jnp.arange(samples) + 0.5) * spacing, ends[-1] - spacing / 4)
    piece = jnp.minimum(jnp.searchsorted(ends, along, method="scan_unrolled"), len(ends) - 1)

    heading = (path.move / jnp.maximum(lengths, TINY)[:, None])[piece]
    travelled = jnp.clip(lengths[piece] - (ends[piece] - along), 0, lengths[piece])
    stroke = jnp.cumsum(path.opens)[piece]
    opens = (stroke != jnp.roll(stroke, 1)) | (np.arange(samples) == 0)
    # While resting, the pen faces the way it is about to go.
    for _ in range(2):
        resting = (heading == 0).all(axis=1) & ~jnp.roll(opens, -1)
        facing = jnp.where(resting[:, None], jnp.roll(heading, -1, axis=0), heading)
        travelled, heading = jnp.where(resting, 0, travelled), facing
    points = path.start[piece] + travelled[:, None] * heading
    return Walk(points, opens, heading, jnp.where(path.opens.any(), spacing, 0))


def point_clock(path: Segments, steps: Walk) -> Float[Array, " samples"]:
    """At each step of the path's walk, how many of the pen's points have passed, in units of their mean distance."""
    lengths = jnp.linalg.norm(path.move, axis=1)
    ends, passed = jnp.cumsum(lengths + _REST * path.opens * steps.spacing), jnp.cumsum(lengths > 0)
    along = (jnp.arange(len(steps.opens)) + 0.5) * steps.spacing
    return jnp.interp(along, ends, passed) * lengths.sum() / jnp.maximum(passed[-1], 1)


def stroke_bounds(opens: Bool[Array, " samples"]) -> tuple[Int[Array, " samples"], Int[Array, " samples"]]:
    """For each point, the first and the last point of its stroke."""
    position = jnp.arange(len(opens))
    first = jax.lax.cummax(jnp.where(opens, position, 0))
    last = jax.lax.cummin(jnp.where(jnp.roll(opens, -1), position, len(opens) - 1), reverse=True)
    return first, last


def central_moves(points: Float[Array, "samples 2"], opens: Bool[Array, " samples"]) -> Float[Array, "samples 2"]:
    """The piece of the path that each point stands for: half of the move to it and half of the move from it."""
    arriving = jnp.where(opens[:, None], 0, points - jnp.roll(points, 1, axis=0))
    return (arriving + jnp.roll(arriving, -1, axis=0)) / 2

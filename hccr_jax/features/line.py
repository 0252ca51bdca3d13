"""A line of ink as a segmenter sees it: each move of the pen, and where the ink before and after it lies."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.features.path import TINY, Ink

_DOUBLINGS = 6  # The widest box holds two to this power of points.
_UNIT_MOVES = 2.0  # The unit of length, in mean moves of the pen on the paper nearby.
LINE_CHANNELS = 6 + 10 * (_DOUBLINGS - 1)


def line_features(ink: Ink) -> Float[Array, "points channels"]:
    """For the move to each point: itself, and the boxes around the last and the next 4, 8, 16 and so on points.

    Lengths are in a unit that follows the size of the writing, and long ones are squashed.
    """
    previous, lifted = _shifted(ink.points, 1), ink.opens[:, None]
    move, middle = ink.points - previous, (ink.points + previous) / 2
    length = jnp.linalg.norm(move, axis=1, keepdims=True)
    drawn = (length > 0) & ~lifted
    sums = jnp.concatenate([length * drawn, drawn], axis=1)
    for doubling in range(_DOUBLINGS):
        sums = sums + _shifted(sums, 2**doubling) + _shifted(sums, -(2**doubling))
    unit = _UNIT_MOVES * (sums[:, :1] + TINY) / (sums[:, 1:] + TINY * 100)

    # A box is its least (x, y, -x, -y), so that a minimum joins two of them.
    before, after, origin = (jnp.concatenate([each, -each], axis=1) for each in (previous, ink.points, middle))
    lengths = [move]
    for doubling in range(_DOUBLINGS):
        before = jnp.minimum(before, _shifted(before, 2**doubling))
        after = jnp.minimum(after, _shifted(after, -(2**doubling)))
        if doubling:
            lengths += [before - origin, after - origin, after[:, :2] + before[:, 2:]]
    scaled = jnp.concatenate(lengths, axis=1) / unit
    heading = move / jnp.maximum(length, TINY) * drawn
    return jnp.concatenate([jnp.sign(scaled) * jnp.log1p(jnp.abs(scaled)), heading, lifted, drawn], axis=1)


def _shifted(values: Float[Array, "points _"], by: int) -> Float[Array, "points _"]:
    """Each row's value from so many rows earlier. The ends repeat."""
    if (count := min(abs(by), len(values))) and by > 0:
        return jnp.concatenate([jnp.tile(values[:1], (count, 1)), values[: len(values) - count]])
    return jnp.concatenate([values[count:], jnp.tile(values[-1:], (count, 1))])

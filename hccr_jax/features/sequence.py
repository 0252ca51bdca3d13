"""A character as a sequence: even steps along the pen's whole path, lifts included."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.features.normalise import normalise
from hccr_jax.features.path import TINY, Ink
from hccr_jax.features.settings import Settings

STEP_CHANNELS = 13

_LIFT_WEIGHT = 0.35  # A lifted pen's move counts for this share of its length.
_USUAL_LENGTH = 8.0  # Of a whole path, in character sizes. It scales a step's move to about 1.


def point_sequence(settings: Settings, ink: Ink, steps: int) -> Float[Array, "steps 13"]:
    """Each step's x and y, their sines and cosines, its move, its heading down and lifted, and its share lifted.

    Positions are shape-normalised as the direction maps are, so both agree on where the ink lies.
    """
    lengths = jnp.linalg.norm(jnp.diff(ink.points, axis=0), axis=1) * jnp.where(ink.opens[1:], _LIFT_WEIGHT, 1)
    ends, lifts = jnp.cumsum(lengths), jnp.cumsum(lengths * ink.opens[1:])
    along = jnp.linspace(0, 1, steps + 1) * ends[-1]
    piece = jnp.minimum(jnp.searchsorted(ends, along, method="scan_unrolled"), len(ends) - 1)
    short = jnp.clip(ends[piece] - along, 0, lengths[piece])  # How far each point lies before the end of its piece.
    share = (short / jnp.maximum(lengths[piece], TINY))[:, None]
    points = share * ink.points[piece] + (1 - share) * ink.points[piece + 1]
    lifted = jnp.clip(jnp.diff(lifts[piece] - short * ink.opens[piece + 1]) * steps / jnp.maximum(ends[-1], TINY), 0, 1)

    points = normalise(settings.normalisation, points, 1.001 - jnp.append(lifted, lifted[-1]), settings.strip_strength)
    place, move, lifted = (points[1:] + points[:-1]) / 2, jnp.diff(points, axis=0), lifted[:, None]
    heading = move / jnp.maximum(jnp.linalg.norm(move, axis=1, keepdims=True), 1e-3)
    waves = [wave(2 * jnp.pi * place) for wave in (jnp.sin, jnp.cos)]
    parts = [place, *waves, move * (steps / _USUAL_LENGTH), heading * (1 - lifted), heading * lifted, lifted]
    return jnp.concatenate(parts, axis=1)

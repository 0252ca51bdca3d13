"""Random distortions of normalised ink. Each one is the identity at strength 0."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hccr_jax.features.path import Ink

Scalar = Float[Array, ""] | float

# Leung and Leung's ranges: local resizing along x and y, then shear of x and y.
_LEUNG_RANGES = (1.6, 1.6, 0.17, 0.2)
_LEUNG_ONE_SIDED = 0.8
_TILTED_SHARE = 0.25

_DRIFT_KNOTS, _DRIFT_LENGTH = 24, 0.7  # The hand takes a new course after this much travel, in character sizes.
_DRIFT_SPREAD = (26 / 35) ** 0.5  # Of unit normal values joined by smooth steps.


def affine(ink: Ink, degree: Scalar, shift: float, *, key: PRNGKeyArray) -> Ink:
    """DropDistortion's Eqs. 1 to 4: a stretch, then one of two slants or a rotation, then a translation.

    Every amount is uniform within +-`degree`; the translation is within +-`degree * shift` character sizes.
    """
    draws = jax.random.uniform(key, (6,), minval=-1, maxval=1)
    stretch, amount, move = degree * draws[:2], degree * draws[2], degree * shift * draws[3:5]
    cos, sin = jnp.cos(amount), jnp.sin(amount)
    choices = jnp.array([[[1, amount], [0, 1]], [[1, 0], [amount, 1]], [[cos, -sin], [sin, cos]]])
    matrix = (1 + stretch)[:, None] * choices[_pick(draws[5], 3)]
    # Written out: on a TPU a matrix product would round the coordinates to bfloat16.
    return ink._replace(points=(ink.points[:, :, None] * matrix[None]).sum(axis=1) + move[None])


def tilt(ink: Ink, most: float, *, key: PRNGKeyArray) -> Ink:
    """Turns one character in four about the origin, by up to `most` degrees, as when a tablet is held askew."""
    chance, amount = jax.random.uniform(key, (2,))
    angle = jnp.where(chance < _TILTED_SHARE, jnp.radians(most) * (2 * amount - 1), 0)
    (x, y), cos, sin = ink.points.T, jnp.cos(angle), jnp.sin(angle)
    return ink._replace(points=jnp.stack([cos * x - sin * y, sin * x + cos * y], axis=1))


def leung(ink: Ink, strength: float, *, key: PRNGKeyArray) -> Ink:
    """Leung and Leung's distortion: local resizing along each axis, and shear. The centre of the box stays put."""
    draws = jax.random.uniform(key, (5,), minval=-1, maxval=1)
    resize, shear = jnp.split(strength * draws[:4] * jnp.array(_LEUNG_RANGES), 2)
    unit = ink.points + 0.5
    one_sided = (draws[4] + 1) / 2 < _LEUNG_ONE_SIDED
    resized = jnp.where(one_sided, resize_side(unit, resize[None]), resize_middle(unit, resize[None]))
    points = resized + shear[None] * unit[:, ::-1]
    return ink._replace(points=points - ((points.min(axis=0) + points.max(axis=0)) / 2)[None])


def resize_side(t: Float[Array, "*shape"], amount: Float[Array, "*#shape"]) -> Float[Array, "*shape"]:
    """(1 - exp(-a t)) / (1 - exp(-a)): enlarges one end of [0, 1] and shrinks the other."""
    amount = jnp.where(jnp.abs(amount) < 1e-6, 1e-6, amount)
    return jnp.expm1(-amount * t) / jnp.expm1(-amount)


def resize_middle(t: Float[Array, "*shape"], amount: Float[Array, "*#shape"]) -> Float[Array, "*shape"]:
    return jnp.where(t <= 0.5, resize_side(2 * t, amount), 1 + resize_side(2 * t - 1, -amount)) / 2


def jin(ink: Ink, strength: float, *, key: PRNGKeyArray) -> Ink:
    """One of 24 styles after Jin et al.: each axis leans to a side, grows fat or thin, or stays."""
    draws = jax.random.uniform(key, (2,), minval=-1, maxval=1)
    style = 1 + _pick(draws[0], 24)
    waves = jnp.stack([style % 5, style // 5])
    return ink._replace(points=jin_wave(ink.points + 0.5, waves[None], strength * (draws[1] + 1) / 2) - 0.5)


def jin_wave(t: Float[Array, "*shape"], wave: Int[Array, "*#shape"], eta: Scalar) -> Float[Array, "*shape"]:
    """t + eta g(t), where g is 0, +-sin(pi t) / pi or +-sin(2 pi t) / (2 pi) for waves 0 to 4. Monotone if eta < 1."""
    sign, frequency = jnp.array([0.0, 1, -1, 1, -1])[wave], jnp.pi * jnp.array([1.0, 1, 1, 2, 2])[wave]
    return t + eta * sign * jnp.sin(frequency * t) / frequency


def deform(ink: Ink, strength: float, *, key: PRNGKeyArray) -> Ink:
    """DropSample's deformation transformation (section 5.1): Leung's or Jin's, with equal chance."""
    choice, key = jax.random.split(key)
    either = leung(ink, strength, key=key).points, jin(ink, strength, key=key).points
    return ink._replace(points=jnp.where(jax.random.bernoulli(choice), *either))


def drift(ink: Ink, amount: Scalar, *, key: PRNGKeyArray) -> Ink:
    """Lets the hand wander as it writes, by `amount` character sizes along each axis, as a root mean square.

    Strokes bend, and move against each other. Unlike a warp of the plane, shape normalisation cannot undo that.
    """
    travelled = jnp.cumsum(jnp.linalg.norm(jnp.diff(ink.points, axis=0, prepend=ink.points[:1]), axis=1))
    knots = jax.random.normal(key, (_DRIFT_KNOTS, 2))
    along = travelled / _DRIFT_LENGTH
    before = jnp.floor(along).astype(jnp.int32)
    part = (along - before)[:, None]
    share = part * part * (3 - 2 * part)
    moves = (1 - share) * knots[before % _DRIFT_KNOTS] + share * knots[(before + 1) % _DRIFT_KNOTS]
    return ink._replace(points=ink.points + amount / _DRIFT_SPREAD * moves)


def _pick(draw: Float[Array, ""], count: int) -> Int[Array, ""]:
    """Turns a uniform draw from [-1, 1) into one of `count` choices."""
    return jnp.minimum(((draw + 1) / 2 * count).astype(jnp.int32), count - 1)

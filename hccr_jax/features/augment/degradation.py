"""What a small, smudged or carelessly cropped photo does to a character's picture."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.augment.distort import Scalar
from hccr_jax.features.gradients import Picture
from hccr_jax.features.path import TINY
from hccr_jax.kernels.xla import materialise

_ACCIDENT = 0.2  # The chance of each accident, as a share of the chance of a blur.
_REACHES = (1.4, 3.7)  # Of the blur, in pixels. Its deviation is 0.41 of that.
_MOST_GAIN, _FLOORS = 1.9, (0.06, 0.26)
_MOST_CUT, _MOST_NEIGHBOUR, _NARROWEST = 0.2, 0.3, 0.6  # In character sizes.


def degrade(picture: Picture, chance: float, *, key: PRNGKeyArray) -> Picture:
    """Narrows the picture with this chance, and blurs it with the same chance.

    Each of four accidents has a fifth of the chance: a cut side, part of a neighbour, a stray line, a faded patch.
    """
    happens, amounts = jnp.split(materialise(jax.random.uniform(key, (21,))), [6])
    cuts, crowded, ruled, fades = happens[:4] < _ACCIDENT * chance
    narrows, blurs = happens[4:] < chance
    picture = cut(materialise(picture), (4 * amounts[0]).astype(int), cuts * _MOST_CUT * amounts[1])
    neighbour = crowded * _MOST_NEIGHBOUR * (2 * amounts[2] - 1)
    picture = reframe(picture, 1 - narrows * (1 - _NARROWEST) * amounts[3], neighbour)
    picture = fade(picture, amounts[4:6], fades * (0.5 + 0.5 * amounts[6]))
    picture = add_line(picture, amounts[7:9], (6 * amounts[9]).astype(int), amounts[10], ruled * amounts[11] ** 0.5)
    picture = materialise(picture)
    return materialise(jnp.where(blurs, smudge(picture, *amounts[12:15]), picture))


def smudge(picture: Picture, reach: Scalar, gain: Scalar, floor: Scalar) -> Picture:
    """Blurs the picture and raises its contrast, so that strokes spread and merge. Each amount is from 0 to 1."""
    at = np.arange(len(picture), dtype=np.float32)
    blur = _tent(at, at, _REACHES[0] + reach * (_REACHES[1] - _REACHES[0]))
    soft = blur @ picture @ blur
    floor = _FLOORS[0] + floor * (_FLOORS[1] - _FLOORS[0])
    return jnp.clip((soft / jnp.maximum(soft.max(), TINY) - floor) * _MOST_GAIN ** (gain * gain), 0, 1)


def cut(picture: Picture, side: Array | int, share: Scalar) -> Picture:
    """Takes this share of the character off its top, bottom, left or right, for a `side` of 0 to 3."""
    shares = jnp.where(jnp.arange(4) == side, share, 0)
    return picture * (_kept(picture.max(axis=1), *shares[:2])[:, None] & _kept(picture.max(axis=0), *shares[2:])[None])


def reframe(picture: Picture, width: Scalar, neighbour: Scalar) -> Picture:
    """Scales the picture's width. A strip of a neighbour, this wide, joins it on the right, or if negative, the left.

    The neighbour is the picture itself, transposed: it has the same pen, and no component in its usual place.
    """
    side = len(picture)
    line = materialise(jnp.concatenate([picture.T, picture, picture.T], axis=1))
    columns = np.arange(3 * side, dtype=np.float32) - (3 * side - 1) / 2
    shown = jnp.abs(columns - side * neighbour / 2) <= side * (1 + jnp.abs(neighbour)) / 2
    step = (1 + jnp.abs(neighbour)) / width
    places = columns[side:-side] * step + side * neighbour / 2
    return materialise(jnp.minimum(line @ materialise(_tent(columns, places, step) * shown[:, None] / step), 1))


def fade(picture: Picture, place: Float[Array, " 2"], amount: Scalar) -> Picture:
    """Takes up to this share of the ink from a round patch. `place` is its y and x, from 0 to 1."""
    y, x = _offsets(len(picture), place)
    return picture * (1 - jnp.minimum(amount * 1.5 * jnp.maximum(1 - (x * x + y * y) / 0.2**2, 0), amount))


def add_line(picture: Picture, place: Float[Array, " 2"], way: Array | int, length: Scalar, level: Scalar) -> Picture:
    """Adds a piece of a rule. For a `way` of 0 to 5 it is level (twice), upright (twice), or along a diagonal."""
    y, x = _offsets(len(picture), place)
    angle = jnp.pi / 4 * jnp.array([0, 0, 2, 2, 1, 3])[way]
    cos, sin = materialise((jnp.cos(angle), jnp.sin(angle)))
    line = jnp.clip(1.5 - len(picture) * jnp.abs(cos * y - sin * x), 0, 1)
    return jnp.maximum(picture, level * picture.max() * line * (jnp.abs(cos * x + sin * y) < 0.08 + 0.5 * length**2))


def _offsets(side: int, place: Float[Array, " 2"]) -> tuple[Float[Array, "side 1"], Float[Array, "1 side"]]:
    at = jnp.asarray((np.arange(side, dtype=np.float32) + 0.5) / side)
    return at[:, None] - place[0], at[None] - place[1]


def _tent(sources: np.ndarray, places: np.ndarray | Array, reach: Scalar) -> Float[Array, "sources places"]:
    return materialise(jnp.maximum(1 - jnp.abs(sources[:, None] - places[None]) / reach, 0))


def _kept(peaks: Float[Array, " side"], before: Float[Array, ""], after: Float[Array, ""]) -> Array:
    """The rows or columns that stay when these shares of the inked ones are cut from each end."""
    inked = peaks > 0
    count, total = jnp.cumsum(inked), inked.sum()
    return (count >= jnp.floor(before * total)) & (total - count >= jnp.floor(after * total))

"""A character's picture as a careless box leaves it: cut at a side, or with parts of its surroundings.

Whole grids are left to the finder: a network that learns to see past them reads a ruled 田 as 日.
Places are in pixels of the picture as given. Each pair is (y, x), and a box is [[top, left], [bottom, right]].
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.augment.distort import Scalar
from hccr_jax.features.gradients import Picture
from hccr_jax.features.inputs import CANVAS, EXTENT
from hccr_jax.features.path import TINY
from hccr_jax.kernels.xla import materialise

Box = Float[Array, "2 2"]
Pair = Float[Array, " 2"]
Draws = Float[Array, " 8"]  # Uniform from 0 to 1.

# The chance of each, as a multiple of `distortion.degradation`.
_CHANCES = {"narrow": 0.7, "cut": 0.3, "rule": 0.15, "speck": 0.25}
_NEIGHBOUR_CHANCES = np.array([[0.1, 0.25], [0.08, 0.25]], np.float32)  # At each side of the box.
_MOST_CUT, _MOST_NEIGHBOUR, _NARROWEST = 0.22, 0.45, 0.6  # In character sizes.
_BORDER = 8  # Pixels of paper around a picture that resampling may reach.
_OUTWARDS = np.array([[-1], [1]], np.float32)


class Frame(NamedTuple):
    """Where the pixels of a new canvas lie."""

    places: Float[Array, "2 canvas"]  # Of its rows, and of its columns.
    steps: Pair

    @classmethod
    def around(cls, box: Box, scales: Pair, margin: Scalar) -> "Frame":
        """The frame that a box fills, but for `margin` pixels at each end, once its sides are scaled."""
        steps = ((box[1] - box[0]) * scales).max() / (EXTENT - 2 * margin) / scales
        at = np.arange(CANVAS, dtype=np.float32) - (CANVAS - 1) / 2
        return cls(box.mean(axis=0)[:, None] + steps[:, None] * at[None], steps)

    def show(self, picture: Picture, shift: Pair) -> Picture:
        """The picture, moved by `shift`."""
        sources = np.arange(-_BORDER, len(picture) + _BORDER, dtype=np.float32)
        offsets = materialise(self.places - shift[:, None])[:, :, None] - sources[None, None]
        tents = materialise(jnp.maximum(jnp.maximum(self.steps, 1)[:, None, None] - jnp.abs(offsets), 0))
        rows, columns = materialise(tents[..., _BORDER:-_BORDER] / (tents.sum(axis=2, keepdims=True) + TINY))
        return rows @ picture @ columns.T

    def offsets(self, centre: Pair) -> tuple[Float[Array, "canvas 1"], Float[Array, "1 canvas"]]:
        y, x = materialise(self.places - centre[:, None])
        return y[:, None], x[None]

    def inside(self, box: Box) -> Picture:
        rows, columns = (self.places >= box[0][:, None]) & (self.places <= box[1][:, None])
        return (rows[:, None] & columns[None]).astype(jnp.float32)


def with_leftovers(picture: Picture, chance: float, margin: Scalar, *, key: PRNGKeyArray) -> Picture:
    """The picture in a new frame, which may cut it, or take in neighbours, a piece of a rule or a speck.

    Its darkest ink must be 1. `margin` pixels stay free at each end of the longer side.
    """
    rows = materialise(jax.random.uniform(key, (len(_CHANCES) + 2, 9)))
    happens = {name: rows[at, 0] < share * chance for at, (name, share) in enumerate(_CHANCES.items())}
    draws = dict(zip(_CHANCES, rows[:, 1:], strict=False))
    crowds, shown, gaps, slips = rows[-2:, 1:].reshape(4, 2, 2)
    crowded, gaps = crowds < _NEIGHBOUR_CHANCES * chance, EXTENT * (0.25 * gaps**2 - 0.03)

    own = ink_box(picture)
    sides = own[1] - own[0]
    margins = crowded * (gaps + sides[None] * (0.05 + (_MOST_NEIGHBOUR - 0.05) * shown**2))
    margins = jnp.maximum(margins, happens["rule"] * 16 * draws["speck"][:4].reshape(2, 2) ** 2)
    cut = happens["cut"] & (jnp.arange(4).reshape(2, 2) == (4 * draws["cut"][0]).astype(int))
    box = own + _OUTWARDS * jnp.where(cut, -_MOST_CUT * draws["cut"][1] * sides[None], margins)
    squeezed = happens["narrow"] & (jnp.arange(2) == (draws["narrow"][0] < 0.75))
    frame = materialise(Frame.around(box, 1 - squeezed * (1 - _NARROWEST) * draws["narrow"][1], margin))

    # A neighbour is the character itself, which has the right pen. Only its far edge shows.
    layers = [frame.show(picture, jnp.zeros(2))]
    for end, axis in np.ndindex(2, 2):
        across = _OUTWARDS[end, 0] * (sides[axis] + gaps[end, axis])
        shift = jnp.where(np.arange(2) == axis, across, 24 * (slips[end, axis] - 0.5))
        layers.append(crowded[end, axis] * frame.show(picture, shift))
    layers += [happens[name] * mark(frame, box, draws[name]) for name, mark in (("rule", rule), ("speck", speck))]
    return materialise(functools.reduce(jnp.maximum, layers) * frame.inside(box + _OUTWARDS))


def ink_box(picture: Picture) -> Box:
    inked = jnp.stack([picture.max(axis=1), picture.max(axis=0)]) > 0.1
    return jnp.stack([inked.argmax(axis=1) - 0.5, len(picture) - 0.5 - inked[:, ::-1].argmax(axis=1)])


def rule(frame: Frame, box: Box, draws: Draws) -> Picture:
    """A piece of a line: level, upright or diagonal, and more often near an edge of the box than in its middle."""
    y, x = frame.offsets(box[0] + (box[1] - box[0]) * jnp.sin(jnp.pi / 2 * draws[:2]) ** 2)
    angle = jnp.pi / 4 * jnp.array([0, 0, 0, 2, 2, 1, 3])[(7 * draws[2]).astype(int)] + 0.1 * (draws[3] - 0.5)
    cos, sin = materialise((jnp.cos(angle), jnp.sin(angle)))
    return _line(cos * y - sin * x, draws[4], draws[5]) * (jnp.abs(cos * x + sin * y) < 5 + 70 * draws[6] ** 2)


def speck(frame: Frame, box: Box, draws: Draws) -> Picture:
    y, x = frame.offsets(box[0] + (box[1] - box[0]) * jnp.sin(jnp.pi / 2 * draws[:2]) ** 2)
    return _line(jnp.sqrt((y / (1 + draws[2])) ** 2 + (x / (1 + draws[3])) ** 2), draws[4], draws[5])


def _line(distances: Picture, width: Scalar, darkness: Scalar) -> Picture:
    """Ink at these distances from a line's middle. `width` and `darkness` are from 0 to 1."""
    width, darkness = materialise((width, darkness))
    return (0.25 + 0.65 * darkness) * jnp.clip(1.2 + 1.2 * width - jnp.abs(distances), 0, 1)

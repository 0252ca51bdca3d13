"""Ink drawn as an image, as a scan lies on its canvas."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.augment.distort import Scalar
from hccr_jax.features.gradients import Picture
from hccr_jax.features.inputs import CANVAS, EXTENT
from hccr_jax.features.normalise import fit_box
from hccr_jax.features.path import Ink, Walk, real_strokes, stroke_bounds, walk

_WIDTHS = (1.3, 3.8)  # The range of random pens, in pixels,
_USUAL_LENGTH = 6  # for this much ink, in character sizes. People write simple characters with relatively wider pens.
_GRAIN_SIDE = 32
_BELL_AREA = 32 / 35
_TAPER_LENGTH = 0.15  # In character sizes.
_LIGHTEST = 0.42  # Of the force on the pen, where 1 is usual. A little less would leave no line.


class Pen(NamedTuple):
    """The default is the plain pen that draws ink for recognition."""

    width: Scalar = 2.1
    nib: Scalar = 1.0  # Upright strokes are this much wider, and level ones this much thinner.
    softness: Scalar = 0.7  # Of the edge: 0 is sharp, and 1 has no flat core.
    darkness: Scalar = 0.8
    pressure: Scalar = 0.0  # How much the line swells and thins along its way,
    phase: Scalar = 0.0  # and where.
    grain: Float[Array, "canvas canvas"] | float = 1.0  # Multiplies the picture.
    taper: Scalar = 0.0  # How much a stroke thins towards its end,
    flick: Scalar = 0.0  # and where it goes upwards, as the links between a quick hand's strokes do.
    unevenness: Scalar = 0.0  # How much the strokes differ in force.

    @classmethod
    def random(cls, key: PRNGKeyArray) -> "Pen":
        draws = jax.random.uniform(key, (10 + _GRAIN_SIDE**2,))
        width, nib, softness, darkness, pressure, phase, roughness, taper, flick, unevenness = draws[:10]
        noise = jax.image.resize(draws[10:].reshape(_GRAIN_SIDE, _GRAIN_SIDE), (CANVAS, CANVAS), "linear")
        return cls(
            _WIDTHS[0] * (_WIDTHS[1] / _WIDTHS[0]) ** width,
            jnp.exp(0.4 * (nib - 0.5)),
            0.4 + 0.6 * softness,
            0.45 + 0.55 * darkness,
            0.4 * pressure,
            100 * phase,
            1 - 0.7 * roughness * noise,
            0.5 * taper,
            0.5 * flick,
            0.25 * unevenness,
        )


def draw_picture(ink: Ink, pen: Pen, samples: int) -> Picture:
    """Lays a bell shape along the path, as matrix products, and cuts it where it falls to half its height."""
    path = walk(real_strokes(fit_box(ink)), samples)
    width = pen.width * jnp.clip(_USUAL_LENGTH / (samples * path.spacing), 0.7, 1.8)
    scale = EXTENT - width
    spacing = scale * path.spacing
    reach = 1.1 * jnp.maximum(width, spacing)
    # Each end of a stroke gets a round cap, which is all that a dot has.
    weights = _force(path, pen) * spacing / (reach * _BELL_AREA) + 0.2 * path.opens + 0.2 * jnp.roll(path.opens, -1)
    at = (np.arange(CANVAS, dtype=np.float32) - (CANVAS - 1) / 2)[:, None]

    def add_half(height: Picture, half: Float[Array, "3 points"]) -> tuple[Picture, None]:
        x, y, weight = half[:, None]
        return height + (_bell((y - at) * (pen.nib / reach)) * weight) @ _bell((x - at) * (1 / reach / pen.nib)).T, None

    # Outside a loop, XLA on a CPU would work out each point again for every pixel.
    points = jnp.pad(jnp.stack([*(scale * path.points.T), weights]), ((0, 0), (0, samples % 2)))
    height, _ = jax.lax.scan(add_half, jnp.zeros((CANVAS, CANVAS)), points.reshape(3, 2, -1).swapaxes(0, 1))
    return jnp.clip((height - 0.5) / pen.softness + 0.5, 0, 1) * (height > 0.05) * pen.darkness * pen.grain


def _force(path: Walk, pen: Pen) -> Float[Array, " samples"]:
    """How hard the pen presses at each step. The plain pen's force is 1 throughout."""
    steps, (first, last) = jnp.arange(len(path.opens)), stroke_bounds(path.opens)
    travelled = steps * path.spacing
    swell = 1 + pen.pressure * (jnp.sin(5 * travelled + pen.phase) + jnp.sin(11.3 * travelled - pen.phase)) / 2
    tail = jnp.minimum(_TAPER_LENGTH, (last - first) * path.spacing / 2) + 1e-3
    ending = jnp.maximum(1 - (last - steps) * path.spacing / tail, 0)
    rising = jnp.clip(-2 * path.heading[:, 1] - 0.8, 0, 1)
    force = swell * (1 - pen.taper * ending) * (1 - pen.flick * rising)
    return jnp.maximum(force * (1 + pen.unevenness * jnp.sin(first + pen.phase)), _LIGHTEST)


def _bell(distance: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Close to a Gaussian of deviation 1/3, and much cheaper."""
    return jnp.maximum(1 - distance * distance, 0) ** 3

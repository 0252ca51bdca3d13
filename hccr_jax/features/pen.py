"""Ink drawn as an image, like a settled scan."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.data.ink import CANVAS, EXTENT
from hccr_jax.features.distort import Scalar
from hccr_jax.features.gradients import Picture
from hccr_jax.features.normalise import fit_box
from hccr_jax.features.path import Ink, real_strokes, walk

_WIDTHS = (1.5, 4.8)  # The range of random pens, in pixels,
_USUAL_LENGTH = 6  # for this much ink, in character sizes. People write simple characters with relatively wider pens.
_GRAIN_SIDE = 32


class Pen(NamedTuple):
    """The default is the plain pen that draws ink for recognition."""

    width: Scalar = 2.6
    nib: Scalar = 1.0  # Upright strokes are this much wider, and level ones this much thinner.
    softness: Scalar = 0.7  # Of the edge: 0 is sharp, and 1 has no flat core.
    darkness: Scalar = 0.8
    pressure: Scalar = 0.0  # How much the line swells and thins along its way,
    phase: Scalar = 0.0  # and where.
    grain: Float[Array, "canvas canvas"] | float = 1.0  # Multiplies the picture.

    @classmethod
    def random(cls, key: PRNGKeyArray) -> "Pen":
        draws = jax.random.uniform(key, (8 + _GRAIN_SIDE**2,))
        width, nib, softness, darkness, pressure, phase, roughness = draws[:7]
        noise = jax.image.resize(draws[8:].reshape(_GRAIN_SIDE, _GRAIN_SIDE), (CANVAS, CANVAS), "linear")
        return cls(
            _WIDTHS[0] * (_WIDTHS[1] / _WIDTHS[0]) ** width,
            jnp.exp(0.4 * (nib - 0.5)),
            0.4 + 0.6 * softness,
            0.45 + 0.55 * darkness,
            0.4 * pressure,
            100 * phase,
            1 - 0.7 * roughness * noise,
        )


def draw_picture(ink: Ink, pen: Pen, samples: int) -> Picture:
    """Lays a Gaussian along the path, as one product, and cuts it where it falls to half its height."""
    path = walk(real_strokes(fit_box(ink)), samples)
    width = pen.width * jnp.clip(_USUAL_LENGTH / (samples * path.spacing), 0.7, 1.8)
    scale = EXTENT - width
    spacing = scale * path.spacing
    deviation = jnp.maximum(width / 2.355, 0.4 * spacing)
    deviations = deviation * jnp.stack([pen.nib, 1 / pen.nib])
    distances = scale * path.points.T[:, None, :] - (jnp.arange(CANVAS) - (CANVAS - 1) / 2)[None, :, None]
    x, y = jnp.exp(-0.5 * (distances / deviations[:, None, None]) ** 2)

    travelled = jnp.arange(samples) * path.spacing
    swell = 1 + pen.pressure * (jnp.sin(5 * travelled + pen.phase) + jnp.sin(11.3 * travelled - pen.phase)) / 2
    closes = jnp.roll(path.opens, -1)
    # Each end of a stroke gets a round cap, which is all that a dot has.
    weights = swell * spacing / (deviation * math.sqrt(2 * math.pi)) + 0.3 * path.opens + 0.3 * closes
    height = (y * weights[None]) @ x.T
    return jnp.clip((height - 0.5) / pen.softness + 0.5, 0, 1) * (height > 0.05) * pen.darkness * pen.grain

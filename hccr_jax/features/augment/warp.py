"""Resizing and random distortions of images."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import PRNGKeyArray

from hccr_jax.features.gradients import Field, Picture
from hccr_jax.features.inputs import CANVAS, EXTENT
from hccr_jax.features.path import Ink
from hccr_jax.kernels.xla import materialise


def resize(picture: Picture, size: int, grid: int) -> Picture:
    """From the canvas to a grid, with the character's longer side as `size`."""
    if (size, grid) == (EXTENT, CANVAS):
        return picture
    scale = np.full(2, size / EXTENT, np.float32)
    return jax.image.scale_and_translate(picture, (grid, grid), (0, 1), scale, (grid - CANVAS * scale) / 2, "linear")


def elastic_field(grid: int, deviation: float, strength: float, *, key: PRNGKeyArray) -> Field:
    """Uniform noise under a Gaussian blur, scaled so that pixels move by `strength`, as a root mean square."""
    at = np.arange(grid)
    blur = np.exp(-0.5 * ((at[:, None] - at[None]) / deviation) ** 2).astype(np.float32)
    blur /= np.linalg.norm(blur, axis=1, keepdims=True)  # The borders then move as much as the middle.
    field = jnp.einsum("ay,fyx,bx->fab", blur, jax.random.uniform(key, (2, grid, grid), minval=-1, maxval=1), blur)
    return strength * field / jnp.sqrt((field**2).sum(axis=0).mean())


def warp(picture: Picture, size: float, distort: Callable[[Ink], Ink], field: Field | None) -> Picture:
    """Reads each pixel from where `distort` and the `field` send it. `size` is the character's, in pixels."""
    centre = (len(picture) - 1) / 2
    at = np.arange(len(picture), dtype=np.float32) - centre
    points = jnp.asarray(np.stack(np.meshgrid(at, at), axis=-1).reshape(-1, 2))
    moved = distort(Ink(points / size, jnp.zeros(len(points), bool))).points
    x, y = (size * moved + centre).T.reshape(2, *picture.shape) + (0 if field is None else field)
    return materialise(map_coordinates(materialise(picture), materialise([y, x]), order=1))

"""The offline directMap: an image's Sobel gradient, split into eight directions and moved by a normalisation."""

import functools
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hccr_jax.features.direction_decomposition import direction_parts
from hccr_jax.features.normalise import adapted_sides, bimoment_axes, line_density, normalise, strip_weights
from hccr_jax.features.path import TINY
from hccr_jax.kernels.splat import splat

Picture = Float[Array, "side side"]  # 0 is paper, and 1 the darkest ink.
Field = Float[Array, "2 side side"]  # An x and a y for each pixel.

_MEAN, _DEVIATION = 180 / 255, 30 / 255  # Of normalised ink.
_FOREGROUND = 0.25  # Of the darkest pixel. Resampling leaves a fainter fringe, which is not ink.


def normalise_gray(picture: Picture, method: str) -> Picture:
    """Gives the ink a standard mean and deviation, by a line or by a power law. Flat ink gets the mean."""
    if method == "none":
        return picture
    drawn = _foreground(picture)
    count = jnp.maximum(drawn.sum(), 1)
    mean = jnp.maximum((picture * drawn).sum() / count, TINY)
    deviation = jnp.maximum(jnp.sqrt(((picture - mean) ** 2 * drawn).sum() / count), mean / 100)
    if method == "linear":
        levels = jnp.where(drawn, _MEAN + (picture - mean) * _DEVIATION / deviation, 0)
    else:
        power = math.log1p(2 * _DEVIATION / _MEAN) / jnp.log1p(2 * deviation / mean)
        levels = _MEAN * jnp.exp(power * jnp.log(jnp.maximum(picture / mean, TINY))) * (picture > 0)
    return jnp.clip(levels, 0, 1)


def sobel(picture: Picture) -> Field:
    """The gradient for each pixel of distance. It points into the ink."""
    padded = jnp.pad(picture, 1)
    along_y = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    along_x = padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
    return jnp.stack([along_y[:, 2:] - along_y[:, :-2], along_x[2:] - along_x[:-2]]) / 8


def normalised_places(picture: Picture, method: str, strip_strength: float) -> Field:
    """Where each pixel's centre goes, about the origin and with the character's longer side as the unit."""
    drawn = _foreground(picture)
    (x, width), (y, height) = _within_box(drawn.any(axis=0)), _within_box(drawn.any(axis=1))
    longer = jnp.maximum(width, height)
    # A thin box is widened, lest a tremor be stretched into a shape.
    sides = jnp.maximum(jnp.stack([width, height]), longer / 4)
    if method == "ldpi":
        x, y = x / sides[0] + 0.5, y / sides[1] + 0.5
        places = [_equalised(drawn, x, y, strip_strength), _equalised(drawn.T, y, x, strip_strength).T]
        return (jnp.stack(places) - 0.5) * adapted_sides(sides)[:, None, None]
    points = jnp.stack(jnp.meshgrid(jnp.clip(x, -width / 2, width / 2), jnp.clip(y, -height / 2, height / 2))) / longer
    return normalise(method, points.reshape(2, -1).T, picture.ravel(), strip_strength).T.reshape(points.shape)


def gradient_maps(
    picture: Picture, places: Field, grid: int, blur: float, cooperated: bool
) -> Float[Array, "grid grid 8"]:
    """Each cell gets the gradient of the pixels that land on it, times the area that they cover there.

    `places` are in cells, one for each pixel or for each block of pixels.
    Unless `cooperated`, the gradient is that of the normalised image.
    """
    block = len(picture) // places.shape[1]
    (x_y, x_x), (y_y, y_x) = (jnp.stack(jnp.gradient(each, block)) for each in places)
    along_x, along_y = sobel(picture)
    if not cooperated:  # The inverse transpose of the Jacobian, times its determinant.
        x_y, x_x, y_y, y_x = (each.repeat(block, 0).repeat(block, 1) for each in (x_y, x_x, y_y, y_x))
        along_x, along_y = y_y * along_x - y_x * along_y, x_x * along_y - x_y * along_x
    parts = direction_parts(along_x, along_y)
    area = jnp.abs(x_x * y_y - x_y * y_x) * len(picture) / grid if cooperated else 1
    values = jnp.stack([(block_sums(part, block) * area).ravel() for part in parts])
    return splat(places.reshape(2, -1).T, values.T, grid, blur)


def separable_gradient_maps(picture: Picture, size: int, grid: int) -> Float[Array, "grid grid 8"]:
    """`gradient_maps` under one-dimensional bi-moment normalisation, cooperated and bilinear.

    Rows and columns then move as wholes, so two small matrix products take the place of splatting each pixel.
    """
    drawn = _foreground(picture)
    (x, width), (y, height) = _within_box(drawn.any(axis=0)), _within_box(drawn.any(axis=1))
    points = jnp.stack([jnp.clip(x, -width / 2, width / 2), jnp.clip(y, -height / 2, height / 2)], axis=1)
    projections = jnp.stack([picture.sum(axis=0), picture.sum(axis=1)])
    places = size * bimoment_axes(points / jnp.maximum(width, height), projections)
    distances = places[:, None, :] - (jnp.arange(grid) - (grid - 1) / 2)[None, :, None]
    columns, rows = (
        jnp.maximum(1 - jnp.abs(distances), 0) * jnp.abs(jnp.asarray(jnp.gradient(places, axis=1)))[:, None, :]
    )
    parts = jnp.stack(direction_parts(*sobel(picture)))
    narrowed = (parts.reshape(-1, len(picture)) @ columns.T).reshape(len(parts), len(picture), grid)
    return jnp.einsum("yr,drx->yxd", rows * (len(picture) / grid), narrowed)


def block_sums(picture: Picture, block: int) -> Float[Array, "_ _"]:
    rows = functools.reduce(jnp.add, [picture[at::block] for at in range(block)])
    return functools.reduce(jnp.add, [rows[:, at::block] for at in range(block)])


def _foreground(picture: Picture) -> Bool[Array, "side side"]:
    return picture > _FOREGROUND * picture.max()


def _within_box(occupied: Bool[Array, " side"]) -> tuple[Float[Array, " side"], Float[Array, ""]]:
    """Each pixel's distance from the middle of the ink's extent, and that extent with the gradient's fringe."""
    at = jnp.arange(len(occupied), dtype=jnp.float32)
    first, last = jnp.argmax(occupied), len(occupied) - 1 - jnp.argmax(occupied[::-1])
    return at - (first + last) / 2, last - first + 3.0


def _equalised(
    drawn: Bool[Array, "side side"], x: Float[Array, " side"], y: Float[Array, " side"], strength: float
) -> Picture:
    """LDPI's new x for each pixel. `x` and `y` place the columns and rows in the box, which runs from 0 to 1."""
    columns, rows = (x >= 0) & (x <= 1), (y >= 0) & (y <= 1)
    mass = drawn.sum(axis=1)
    weights = strip_weights(jnp.clip(y, 0, 1), (mass * y).sum() / jnp.maximum(mass.sum(), 1), strength)
    exact = jax.lax.Precision.HIGHEST
    projections = (jnp.matmul(weights * rows[None], line_density(drawn), precision=exact) + TINY) * columns[None]
    cumulative = (jnp.cumsum(projections, axis=1) - projections / 2) / projections.sum(axis=1, keepdims=True)
    return (weights[:, :, None] * cumulative[:, None, :]).sum(axis=0)

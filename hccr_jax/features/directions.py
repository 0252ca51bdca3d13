"""Decomposition into the eight chain-code directions, and maps of them."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_SCATTER_FROM_GRID = 16


def eight_directions(vectors: Float[Array, "*points 2"]) -> Float[Array, "*points 8"]:
    """Splits each vector between its two neighbouring directions, by the parallelogram rule.

    Direction k lies at k x 45 degrees from the x axis, turning towards the y axis: right, down-right, down, ...
    """
    x, y = vectors[..., 0], vectors[..., 1]
    parts = []
    for _ in range(4):
        parts += [x - jnp.abs(y), math.sqrt(2) * jnp.minimum(x, y)]
        x, y = y, -x
    return jnp.maximum(jnp.stack(parts, axis=-1), 0)


def splat(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int, blur: float
) -> Float[Array, "grid grid channels"]:
    """Adds each point's values to the cells around it.

    Points are in cells from the grid's centre. The kernel is a Gaussian with deviation `blur`, or at 0, bilinear.
    """
    if not blur and grid >= _SCATTER_FROM_GRID and jax.default_backend() == "cpu":
        return splat_by_scatter(points, values, grid)
    return splat_by_product(points, values, grid, blur)


def splat_by_scatter(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int
) -> Float[Array, "grid grid channels"]:
    """Bilinear. Each point makes one update, with the shares of all four cells. It is quicker on a CPU."""
    place = points + (grid + 1) / 2
    cell = jnp.clip(jnp.floor(place), 0, grid)
    x, y = jnp.maximum(1 - jnp.abs((place - cell).T[:, :, None] - jnp.arange(2)[None, None]), 0)
    shares = (y[:, :, None] * x[:, None, :]).reshape(-1, 4, 1) * values[:, None, :]
    index = (cell[:, 1] * (grid + 1) + cell[:, 0]).astype(jnp.int32)
    sums = jnp.zeros(((grid + 1) ** 2, 4 * values.shape[1]))
    sums = sums.at[index].add(shares.reshape(len(points), -1), mode="promise_in_bounds", wrap_negative_indices=False)
    sums = sums.reshape(grid + 1, grid + 1, 4, -1)
    return sums[1:, 1:, 0] + sums[1:, :-1, 1] + sums[:-1, 1:, 2] + sums[:-1, :-1, 3]


def splat_by_product(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int, blur: float
) -> Float[Array, "grid grid channels"]:
    """One matrix product, with no scatter."""
    distances = points.T[:, None, :] - (jnp.arange(grid) - (grid - 1) / 2)[None, :, None]
    if blur:
        x, y = jnp.exp(-0.5 * (distances / blur) ** 2) / (blur * math.sqrt(2 * math.pi))
    else:
        x, y = jnp.maximum(1 - jnp.abs(distances), 0)
    columns = (x[:, None, :] * values.T[None]).reshape(-1, len(points))
    return (y @ columns.T).reshape(grid, grid, -1)

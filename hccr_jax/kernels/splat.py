"""Splatting: adding the values of scattered points to a grid."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.kernels.xla import on_cpu, transposed

_SCATTER_FROM_GRID = 16


def splat(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int, blur: float
) -> Float[Array, "grid grid channels"]:
    """Adds each point's values to the cells around it.

    Points are in cells from the grid's centre. The kernel is a Gaussian with deviation `blur`, or at 0, bilinear.
    """
    if not blur and grid >= _SCATTER_FROM_GRID and on_cpu():
        return splat_by_scatter(points, values, grid)
    return splat_by_product(points, values, grid, blur)


def splat_by_scatter(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int
) -> Float[Array, "grid grid channels"]:
    """Bilinear, and quicker on a CPU. The sums have a border for the points that fall outside."""
    side, place = grid + 2, points.T + (grid + 1) / 2
    column, row = cell = jnp.clip(jnp.floor(place), 0, grid)
    (left, top), (right, bottom) = (jnp.maximum(1 - jnp.abs(place - cell - far), 0) for far in (0, 1))
    first = (row * side + column).astype(jnp.int32)

    def add_corner(sums: Array, corner: tuple[Array, Array]) -> tuple[Array, None]:
        offset, shares = corner
        cells = sums.at[first + offset]
        return cells.add(shares[:, None] * values, mode="promise_in_bounds", wrap_negative_indices=False), None

    # Outside a loop, XLA would work out each point again for every corner and channel.
    corners = jnp.array([0, 1, side, side + 1]), jnp.stack([top * left, top * right, bottom * left, bottom * right])
    sums, _ = jax.lax.scan(add_corner, jnp.zeros((side * side, values.shape[1])), corners)
    return sums.reshape(side, side, -1)[1:-1, 1:-1]


def splat_by_product(
    points: Float[Array, "points 2"], values: Float[Array, "points channels"], grid: int, blur: float
) -> Float[Array, "grid grid channels"]:
    """One matrix product, with no scatter."""
    distances = points.T[:, None, :] - (jnp.arange(grid) - (grid - 1) / 2)[None, :, None]
    if blur:
        x, y = jnp.exp(-0.5 * (distances / blur) ** 2) / (blur * math.sqrt(2 * math.pi))
    else:
        x, y = jnp.maximum(1 - jnp.abs(distances), 0)
    columns = (x[:, None, :] * transposed(values)[None]).reshape(-1, len(points))
    return (y @ columns.T).reshape(grid, grid, -1)

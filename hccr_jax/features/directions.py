"""Decomposition into the eight chain-code directions, and maps of them."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float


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
    """Adds each point's values to the cells around it, as one product and with no scatter.

    Points are in cells from the grid's centre. The kernel is a Gaussian with deviation `blur`, or at 0, bilinear.
    """
    distances = points.T[:, None, :] - (jnp.arange(grid) - (grid - 1) / 2)[None, :, None]
    if blur:
        x, y = jnp.exp(-0.5 * (distances / blur) ** 2) / (blur * math.sqrt(2 * math.pi))
    else:
        x, y = jnp.maximum(1 - jnp.abs(distances), 0)
    columns = (x[:, None, :] * values.T[None]).reshape(-1, len(points))
    return (y @ columns.T).reshape(grid, grid, -1)

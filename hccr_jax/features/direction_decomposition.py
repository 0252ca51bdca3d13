"""Decomposition into the eight chain-code directions."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float


def eight_directions(vectors: Float[Array, "*points 2"]) -> Float[Array, "*points 8"]:
    """Splits each vector between its two neighbouring directions, by the parallelogram rule.

    Direction k lies at k x 45 degrees from the x axis, turning towards the y axis: right, down-right, down, ...
    """
    return jnp.stack(direction_parts(vectors[..., 0], vectors[..., 1]), axis=-1)


def direction_parts(x: Float[Array, "*points"], y: Float[Array, "*points"]) -> list[Float[Array, "*points"]]:
    """The parts of vectors (x, y) along each of the eight directions, as separate arrays."""
    parts = []
    for _ in range(4):
        parts += [x - jnp.abs(y), math.sqrt(2) * jnp.minimum(x, y)]
        x, y = y, -x
    return [jnp.maximum(part, 0) for part in parts]

"""Feature maps that are zero away from the pen's path."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.features.path import Walk


class SparseMaps(NamedTuple):
    """Pixel (y, x) holds `values[rows[y, x]]`. Row 0 of `values` is zero, and stands for every empty pixel."""

    rows: Int[Array, "*batch grid grid"]
    values: Float[Array, "*batch samples channels"]

    def dense(self) -> Float[Array, "*batch grid grid channels"]:
        if self.rows.ndim > 2:
            return jax.vmap(SparseMaps.dense)(self)
        return self.values[self.rows]


def draw(layers: Sequence[tuple[Walk, Float[Array, "_ _"]]], size: int, grid: int) -> SparseMaps:
    """Draws each walk, with its values, into channels of its own. A pixel keeps the values of the first visit.

    A normalised character covers the middle `size` pixels of the grid.
    """
    pixels = [_pixels(walk, size, grid) for walk, _ in layers]
    everywhere = jnp.concatenate(pixels)
    channels = []
    for drawn, (_, values) in zip(pixels, layers, strict=True):
        padded = jnp.pad(values, ((1, 0), (0, 0)))
        channels.append(padded if len(layers) == 1 else padded[jnp.pad(_first_visits(drawn, grid)[everywhere], (1, 0))])
    return SparseMaps(_first_visits(everywhere, grid)[:-1].reshape(grid, grid), jnp.concatenate(channels, axis=1))


def _pixels(walk: Walk, size: int, grid: int) -> Int[Array, " samples"]:
    """Flat pixel numbers. An empty walk goes to a spare pixel past the end."""
    # Just short of `size`, so that both edges stay inside; nudged so that the centre line is on no pixel's border.
    x, y = jnp.clip(jnp.floor(walk.points * (size - 0.1) + grid / 2 + 0.013), 0, grid - 1).astype(jnp.int32).T
    return jnp.where(walk.spacing > 0, y * grid + x, grid * grid)


def _first_visits(pixels: Int[Array, " samples"], grid: int) -> Int[Array, " pixels"]:
    """For each pixel and the spare one, the first sample there, counted from 1, or else 0."""
    never = len(pixels) + 1
    first = jnp.full(grid * grid + 1, never).at[pixels].min(jnp.arange(1, never))
    return jnp.where(first == never, 0, first)

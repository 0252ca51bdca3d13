"""The maps of one character's ink."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from hccr_jax.features.augment.variation import Variation
from hccr_jax.features.direction_decomposition import eight_directions
from hccr_jax.features.maps import SparseMaps, draw
from hccr_jax.features.normalise import normalise
from hccr_jax.features.path import (
    TINY,
    Ink,
    Walk,
    central_moves,
    imaginary_strokes,
    point_clock,
    real_strokes,
    walk,
    with_dots,
)
from hccr_jax.features.settings import Settings
from hccr_jax.features.signature import windowed_signature
from hccr_jax.kernels.splat import splat


def signature_maps(settings: Settings, ink: Ink, variation: Variation) -> SparseMaps:
    if settings.normalisation != "box":
        # A curved mapping bends straight strokes, so it needs points all along them.
        dense = walk(real_strokes(ink), settings.samples)
        points = normalise(settings.normalisation, dense.points, jnp.ones(settings.samples), settings.strip_strength)
        ink = Ink(points, dense.opens)
    walks = _walks(settings, ink := variation.distort(ink), settings.samples)
    clocks = [point_clock(real_strokes(ink), walks[0]) if settings.clock == "points" else None, None]
    channels = [(each, _signature_channels(settings, each, clock)) for each, clock in zip(walks, clocks, strict=False)]
    return draw(channels, settings.size, settings.grid)


def direction_maps(settings: Settings, ink: Ink) -> Float[Array, "grid grid channels"]:
    """Each cell gets the length of normalised ink near it, in cells, shared between two of the eight directions."""
    walks = _walks(settings, ink, settings.samples // 2)
    points, heading = (
        jnp.concatenate(parts) for parts in zip(*((each.points, each.heading) for each in walks), strict=True)
    )
    down = jnp.arange(len(points)) < settings.samples
    points = settings.size * normalise(settings.normalisation, points, down * 1.0, settings.strip_strength)
    moves = central_moves(points, jnp.concatenate([each.opens for each in walks]))
    lengths = jnp.linalg.norm(moves, axis=1, keepdims=True)
    if not settings.cooperated:
        heading = moves / jnp.maximum(lengths, TINY)
    values = eight_directions(heading) * lengths * jnp.where(down, 1, settings.imaginary_weight)[:, None]
    # A dot has neither length nor direction, so it leaves a little ink in every direction.
    values += (down & (heading == 0).all(axis=1))[:, None] * (settings.size / settings.samples)
    apart = settings.imaginary and settings.imaginary_apart
    parts = [slice(settings.samples), slice(settings.samples, None)] if apart else [slice(None)]
    maps = [splat(points[part], values[part], settings.grid, settings.blur) for part in parts]
    return jnp.concatenate(maps, axis=-1) ** settings.power


def _walks(settings: Settings, ink: Ink, imaginary_samples: int) -> list[Walk]:
    real = walk(with_dots(real_strokes(ink), settings.dot) if settings.dot else real_strokes(ink), settings.samples)
    return [real, walk(imaginary_strokes(ink), imaginary_samples)] if settings.imaginary else [real]


def _signature_channels(
    settings: Settings, path: Walk, clock: Float[Array, " samples"] | None
) -> Float[Array, "samples channels"]:
    channels = windowed_signature(path, settings.depth, settings.window, settings.time, clock)
    return jnp.concatenate([channels, eight_directions(path.heading)], axis=1) if settings.directions else channels

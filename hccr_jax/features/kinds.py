"""The built-in featurisers, registered as a user's would be."""

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, UInt8

from hccr_jax.features.augment.painting import window_features
from hccr_jax.features.augment.variation import Variation
from hccr_jax.features.gradients import Picture
from hccr_jax.features.image_maps import offline_direct_map
from hccr_jax.features.ink_maps import direction_maps, signature_maps
from hccr_jax.features.line import LINE_CHANNELS, line_features
from hccr_jax.features.maps import SparseMaps
from hccr_jax.features.page import PAGE_CHANNELS
from hccr_jax.features.path import Ink
from hccr_jax.features.sequence import STEP_CHANNELS, point_sequence
from hccr_jax.features.settings import Settings
from hccr_jax.features.signature import signature_size
from hccr_jax.kernels.dense import space_to_depth
from hccr_jax.registry import register

Maps = Float[Array, "grid grid channels"]


def _signature_shape(settings: Settings) -> tuple[int, ...]:
    terms = signature_size(2 + settings.time, settings.depth) + 8 * settings.directions
    return settings.grid, settings.grid, terms * (1 + settings.imaginary)


def _directions_shape(settings: Settings) -> tuple[int, ...]:
    return settings.grid, settings.grid, 16 if settings.imaginary and settings.imaginary_apart else 8


@register("features", "signature", shape=_signature_shape)
def signature(ink: Ink, settings: Settings, variation: Variation) -> SparseMaps:
    """It asks for the `variation`, so as to distort the ink after normalising its shape."""
    return signature_maps(settings, ink, variation)


@register("features", "directions", shape=_directions_shape)
def directions(ink: Ink, settings: Settings) -> Maps:
    return direction_maps(settings, ink)


@register("features", "sequence", shape=lambda settings: (settings.steps, STEP_CHANNELS))
def sequence(ink: Ink, settings: Settings) -> Float[Array, "steps channels"]:
    return point_sequence(settings, ink, settings.steps)


def _hybrid_shape(settings: Settings) -> tuple[int, ...]:
    grid, _, channels = _directions_shape(settings)
    return grid // 2, grid // 2, 4 * channels + 2 * STEP_CHANNELS


@register("features", "hybrid", shape=_hybrid_shape)
def hybrid(ink: Ink, settings: Settings) -> Maps:
    """The direction maps in blocks of 2 x 2, and behind each block two steps of the sequence, in reading order."""
    maps = space_to_depth(direction_maps(settings, ink)[None], 2)[0]
    steps = point_sequence(settings, ink, 2 * len(maps) ** 2)
    return jnp.concatenate([maps, steps.reshape(len(maps), len(maps), -1)], axis=-1)


@register("features", "line", shape=lambda settings: (settings.points, LINE_CHANNELS))
def line(ink: Ink) -> Float[Array, "points channels"]:
    return line_features(ink)


@register("features", "page", reads="images", shape=lambda settings: (settings.grid, settings.grid, PAGE_CHANNELS))
def page(layers: UInt8[Array, "grid grid 4"], key: PRNGKeyArray) -> Maps:
    """A window of composed pages, in random colours and under a random camera."""
    return window_features(layers, key)


@register("features", "gradients", reads="images", shape=lambda settings: (settings.grid, settings.grid, 8))
def gradients(picture: Picture, settings: Settings) -> Maps:
    return offline_direct_map(picture, settings)


@register("features", "pixels", reads="images", shape=lambda settings: (settings.grid, settings.grid, 1))
def pixels(picture: Picture) -> Maps:
    return picture[..., None]


@register("features", "vectors", reads="vectors", shape=lambda settings: (settings.dimensions,))
def vectors(vector: Float[Array, " dimensions"]) -> Float[Array, " dimensions"]:
    return vector

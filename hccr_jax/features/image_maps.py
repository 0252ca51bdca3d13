"""The maps of one character's image, or of its ink drawn as one."""

import jax.numpy as jnp
from jaxtyping import Array, Float, UInt8

from hccr_jax.features.augment.variation import Variation
from hccr_jax.features.augment.warp import resize, warp
from hccr_jax.features.gradients import (
    Field,
    Picture,
    block_sums,
    gradient_maps,
    normalise_gray,
    normalised_places,
    separable_gradient_maps,
)
from hccr_jax.features.inputs import CANVAS, EXTENT
from hccr_jax.features.path import Ink
from hccr_jax.features.pen import draw_picture
from hccr_jax.features.settings import Settings
from hccr_jax.kernels.xla import materialise


def character_picture(
    settings: Settings,
    image: UInt8[Array, "canvas canvas"] | None,
    ink: Ink | None,
    variation: Variation,
    field: Field | None,
) -> Picture:
    """The image, or the ink drawn as one, with 0 for paper and distorted in training.

    Given both, a blank image stands for the ink. `field` is the batch's elastic distortion.
    """
    pixels = settings.kind == "pixels"
    if image is not None and variation.key is not None and settings.degradation and not pixels:
        # Degrading frames the character anew, so it comes after the warp.
        image = jnp.rint(_warped(settings, image.astype(jnp.float32), variation, field)).astype(jnp.uint8)
        ink = None if ink is None else variation.distort(ink)
        return materialise(_picture(settings, materialise(image), ink, variation))
    # Distorting ink is cheaper and sharper than warping its picture, but does not serve everywhere.
    if ink is None or image is not None or pixels or field is not None:
        return _warped(settings, _picture(settings, image, ink, variation), variation, field)
    return _picture(settings, None, variation.distort(ink), variation)


def image_maps(
    settings: Settings,
    image: UInt8[Array, "canvas canvas"] | None,
    ink: Ink | None,
    variation: Variation,
    field: Field | None,
) -> Float[Array, "grid grid channels"]:
    """The features of `character_picture`."""
    return settings.part(character_picture(settings, image, ink, variation, field), settings=settings)


def offline_direct_map(picture: Picture, settings: Settings) -> Float[Array, "grid grid 8"]:
    """directMap's section 3.1: the gradient in eight directions, at its normalised place."""
    block = 2 if 4 * settings.grid <= CANVAS else 1  # A coarse grid needs only a place for every four pixels.
    plain = block == 1 and settings.cooperated and not settings.blur
    if plain and settings.normalisation == "bimoment" and not settings.strip_strength:
        return separable_gradient_maps(picture, settings.size, settings.grid) ** settings.power
    places = normalised_places(block_sums(picture, block), settings.normalisation, settings.strip_strength)
    maps = gradient_maps(picture, settings.size * places, settings.grid, settings.blur, settings.cooperated)
    return maps**settings.power


def _picture(
    settings: Settings, image: UInt8[Array, "canvas canvas"] | None, ink: Ink | None, variation: Variation
) -> Picture:
    if ink is None:
        picture = jnp.asarray(image) / 255
    else:
        picture = draw_picture(ink, pen := variation.pen(), settings.samples)
        if image is not None:
            picture = jnp.where(image.any(), image / 255 * pen.grain, picture)
    picture = normalise_gray(variation.photographed(picture), settings.gray)
    return resize(picture, settings.size, settings.grid) if settings.kind == "pixels" else picture


def _warped(settings: Settings, picture: Picture, variation: Variation, field: Field | None) -> Picture:
    if variation.key is None:
        return picture
    # Normalisation undoes a change of size, so gradients can afford the room to lose no ink.
    size, room = (settings.size, 1) if settings.kind == "pixels" else (EXTENT, 1 + variation.degree / 2)
    return warp(picture, size, lambda ink: variation.distort(ink._replace(points=ink.points * room)), field)

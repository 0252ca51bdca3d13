"""Samples to maps: pure functions, written for one character."""

from hccr_jax.features.path import Ink
from hccr_jax.features.strokes import (
    as_ink,
    direct_map,
    direct_map_core,
    path_signature,
    path_signature_core,
    signature_maps,
    signature_maps_core,
)

__all__ = [
    "Ink",
    "as_ink",
    "direct_map",
    "direct_map_core",
    "path_signature",
    "path_signature_core",
    "signature_maps",
    "signature_maps_core",
]

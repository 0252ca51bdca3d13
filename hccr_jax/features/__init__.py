"""Samples to maps: pure functions, written for one character."""

import importlib
from typing import Any

# The public functions take a character as users have it, so they live beside the code that reads one.
_FUNCTIONS = ("path_signature", "signature_maps", "direct_map")
__all__ = ["Ink", "as_ink", *_FUNCTIONS, *(f"{name}_core" for name in _FUNCTIONS)]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("hccr_jax.data.character_features"), name)

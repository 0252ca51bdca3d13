"""The `--model` arguments that `evaluate`, `recognize` and `serve` share."""

import argparse
from typing import TYPE_CHECKING

from hccr_jax.runtime import cache_compilations

if TYPE_CHECKING:
    from hccr_jax.recognition.recognizer import Recognizer


def load_recognizer(arguments: argparse.Namespace) -> "Recognizer":
    """With no --model, the default shipped ones for ink and for images."""
    from hccr_jax.recognition.recognizer import Recognizer  # It brings in JAX, which `recognize` may not need.

    cache_compilations()
    return Recognizer.load(arguments.model or None, combine=arguments.combine, passes=arguments.passes)

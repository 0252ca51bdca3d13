"""The `--model` arguments that `evaluate`, `recognize` and `serve` share."""

import argparse

from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.runtime import cache_compilations


def load_recognizer(arguments: argparse.Namespace) -> Recognizer:
    """The recogniser that --model names, or else the default one."""
    cache_compilations()
    return Recognizer.load(arguments.model, combine=arguments.combine, passes=arguments.passes)

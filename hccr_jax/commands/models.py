"""The `--model` arguments that `evaluate`, `recognize` and `serve` share."""

import argparse

from hccr_jax.models.shipped import SHIPPED
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.runtime import cache_compilations


def load_recognizer(arguments: argparse.Namespace) -> Recognizer:
    """With no --model, the shipped ones: ink goes to `online`, and images to `offline`."""
    cache_compilations()
    return Recognizer.load(arguments.model or SHIPPED["online"], combine=arguments.combine, passes=arguments.passes)

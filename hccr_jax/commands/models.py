"""The `--model` arguments that `evaluate` and `recognize` share."""

import argparse

from hccr_jax.errors import HccrError
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.runtime import cache_compilations


def load_recognizer(arguments: argparse.Namespace) -> Recognizer:
    if not arguments.model:
        raise HccrError("This version ships no trained model: give --model WORKDIR. `hccr train` makes one.")
    cache_compilations()
    return Recognizer.load(arguments.model, combine=arguments.combine, passes=arguments.passes)

"""The `--model` arguments that several commands share."""

import argparse

from hccr_jax.lines.reader import TextReader
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.runtime import cache_compilations


def load_recognizer(arguments: argparse.Namespace) -> Recognizer:
    """The recogniser that --model names, or else the default one."""
    cache_compilations()
    return Recognizer.load(arguments.model, combine=arguments.combine, passes=arguments.passes)


def load_reader(arguments: argparse.Namespace, recognizer: Recognizer | None = None) -> TextReader:
    """The reader of that recogniser, with any --segmenter and --language-model."""
    return TextReader(recognizer or load_recognizer(arguments), arguments.segmenter, arguments.language_model)

"""`hccr recognize`."""

import argparse
import json
from typing import TYPE_CHECKING

from hccr_jax.commands.models import load_recognizer
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.data.store import blank_sources, load_readable
from hccr_jax.errors import BadFilesError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.models.shipped import DEFAULT, SHIPPED
from hccr_jax.recognition.cached_recognizer import CachedRecognizer

if TYPE_CHECKING:
    from hccr_jax.recognition.recognizer import Recognizer


def run(arguments: argparse.Namespace) -> None:
    recognizer = _recognizer(arguments)
    dataset = load_readable(arguments.files, recognizer.kinds, ReadOptions(**reading(arguments)))
    found = recognizer.candidates(dataset, arguments.top, **restrictions(arguments))
    for entry, candidates in zip(dataset.index, found, strict=True):
        source, index = dataset.source_names[entry["source"]], int(entry["record"])
        if arguments.json:
            line = {"source": source, "index": index, "candidates": [each._asdict() for each in candidates]}
            print(json.dumps(line, ensure_ascii=False))
        else:
            print(f"{source}[{index}]  " + "  ".join(f"{text} {score:.3f}" for text, score in candidates))
    blank = [f"{name}: blank, so there is nothing to recognise." for name in blank_sources(dataset)]
    if problems := [*dataset.report.bad_files, *blank]:
        raise BadFilesError.of(problems)


def _recognizer(arguments: argparse.Namespace) -> "Recognizer | CachedRecognizer":
    """One model, as it was trained, can be served from the cache. Anything else needs JAX."""
    models = arguments.model or [SHIPPED[DEFAULT]]
    if len(models) == 1 and not (arguments.profile or arguments.passes or getattr(arguments, "plugin", ())):
        return CachedRecognizer(models[0], lambda: load_recognizer(arguments))
    recognizer = load_recognizer(arguments)
    if arguments.profile:
        recognizer.load_profile(arguments.profile)
    return recognizer

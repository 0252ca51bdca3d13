"""`hccr recognize`."""

import argparse
import json

from hccr_jax.commands.models import load_recognizer
from hccr_jax.commands.options import reading, restrictions
from hccr_jax.data.store import read_each
from hccr_jax.errors import BadFilesError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.recognition.scorer import QUICKER_THAN_STARTING_JAX


def run(arguments: argparse.Namespace) -> None:
    recognizer = load_recognizer(arguments)
    if arguments.profile:
        recognizer.load_profile(arguments.profile)
    dataset, entries = read_each(arguments.files, recognizer.kinds, ReadOptions(**reading(arguments)))
    singly = len(dataset) <= QUICKER_THAN_STARTING_JAX
    parts = (dataset.select(slice(at, at + 1)) for at in range(len(dataset))) if singly else [dataset]
    found = (each for part in parts for each in recognizer.candidates(part, arguments.top, **restrictions(arguments)))
    for entry, candidates in zip(dataset.index, found, strict=True):
        source, index = dataset.source_names[entry["source"]], int(entry["record"])
        if arguments.json:
            line = {"source": source, "index": index, "candidates": [each._asdict() for each in candidates]}
            print(json.dumps(line, ensure_ascii=False))
        else:
            print(f"{source}[{index}]  " + "  ".join(f"{text} {score:.3f}" for text, score in candidates))
    blank = [
        f"{each.source}: blank, so there is nothing to recognise."
        for each in entries
        if each.sample is None and not each.error
    ]
    if problems := [*dataset.report.bad_files, *blank]:
        raise BadFilesError.of(problems)

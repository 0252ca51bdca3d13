"""`hccr recognize`."""

import argparse
import json

from hccr_jax.commands.models import load_recognizer
from hccr_jax.data.store import load_dataset


def run(arguments: argparse.Namespace) -> None:
    dataset = load_dataset(arguments.files)
    recognizer = load_recognizer(arguments)
    for entry, candidates in zip(dataset.index, recognizer.candidates(dataset, arguments.top), strict=True):
        source, index = dataset.source_names[entry["source"]], int(entry["record"])
        if arguments.json:
            line = {"source": source, "index": index, "candidates": [each._asdict() for each in candidates]}
            print(json.dumps(line, ensure_ascii=False))
        else:
            print(f"{source}[{index}]  " + "  ".join(f"{text} {score:.3f}" for text, score in candidates))

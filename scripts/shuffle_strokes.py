"""Writes labelled ink as JSON lines, with each character's strokes in a random order (seed 0).

python scripts/shuffle_strokes.py DATA OUTPUT.jsonl
"""

import argparse
import json

import numpy as np

from hccr_jax import load_dataset
from hccr_jax.ink.packing import PACKED_SIDE


def main(data: str, output: str) -> None:
    dataset, rng = load_dataset(data, ["ink"]), np.random.default_rng(0)
    labels = (*dataset.vocabulary, None)
    with open(output, "x", encoding="utf-8") as file:
        for sample, label in enumerate(dataset.labels):
            strokes = [(PACKED_SIDE * stroke).astype(int).tolist() for stroke in dataset.strokes(sample)]
            shuffled = [strokes[at] for at in rng.permutation(len(strokes))]
            print(json.dumps({"label": labels[label], "strokes": shuffled}), file=file)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("output")
    main(**vars(parser.parse_args()))

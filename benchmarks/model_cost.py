"""Footprint and latency of trained models, as in Table 3 of the compact classifiers paper.

    python benchmarks/model_cost.py BASELINE_MODEL OTHER_MODEL...

The footprint is the float32 parameters. The latency is that of one warm character, strokes to ten candidates: the
median over synthetic characters, with the models taking turns.
"""

import argparse
import time

import numpy as np

from hccr_jax import Recognizer
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.evaluation.tables import markdown
from hccr_jax.runtime import cache_compilations, tune_process

ROUNDS, CHARACTERS = 5, 100


def main(models: list[str]) -> None:
    tune_process()
    cache_compilations()
    dataset = synthetic_dataset(CHARACTERS, writers=1)
    characters = [dataset.strokes(sample) for sample in range(CHARACTERS)]
    recognizers = [Recognizer.load(model) for model in models]
    times = np.empty((ROUNDS + 1, len(models), CHARACTERS))
    for turn, model, character in np.ndindex(times.shape):
        started = time.perf_counter()
        recognizers[model].recognize(characters[character])
        times[turn, model, character] = time.perf_counter() - started

    latencies = 1e3 * np.median(times[1:], axis=(0, 2))  # The first round compiles.
    sizes = [4e-6 * recognizer.classifiers[0].parameters for recognizer in recognizers]
    rows = [
        {
            "model": model,
            "footprint": f"{size:.1f} MB ({size / sizes[0]:.2f})",
            "latency": f"{ms:.2f} ms ({ms / latencies[0]:.2f})",
        }
        for model, size, ms in zip(models, sizes, latencies, strict=True)
    ]
    print(markdown(rows), end="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", metavar="MODEL")
    main(parser.parse_args().models)

"""Milliseconds a character for the directMap features, batched, from stored samples to maps.

    python benchmarks/features.py INK IMAGES

Exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import jax
import numpy as np

from hccr_jax import load_config, load_dataset
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.runtime import cache_compilations, tune_process

BATCH, ROUNDS = 256, 20
MOST_MILLISECONDS = {"online": 0.2, "offline": 1.0}


def milliseconds(preset: str, data: str) -> float:
    featuriser, dataset = Featuriser.from_config(load_config(f"directmap:{preset}")), load_dataset(data)
    times = []
    for ids in np.random.default_rng(0).integers(len(dataset), size=(ROUNDS + 1, BATCH)):
        started = time.perf_counter()
        jax.block_until_ready(featuriser(dataset.batch(ids, featuriser.points)))
        times.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times[1:])) / BATCH  # The first round compiles.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("online", metavar="INK")
    parser.add_argument("offline", metavar="IMAGES")
    arguments = vars(parser.parse_args())
    tune_process()
    cache_compilations()
    measured = {preset: milliseconds(preset, arguments[preset]) for preset in MOST_MILLISECONDS}
    for preset, limit in MOST_MILLISECONDS.items():
        print(f"{preset}: {measured[preset]:.3f} ms a character (target: under {limit})")
    return int(any(measured[preset] >= limit for preset, limit in MOST_MILLISECONDS.items()))


if __name__ == "__main__":
    sys.exit(main())

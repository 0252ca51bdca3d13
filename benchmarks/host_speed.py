"""The host's side of training alone: draw a batch, load it, and take its feedback.

    python benchmarks/host_speed.py INK

Exits with 1 if any rule delivers under 200,000 samples a second at batch 1,024.
"""

import argparse
import sys
import time

import numpy as np

from hccr_jax import load_config
from hccr_jax.data.splits import Splits
from hccr_jax.data.store import load_dataset
from hccr_jax.models.classifier import Classifier
from hccr_jax.runtime import tune_process
from hccr_jax.training.input_pipeline import training_source

BATCH, EPOCHS, RUNS, LEAST_RATE = 1024, 1.2, 5, 200_000
CASES = (("online", "spaced"), ("online", "uniform"), ("dropsample", "spaced"), ("dropsample", "ds2"))


def rate(classifier: Classifier, splits: Splits) -> float:
    """Over more than an epoch, so that the shuffle that starts a round is counted."""
    steps = round(EPOCHS * len(splits.train) / BATCH)
    confidences = np.random.default_rng(0).beta(0.5, 0.1, (steps, BATCH))
    source = training_source(classifier, splits, steps)
    started = time.perf_counter()
    for batch, p in zip(source, confidences, strict=True):
        source.update_confidence(batch.ids, p, np.maximum(0.8 - 2 * p, 0))
    return steps * BATCH / (time.perf_counter() - started)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="INK")
    tune_process()
    train = load_dataset(parser.parse_args().data)
    rates = []
    for spec, rule in CASES:
        config = load_config(spec, {"sampler.kind": rule, "train.batch_size": BATCH})
        classifier = Classifier(config, train.vocabulary)
        splits = Splits(train, train, train.labels, 0, added=None, bad_files=0, generated={}, source_fingerprint=str)
        rates.append(np.median([rate(classifier, splits) for _ in range(RUNS)]))
        print(f"{spec} ({config.features.points} points), {rule}: {rates[-1]:,.0f} samples/s on {len(train):,}")
    return int(min(rates) < LEAST_RATE)


if __name__ == "__main__":
    sys.exit(main())

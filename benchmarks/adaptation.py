"""What adaptation gains and costs, on labelled data with named writers.

    python benchmarks/adaptation.py DATA [--model MODEL]

Each writer is adapted to without labels on all their samples, and then on only five, with and without labels, in which
case the other samples are scored. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np

from hccr_jax import Adaptation, Recognizer, load_dataset
from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.recognition.adaptation import Examples
from hccr_jax.recognition.scorer import Scorer
from hccr_jax.runtime import cache_compilations, tune_process

FEW = 5
LEAST_REDUCTION, MOST_SECONDS, MOST_HARM = 0.1, 2.0, 0.001


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--model", default="online")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    model = Recognizer.load(arguments.model).classifiers[0]
    assert model.class_means is not None
    dataset = load_dataset(arguments.data).with_vocabulary(model.vocabulary)
    dataset = dataset.select(dataset.labels != UNKNOWN)

    right: dict[str, list[np.ndarray]] = {}
    seconds, rng = [], np.random.default_rng(0)
    for writer in np.unique(dataset.writers):
        own = dataset.select(rng.permutation(np.flatnonzero(dataset.writers == writer)))
        vectors, unlabelled = np.concatenate(list(model.embeddings(own))), np.full(len(own), UNKNOWN)
        cases = {
            "no samples": (Adaptation(), Examples(vectors[:0], unlabelled[:0])),
            "five, no labels": (Adaptation(), Examples(vectors[:FEW], unlabelled[:FEW])),
            "five, labelled": (Adaptation(), Examples(vectors[:FEW], own.labels[:FEW])),
            "five, labelled, caution=0": (Adaptation(caution=0), Examples(vectors[:FEW], own.labels[:FEW])),
            "all, no labels": (Adaptation(), Examples(vectors, unlabelled)),
        }
        for name, (adaptation, examples) in cases.items():
            started = time.perf_counter()
            layer = adaptation.fit(Scorer(model).classify, model.class_means, examples)
            read = [scores.argmax(axis=1) for scores in model.classify(layer(vectors))]
            right.setdefault(name, []).append((np.concatenate(read) == own.labels)[FEW:])
        seconds.append(time.perf_counter() - started)

    errors = {name: 1 - np.concatenate(parts).mean() for name, parts in right.items()}
    for name, error in errors.items():
        print(f"{name:<28}top-1 {1 - error:.2%}, {1 - error / errors['no samples']:.1%} fewer errors")
    print(f"All of a writer's samples take {np.median(seconds):.2f} s after the forward pass (target: {MOST_SECONDS})")
    harm = max(errors["five, no labels"], errors["five, labelled"]) - errors["no samples"]
    gain = 1 - errors["all, no labels"] / errors["no samples"]
    return int(gain < LEAST_REDUCTION or np.median(seconds) >= MOST_SECONDS or harm > MOST_HARM)


if __name__ == "__main__":
    sys.exit(main())

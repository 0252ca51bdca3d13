"""What adaptation gains and costs, on labelled data with named writers.

    python benchmarks/adaptation.py DATA [--model MODEL]

Each writer is adapted to without labels on all their samples, and then on only five, with and without labels, in which
case the other samples are scored. Each half of their samples is also scored after the other half, with labels. Last,
samples that the model is sure of are each labelled with their second candidate, as by a slip on the pad.
Exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np

from hccr_jax import Adaptation, Recognizer, load_dataset
from hccr_jax.data.dataset import UNKNOWN
from hccr_jax.models.scores import Scores, Vectors
from hccr_jax.recognition.adaptation import Examples, read
from hccr_jax.runtime import cache_compilations, tune_process

FEW, SLIPS = 5, 20
LEAST_REDUCTION, MOST_SECONDS, MOST_HARM = 0.1, 2.0, 0.001


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--model", default="online")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    model = Recognizer.load(arguments.model).classifiers[0]
    means = model.class_means
    assert means is not None
    dataset = load_dataset(arguments.data).with_vocabulary(model.vocabulary)
    dataset = dataset.select(dataset.labels != UNKNOWN)

    def classify(vectors: Vectors) -> Scores:
        return np.concatenate(list(model.classify(vectors)))

    def best_classes(adaptation: Adaptation, examples: Examples, vectors: Vectors) -> np.ndarray:
        layer = adaptation.fit(classify, means, examples, read(classify, examples.vectors))
        return classify(layer(vectors)).argmax(axis=1)

    right: dict[str, list[np.ndarray]] = {}
    overturned: dict[float, list[bool]] = {Adaptation.sure: [], 1: []}
    seconds, rng = [], np.random.default_rng(0)
    for writer in np.unique(dataset.writers):
        samples = dataset.select(rng.permutation(np.flatnonzero(dataset.writers == writer)))
        vectors, labels = np.concatenate(list(model.embeddings(samples))), samples.labels
        unlabelled, half = np.full(len(labels), UNKNOWN), len(labels) // 2
        cases = {
            "no samples": (Adaptation(), Examples(vectors[:0], unlabelled[:0])),
            "five, no labels": (Adaptation(), Examples(vectors[:FEW], unlabelled[:FEW])),
            "five, labelled": (Adaptation(), Examples(vectors[:FEW], labels[:FEW])),
            "five, labelled, caution=0": (Adaptation(caution=0), Examples(vectors[:FEW], labels[:FEW])),
            "all, no labels": (Adaptation(), Examples(vectors, unlabelled)),
        }
        for name, (adaptation, examples) in cases.items():
            started = time.perf_counter()
            right.setdefault(name, []).append((best_classes(adaptation, examples, vectors) == labels)[FEW:])
        seconds.append(time.perf_counter() - started)
        for sure, outcomes in overturned.items():
            adaptation = Adaptation(sure=sure)
            hits: list[np.ndarray] = []
            for taught, scored in ((slice(half), slice(half, None)), (slice(half, None), slice(half))):
                examples = Examples(vectors[taught], labels[taught])
                hits.insert(0, best_classes(adaptation, examples, vectors[scored]) == labels[scored])
            right.setdefault(f"half, labelled, sure={sure:g}", []).append(np.concatenate(hits)[FEW:])
            for vector, scores in zip(vectors[:SLIPS, None], classify(vectors[:SLIPS]), strict=True):
                second, first = np.argsort(scores)[-2:]
                if np.exp(scores[first]) > Adaptation.sure:
                    outcomes.append(best_classes(adaptation, Examples(vector, second[None]), vector)[0] != first)

    errors = {name: 1 - np.concatenate(parts).mean() for name, parts in right.items()}
    for name, error in errors.items():
        print(f"{name:<28}top-1 {1 - error:.2%}, {1 - error / errors['no samples']:.1%} fewer errors")
    for sure, outcomes in overturned.items():
        print(f"With sure={sure:g}, one slip overturns {sum(outcomes)} of {len(outcomes)} sure answers")
    print(f"All of a writer's samples take {np.median(seconds):.2f} s after the forward pass (target: {MOST_SECONDS})")
    harm = max(errors["five, no labels"], errors["five, labelled"]) - errors["no samples"]
    gain = 1 - errors["all, no labels"] / errors["no samples"]
    return int(gain < LEAST_REDUCTION or np.median(seconds) >= MOST_SECONDS or harm > MOST_HARM)


if __name__ == "__main__":
    sys.exit(main())

"""Keeps people's profiles opening when a shipped model's weights are replaced.

    python scripts/bridge_profiles.py OLD.npz NEW.npz [TRAINING_DATA]

A profile holds characters as the old model embedded them. This fits a map from the old model's embeddings to the new
one's, and stores it beside the weights. Maps that led to the old model are extended to the new one.
"""

import argparse

import numpy as np

from hccr_jax import load_dataset
from hccr_jax.data.dataset import in_memory, numbered
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.migrations import BRIDGES, Bridge, bridges_to
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.models.quantisation import quantise
from hccr_jax.models.trained import flat_arrays
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.text.charsets import in_charset

SAMPLES = 19_200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old")
    parser.add_argument("new")
    parser.add_argument("data", nargs="?", help="default: simulated writers, as a model without real data needs")
    arguments = parser.parse_args()
    old, new = load_classifier(arguments.old), load_classifier(arguments.new)
    hanzi = in_charset(old.vocabulary, "gb1")
    dataset = load_dataset(arguments.data) if arguments.data else in_memory(casual_chunks(hanzi, writers=8, seed=1))
    if (classes := numbered(old.vocabulary, new.vocabulary)).min() < 0:
        parser.error("the new model lacks some of the old one's classes")
    if old.class_means is None or new.class_means is None:
        parser.error("both models need class means")
    some = dataset.select(np.random.default_rng(0).permutation(len(dataset))[:SAMPLES]).with_vocabulary(old.vocabulary)
    sources = np.concatenate(list(old.embeddings(some))) - old.class_means[some.labels]
    targets = np.concatenate(list(new.embeddings(some))) - new.class_means[classes[some.labels]]
    matrix = np.linalg.lstsq(sources, targets, rcond=1e-4)[0]
    print(f"The map explains {1 - (sources @ matrix - targets).var() / targets.var():.1%} of the variance in a class")

    earlier = bridges_to(old.fingerprint()).items()
    bridges = {name: Bridge(each.matrix @ matrix, each.class_means, classes[each.classes]) for name, each in earlier}
    bridges[old.fingerprint()] = Bridge(matrix, old.class_means, classes)
    others = {name: arrays for name, arrays in load_arrays(BRIDGES).items() if name != old.fingerprint()}
    arrays = quantise(flat_arrays({name: bridge._asdict() for name, bridge in bridges.items()}))
    save_arrays(BRIDGES, others | {new.fingerprint(): arrays}, compress=True)


if __name__ == "__main__":
    main()

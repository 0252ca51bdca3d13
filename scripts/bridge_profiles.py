"""Keeps people's profiles opening when a shipped model's weights are replaced.

    python scripts/bridge_profiles.py OLD.npz NEW.npz TRAINING_DATA

A profile holds characters as the old model embedded them. This fits a map from the old model's embeddings to the new
one's, and stores it beside the weights. Maps that led to the old model are extended to the new one.
"""

import argparse

import numpy as np

from hccr_jax import load_dataset
from hccr_jax.migrations import BRIDGES, Bridge, bridges_to
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.models.quantisation import quantise
from hccr_jax.models.trained import flat_arrays
from hccr_jax.recognition.loading import load_classifier

SAMPLES = 19_200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("old", "new", "data"):
        parser.add_argument(name)
    arguments = parser.parse_args()
    old, new, dataset = load_classifier(arguments.old), load_classifier(arguments.new), load_dataset(arguments.data)
    if old.vocabulary != new.vocabulary or old.architecture.hidden != new.architecture.hidden:
        parser.error("the two models differ in their classes or in the size of their embeddings")
    if old.class_means is None or new.class_means is None:
        parser.error("both models need class means")
    some = dataset.select(np.random.default_rng(0).permutation(len(dataset))[:SAMPLES]).with_vocabulary(old.vocabulary)
    sources = np.concatenate(list(old.embeddings(some))) - old.class_means[some.labels]
    targets = np.concatenate(list(new.embeddings(some))) - new.class_means[some.labels]
    matrix = np.linalg.lstsq(sources, targets, rcond=1e-4)[0]
    print(f"The map explains {1 - (sources @ matrix - targets).var() / targets.var():.1%} of the variance in a class")

    bridges = {name: each._replace(matrix=each.matrix @ matrix) for name, each in bridges_to(old.fingerprint()).items()}
    bridges[old.fingerprint()] = Bridge(matrix, old.class_means)
    others = {name: arrays for name, arrays in load_arrays(BRIDGES).items() if name != old.fingerprint()}
    arrays = quantise(flat_arrays({name: bridge._asdict() for name, bridge in bridges.items()}))
    save_arrays(BRIDGES, others | {new.fingerprint(): arrays}, compress=True)


if __name__ == "__main__":
    main()

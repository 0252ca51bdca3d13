"""Keeps people's profiles opening when a shipped model's weights are replaced.

    python scripts/bridge_profiles.py OLD.npz NEW.npz TRAINING_DATA

A profile holds characters as the old model embedded them. This fits a map from the old model's embeddings to the new
one's, and stores it beside the weights. Maps that led to the old model are extended to the new one.
"""

import argparse

import numpy as np

from hccr_jax import load_dataset
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.recognition.profile_migration import ProfileMigration, migrations_to, replace_migrations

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

    bridges = {
        name: each._replace(matrix=each.matrix @ matrix) for name, each in migrations_to(old.fingerprint()).items()
    }
    bridges[old.fingerprint()] = ProfileMigration(matrix, old.class_means)
    replace_migrations(old.fingerprint(), new.fingerprint(), bridges)


if __name__ == "__main__":
    main()

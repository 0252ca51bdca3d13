"""Keeps people's profiles opening when a shipped model's weights are replaced.

    python scripts/bridge_profiles.py OLD.npz NEW.npz TRAINING_DATA

A profile holds characters as the old model embedded them. This fits an affine map from those embeddings to the new
model's, and stores it beside the weights. Maps that led to the old model are extended to the new one.
"""

import argparse

import numpy as np

from hccr_jax import load_dataset
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.models.shipped import BRIDGES
from hccr_jax.recognition.adaptation import Adaptation, Layer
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
    some = dataset.select(np.random.default_rng(0).permutation(len(dataset))[:SAMPLES])
    sources, targets = (np.concatenate(list(model.embeddings(some))) for model in (old, new))
    bridge = Adaptation(beta=1e-4).solve(sources, targets, np.ones(len(some), np.float32))
    print(f"The map explains {1 - (bridge(sources) - targets).var(0).sum() / targets.var(0).sum():.1%} of the variance")

    stored = load_arrays(BRIDGES) if BRIDGES.exists() else {}
    earlier = {name: Layer(**arrays) for name, arrays in stored.pop(old.fingerprint(), {}).items()}
    bridges = {name: Layer(bridge.matrix @ each.matrix, bridge(each.offset)) for name, each in earlier.items()}
    stored[new.fingerprint()] = {name: each._asdict() for name, each in (bridges | {old.fingerprint(): bridge}).items()}
    save_arrays(BRIDGES, stored, compress=True)


if __name__ == "__main__":
    main()

"""Joins a hybrid network and a sequence network into one model that adds their logits, for training to go on from.

    python scripts/join.py HYBRID SEQUENCE OUTPUT.npz [--weight 1]

The sequence network must have been trained with `model.output_from=HYBRID`. The two then share their output kernel, so
adding their vectors adds their logits. The result has no class means: a short further run makes them.
"""

import argparse
from pathlib import Path

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from hccr_jax.config.overrides import override
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.sequence import WIDTHS
from hccr_jax.recognition.loading import load_classifier

KERNEL, BIAS = (("weights", "body", "network", "output", name) for name in ("kernel", "bias"))


def joined(hybrid: Classifier, sequence: Classifier, weight: float) -> Classifier:
    """Its logits are (the hybrid's + weight * the sequence network's) / (1 + weight)."""
    if (hybrid.config.model.name, sequence.config.model.name) != ("hybrid", "sequence"):
        raise SystemExit("The first model should have model.name=hybrid, and the second model.name=sequence.")
    if hybrid.config.model.options.get("branch"):
        raise SystemExit("The hybrid already has a branch.")
    if sequence.featuriser.steps != 2 * np.prod(hybrid.featuriser.shape[:2]):
        raise SystemExit("The two models' sequences differ in length.")
    arrays, output = flatten_dict(hybrid.variables), sequence.variables["weights"]["output"]
    if hybrid.vocabulary != sequence.vocabulary or not np.array_equal(arrays[KERNEL], output["kernel"]):
        raise SystemExit("The two models' output kernels differ. Train the second with model.output_from=THE_FIRST.")
    for (collection, part, *path), array in flatten_dict(sequence.variables).items():
        if part == "encoder":
            arrays[collection, "branch", *path] = weight * array if path == ["gain"] else array
    arrays[KERNEL], arrays[BIAS] = (
        arrays[KERNEL] / (1 + weight),
        (arrays[BIAS] + weight * output["bias"]) / (1 + weight),
    )
    config = override(hybrid.config, {"model.options.branch": sequence.config.model.options.get("widths", WIDTHS)})
    model = Classifier(config, hybrid.vocabulary, unflatten_dict(arrays))
    model.notice = hybrid.notice or sequence.notice
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hybrid")
    parser.add_argument("sequence")
    parser.add_argument("output", type=Path)
    parser.add_argument("--weight", type=float, default=1.0, help="of the sequence network's logits")
    arguments = parser.parse_args()
    models = load_classifier(arguments.hybrid), load_classifier(arguments.sequence)
    save_model(joined(*models, arguments.weight), arguments.output)

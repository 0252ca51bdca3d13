"""Makes first weights for configs/ink.py from the shipped `online`, so that training goes on from what it knows.

    python scripts/grow_online.py OUTPUT.npz DATA...

The hybrid's 2-D network is `online`'s, with zero weights on the path's channels. An added class gets output weights
from the mean embedding of its synthetic samples, through the linear map that best does the same for the known classes.
"""

import argparse
from pathlib import Path

import numpy as np

from hccr_jax import load_config
from hccr_jax.config.overrides import override
from hccr_jax.data.splits import splits_for
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.module_network import ModuleNetwork
from hccr_jax.models.network import Variables
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.training.fitting import class_means

SAMPLES = 8  # Of each class, behind its mean.
RIDGE = 1.0


def output_layer(online: Classifier, means: np.ndarray, vocabulary: tuple[str, ...]) -> Variables:
    known = np.array([vocabulary.index(label) for label in online.vocabulary])
    layer = online.variables["weights"]["output"]
    theirs = np.vstack([layer["kernel"], layer["bias"]]).T
    centred = means - means[known].mean(axis=0)
    # A mean is shorter where the samples disagree, which says nothing about how long the weights should be.
    inputs = np.c_[centred / np.linalg.norm(centred, axis=1, keepdims=True), np.ones(len(means))]
    ours = inputs @ np.linalg.solve(
        inputs[known].T @ inputs[known] + RIDGE * np.eye(len(inputs.T)), inputs[known].T @ theirs
    )
    ours[known] = theirs
    return {"kernel": np.float32(ours.T[:-1]), "bias": np.float32(ours.T[-1])}


def main(output: Path, data: list[str]) -> None:
    config, online = load_config("ink", {"data.train": data, "data.holdout": "samples"}), load_classifier("online")
    config.data.test = data[-1]  # Nothing is tested, so nothing need be held out.
    splits = splits_for(config)
    assert splits.added is not None
    vocabulary = splits.train.vocabulary
    reader = Classifier(override(online.config, {"train.mean_samples": SAMPLES}), vocabulary, online.variables)
    reader.architecture = online.architecture
    means = class_means(reader, splits.train.select(splits.added))
    assert means is not None

    hybrid = Classifier(config, vocabulary)
    network = hybrid.network
    assert isinstance(network, ModuleNetwork)
    body = network.module.body.network
    weights = dict(online.variables["weights"], output=output_layer(online, means, vocabulary))
    first = np.asarray(weights["layer1"]["kernel"])
    added = body.architecture.input_shape[-1] - first.shape[2]
    weights["layer1"] = weights["layer1"] | {"kernel": np.pad(first, ((0, 0), (0, 0), (0, added), (0, 0)))}
    body.load(online.variables | {"weights": weights})
    hybrid.variables, hybrid.notice = hybrid.architecture.variables_of(network.module), online.notice
    save_model(hybrid, output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("data", nargs="+")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    main(arguments.output, arguments.data)

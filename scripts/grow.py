"""Makes first weights for a config of 10,174 classes from a shipped model of 3,755, for training to go on from.

    python scripts/grow.py ink OUTPUT.npz DATA...     # From `online`.
    python scripts/grow.py image OUTPUT.npz DATA...   # From `offline`.

An added class gets output weights from the mean embedding of its synthetic samples, through the linear map that best
does the same for the known classes. The hybrid's 2-D network is `online`'s, with zero weights on the path's channels.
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
from hccr_jax.models.trained import Variables
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.training.fitting import class_means

SAMPLES = 8  # Of each class, behind its mean.
RIDGE = 1.0
DONORS = {"ink": "online", "image": "offline"}
CONFIGS = {"ink": "ink:trunk", "image": "image"}


def output_layer(donor: Classifier, means: np.ndarray, vocabulary: tuple[str, ...]) -> Variables:
    known = np.array([vocabulary.index(label) for label in donor.vocabulary])
    layer = donor.variables["weights"]["output"]
    theirs = np.vstack([layer["kernel"], layer["bias"]]).T
    centred = means - means[known].mean(axis=0)
    # A mean is shorter where the samples disagree, which says nothing about how long the weights should be.
    inputs = np.c_[centred / np.linalg.norm(centred, axis=1, keepdims=True), np.ones(len(means))]
    ours = inputs @ np.linalg.solve(
        inputs[known].T @ inputs[known] + RIDGE * np.eye(len(inputs.T)), inputs[known].T @ theirs
    )
    ours[known] = theirs
    return {"kernel": np.float32(ours.T[:-1]), "bias": np.float32(ours.T[-1])}


def into_hybrid(hybrid: Classifier, variables: Variables) -> Variables:
    network = hybrid.network
    assert isinstance(network, ModuleNetwork)
    body, weights = network.module.body.network, dict(variables["weights"])
    first = np.asarray(weights["layer1"]["kernel"])
    added = body.architecture.input_shape[-1] - first.shape[2]
    weights["layer1"] = weights["layer1"] | {"kernel": np.pad(first, ((0, 0), (0, 0), (0, added), (0, 0)))}
    body.load(variables | {"weights": weights})
    return hybrid.architecture.variables_of(network.module)


def main(name: str, output: Path, data: list[str], fonts: str) -> None:
    # Nothing is tested, so nothing need be held out.
    config = load_config(CONFIGS[name], {"data.train": data, "data.test": data[-1], "data.fonts": fonts})
    donor, splits = load_classifier(DONORS[name]), splits_for(config)
    assert splits.added is not None
    vocabulary = splits.train.vocabulary
    reader = Classifier(override(donor.config, {"train.mean_samples": SAMPLES}), vocabulary, donor.variables)
    reader.architecture = donor.architecture
    means = class_means(reader, splits.train.select(splits.added))
    assert means is not None

    grown = Classifier(config, vocabulary)
    weights = dict(donor.variables["weights"], output=output_layer(donor, means, vocabulary))
    variables = donor.variables | {"weights": weights}
    grown.variables = into_hybrid(grown, variables) if config.model.name == "hybrid" else variables
    grown.notice = donor.notice
    save_model(grown, output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("config", choices=DONORS)
    parser.add_argument("output", type=Path)
    parser.add_argument("data", nargs="+")
    parser.add_argument("--fonts", default="", help="as for data.fonts")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    main(arguments.config, arguments.output, arguments.data, arguments.fonts)

"""Carries the layers of one model over to another."""

import logging

import numpy as np

from hccr_jax.config.overrides import flatten
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.initialisation import FIRST_LAYER
from hccr_jax.models.model_file import load_model
from hccr_jax.models.network import Variables
from hccr_jax.models.shipped import model_path
from hccr_jax.training.fitting import Fit
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

_NETWORK_KEYS = (
    "model.layers",
    "model.lda",
    "model.tune_lda",
    "model.activation",
    "model.leak",
    "model.batch_norm",
    "model.initialisation",
)


def load_donor(model: str) -> Classifier:
    """A shipped model, a finished workdir or a model file."""
    path = model_path(model)
    return load_model(Workdir(path).model if path.is_dir() else path)


def reuse_stage(classifier: Classifier, model: str) -> Fit:
    """Takes the LDA and the hidden layers, for `model.features_from`."""
    donor = load_donor(model)
    _check_same(classifier, donor, ("features.", *_NETWORK_KEYS), f"{model}: its features cannot be reused")
    if not (trunk := trunk_of(donor, classifier)):
        raise HccrError(f"{model}: it has no LDA and no layers to reuse.")
    return trunk, {}


def start_stage(classifier: Classifier, model: str) -> Fit:
    """Takes those, and the output weights of the classes that both models have, for `model.start_from`."""
    donor = load_donor(model)
    same_features = classifier.config.model.lda or classifier.config.model.frozen
    keys = ("features.", *_NETWORK_KEYS) if same_features else _NETWORK_KEYS
    _check_same(classifier, donor, keys, f"{model}: training cannot start from it")
    if donor.architecture.classifier != "softmax":
        raise HccrError(f"{model}: training cannot start from it, as it has no softmax layer. See model.features_from.")
    variables, fresh = trunk_of(donor, classifier), classifier.variables["weights"]
    weights = variables["weights"] = dict(variables["weights"])
    for name in weights.keys() - {"output"}:
        if weights[name]["kernel"].shape != fresh[name]["kernel"].shape:
            if name != FIRST_LAYER:
                raise HccrError(f"{model}: training cannot start from it, as the features give {name} another shape.")
            logger.info("The features have other channels than those of %s, so the first layer starts afresh", model)
            weights[name] = fresh[name]
    if donor.architecture.hidden != classifier.architecture.hidden:
        raise HccrError(f"{model}: training cannot start from it, as the features give its last layer another shape.")

    place = {label: at for at, label in enumerate(donor.vocabulary)}
    columns = np.array([place.get(label, -1) for label in classifier.vocabulary])
    weights["output"] = {
        name: np.where(columns >= 0, array[..., columns], fresh["output"][name])
        for name, array in weights["output"].items()
    }
    logger.info("Starting from %s, which knows %d of the %d classes", model, (columns >= 0).sum(), len(columns))
    return variables, {}


def trunk_of(donor: Classifier, taker: Classifier) -> Variables:
    """The donor's variables that the taker also has, apart from a fitted classifier."""
    trunk = {name: tree for name, tree in donor.variables.items() if name in taker.variables and name != "head"}
    if "weights" in trunk:
        trunk["weights"] = {name: donor.variables["weights"][name] for name in taker.variables["weights"]}
    return trunk


def _check_same(classifier: Classifier, donor: Classifier, keys: tuple[str, ...], refusal: str) -> None:
    ours, theirs = flatten(classifier.config), flatten(donor.config)
    differing = [key for prefix in keys for key in ours if key.startswith(prefix) and ours[key] != theirs[key]]
    if differing:
        raise HccrError(f"{refusal}, as its {differing[0]} is {theirs[differing[0]]!r}, not {ours[differing[0]]!r}.")

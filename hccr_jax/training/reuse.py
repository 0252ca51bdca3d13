"""Carries the layers of one model over to another."""

import logging

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from hccr_jax.config.overrides import flatten
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier, load_model
from hccr_jax.models.initialisation import FIRST_LAYER
from hccr_jax.models.shipped import WORKDIR_MODEL, model_path
from hccr_jax.models.trained import Variables
from hccr_jax.training.fitting import Fit

logger = logging.getLogger(__name__)

_NETWORK_KEYS = (
    "model.name",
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
    return load_model(path / WORKDIR_MODEL if path.is_dir() else path)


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
    notation = classifier.config.model.name == "notation"
    keys = ("features.",) * bool(same_features) + (_NETWORK_KEYS if notation else ("model.name",))
    _check_same(classifier, donor, keys, f"{model}: training cannot start from it")
    if donor.config.model.classifier != "softmax":
        raise HccrError(f"{model}: training cannot start from it, as it has no softmax layer. See model.features_from.")
    if not notation:
        return _with_known_classes(_module_arrays(donor, classifier, model), donor, classifier, model), {}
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
    return _with_known_classes(variables, donor, classifier, model), {}


def output_stage(classifier: Classifier, model: str) -> Fit:
    """Takes the output layer's kernel, for `model.output_from`. The networks and their features may differ."""
    donor = load_donor(model)
    theirs, ours = output_kernel(donor), output_kernel(classifier)
    if theirs is None or ours is None:
        raise HccrError(f"{model}: model.output_from needs both networks to end in one linear layer.")
    place = {label: at for at, label in enumerate(donor.vocabulary)}
    if lacking := [label for label in classifier.vocabulary if label not in place]:
        raise HccrError(f"{model}: its output layer lacks {len(lacking):,} of the classes, such as {lacking[0]!r}.")
    arrays = flatten_dict(classifier.variables)
    kernel = np.asarray(flatten_dict(donor.variables)[theirs])[:, [place[label] for label in classifier.vocabulary]]
    if kernel.shape != arrays[ours].shape:
        raise HccrError(f"{model}: its output layer reads {len(kernel)} values, but this one {len(arrays[ours])}.")
    return unflatten_dict(arrays | {ours: kernel}), {}


def output_kernel(classifier: Classifier) -> tuple[str, ...] | None:
    """Where the one matrix of hidden values by classes lies among the variables, if there is one."""
    arrays, axes = flatten_dict(classifier.variables), classifier.architecture.class_axes
    paths = [path for path, axis in axes.items() if path in arrays and path[-1] == "kernel" and axis == 1]
    return paths[0] if len(paths) == 1 else None


def _module_arrays(donor: Classifier, taker: Classifier, model: str) -> Variables:
    """A registered module's arrays. Those that only the taker has start afresh, so a module may grow between runs."""
    ours, theirs, axes = flatten_dict(taker.variables), flatten_dict(donor.variables), taker.architecture.class_axes
    theirs = {path: array for path, array in theirs.items() if path[0] in ("weights", "state")}
    for path, array in theirs.items():
        shapes = [np.delete(np.shape(own), axes.get(path, [])).tolist() for own in (array, ours.get(path))]
        if path not in ours or shapes[0] != shapes[1]:
            raise HccrError(
                f"{model}: training cannot start from it, as its {'/'.join(path[1:])} does not fit this model."
            )
    if fresh := [path for path in ours if path[0] == "weights" and path not in theirs]:
        logger.info(
            "%s lacks %d of the weights, such as %s, so they start afresh", model, len(fresh), "/".join(fresh[0][1:])
        )
    return unflatten_dict(ours | theirs)


def _with_known_classes(variables: Variables, donor: Classifier, taker: Classifier, model: str) -> Variables:
    """Puts the donor's output layer in the taker's class order. Classes that it lacks keep their fresh weights."""
    place = {label: at for at, label in enumerate(donor.vocabulary)}
    columns = np.array([place.get(label, -1) for label in taker.vocabulary])
    arrays, fresh, theirs = (flatten_dict(own) for own in (variables, taker.variables, donor.variables))
    for path, axis in taker.architecture.class_axes.items():
        if path in theirs and fresh[path].shape[axis] == len(columns):
            own, known = (np.moveaxis(np.asarray(each[path]), axis, -1) for each in (fresh, theirs))
            arrays[path] = np.moveaxis(np.where(columns >= 0, known[..., columns], own), -1, axis)
        else:
            arrays[path] = fresh[path]
    logger.info("Starting from %s, which knows %d of the %d classes", model, (columns >= 0).sum(), len(columns))
    return unflatten_dict(arrays)


def trunk_of(donor: Classifier, taker: Classifier) -> Variables:
    """The donor's variables that the taker also has, apart from a fitted classifier."""
    trunk = {name: tree for name, tree in donor.variables.items() if name in taker.variables and name != "head"}
    if "weights" in trunk:
        trunk["weights"] = {name: donor.variables["weights"][name] for name in taker.variables["weights"]}
    return trunk


def _check_same(classifier: Classifier, donor: Classifier, keys: tuple[str, ...], refusal: str) -> None:
    ours, theirs = flatten(classifier.config), flatten(donor.config)
    differing = [key for prefix in keys for key in ours if key.startswith(prefix) and ours[key] != theirs.get(key)]
    if differing:
        raise HccrError(f"{refusal}, as its {differing[0]} is {theirs[differing[0]]!r}, not {ours[differing[0]]!r}.")

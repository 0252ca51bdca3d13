"""Carries the layers of one model over to another."""

import logging

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Float, Int

from hccr_jax.config.overrides import flatten
from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier, load_model
from hccr_jax.models.initialisation import FIRST_LAYER
from hccr_jax.models.scores import Vectors
from hccr_jax.models.shipped import WORKDIR_MODEL, model_path
from hccr_jax.models.trained import Variables
from hccr_jax.training.fitting import Fit, class_means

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


def reuse_stage(classifier: Classifier) -> Fit:
    """The LDA and the hidden layers of `model.features_from`."""
    donor = load_donor(model := classifier.config.model.features_from)
    _check_same(classifier, donor, ("features.", *_NETWORK_KEYS), f"{model}: its features cannot be reused")
    if not (trunk := trunk_of(donor, classifier)):
        raise HccrError(f"{model}: it has no LDA and no layers to reuse.")
    return trunk, {}


def start_stage(classifier: Classifier, train: Dataset) -> Fit:
    """The variables of `model.start_from`, with its output weights for the classes that both models have.

    If those are many, the other classes' weights are inferred from them.
    """
    settings = classifier.config.model
    donor, refusal = load_donor(model := settings.start_from), f"{model}: training cannot start from it"
    notation = settings.name == "notation"
    keys = ("features.",) * bool(settings.lda or settings.frozen) + (_NETWORK_KEYS if notation else ("model.name",))
    _check_same(classifier, donor, keys, refusal)
    if donor.config.model.classifier != "softmax":
        raise HccrError(f"{refusal}, as it has no softmax layer. See model.features_from.")
    variables = (_notation_variables if notation else _module_variables)(donor, classifier, refusal)

    columns = _columns(donor, classifier)
    arrays, fresh, donated = map(flatten_dict, (variables, classifier.variables, donor.variables))
    for path, axis in classifier.architecture.class_axes.items():
        arrays[path] = fresh[path]
        if path in donated and fresh[path].shape[axis] == len(columns):
            new, known = (np.moveaxis(np.asarray(each[path]), axis, -1) for each in (fresh, donated))
            arrays[path] = np.moveaxis(np.where(columns >= 0, known[..., columns], new), -1, axis)
    logger.info("Starting from %s, which knows %d of the %d classes", model, (columns >= 0).sum(), len(columns))
    kernel, new = output_kernel(classifier), columns < 0
    if kernel and donor.class_means is not None and new.any() and (~new).sum() > 4 * len(arrays[kernel]):
        started = Classifier(classifier.config, classifier.vocabulary, classifier.variables | unflatten_dict(arrays))
        means = class_means(started, train.select(new[train.labels]))
        assert means is not None
        arrays[kernel][:, new] = _from_means(donor.class_means, donated[kernel], means[new])
        if (bias := (*kernel[:-1], "bias")) in donated:
            # A bias only offsets its weights. What follows from a class's mean is its logit there.
            logits = (donor.class_means * donated[kernel].T).sum(axis=1) + donated[bias]
            products = (means[new] * arrays[kernel][:, new].T).sum(axis=1)
            arrays[bias][new] = _from_means(donor.class_means, logits, means[new]) - products
    return unflatten_dict(arrays), {}


def _from_means(means: Vectors, values: Float[np.ndarray, "*hidden known"], new: Vectors) -> Float[np.ndarray, "..."]:
    """Values for new classes, by the linear map that best gives the known classes' values from their means."""

    def directions(vectors: Vectors) -> Vectors:
        # A mean is shorter where the samples disagree, which says nothing about how long the weights should be.
        centred = vectors - means.mean(axis=0)
        return np.c_[centred / np.linalg.norm(centred, axis=1, keepdims=True), np.ones(len(vectors))]

    known = directions(means)
    return (directions(new) @ np.linalg.solve(known.T @ known + np.eye(known.shape[1]), known.T @ values.T)).T


def output_stage(classifier: Classifier) -> Fit:
    """The variables, with the output kernel of `model.output_from`. The networks and their features may differ."""
    donor = load_donor(model := classifier.config.model.output_from)
    source, target = output_kernel(donor), output_kernel(classifier)
    if source is None or target is None:
        raise HccrError(f"{model}: model.output_from needs both networks to end in one linear layer.")
    columns, arrays = _columns(donor, classifier), flatten_dict(classifier.variables)
    if lacking := [classifier.vocabulary[at] for at in np.flatnonzero(columns < 0)]:
        raise HccrError(f"{model}: its output layer lacks {len(lacking):,} of the classes, such as {lacking[0]!r}.")
    kernel = np.asarray(flatten_dict(donor.variables)[source])[:, columns]
    if kernel.shape != arrays[target].shape:
        raise HccrError(f"{model}: its output layer reads {len(kernel)} values, but this one {len(arrays[target])}.")
    return unflatten_dict(arrays | {target: kernel}), {}


def output_kernel(classifier: Classifier) -> tuple[str, ...] | None:
    """Where the one matrix of hidden values by classes lies among the variables, if there is one."""
    arrays, axes = flatten_dict(classifier.variables), classifier.architecture.class_axes
    paths = [path for path, axis in axes.items() if path in arrays and path[-1] == "kernel" and axis == 1]
    return paths[0] if len(paths) == 1 else None


def _columns(donor: Classifier, taker: Classifier) -> Int[np.ndarray, " classes"]:
    """The donor's number for each of the taker's classes, or -1."""
    place = {label: at for at, label in enumerate(donor.vocabulary)}
    return np.array([place.get(label, -1) for label in taker.vocabulary])


def _notation_variables(donor: Classifier, taker: Classifier, refusal: str) -> Variables:
    """The donor's layers. If the features have other channels, the first layer starts afresh."""
    variables, fresh = trunk_of(donor, taker), taker.variables["weights"]
    for name in fresh.keys() - {"output"}:
        if variables["weights"][name]["kernel"].shape != fresh[name]["kernel"].shape:
            if name != FIRST_LAYER:
                raise HccrError(f"{refusal}, as the features give {name} another shape.")
            logger.info("The features have other channels than the earlier model's, so the first layer starts afresh")
            variables["weights"][name] = fresh[name]
    if donor.architecture.hidden != taker.architecture.hidden:
        raise HccrError(f"{refusal}, as the features give its last layer another shape.")
    return variables


def _module_variables(donor: Classifier, taker: Classifier, refusal: str) -> Variables:
    """A registered module's arrays. Those that only the taker has start afresh, so a module may grow between runs."""
    fresh, axes = flatten_dict(taker.variables), taker.architecture.class_axes
    donated = {path: array for path, array in flatten_dict(donor.variables).items() if path[0] in ("weights", "state")}
    if not taker.config.model.completion:
        donated = {path: array for path, array in donated.items() if path in fresh or path[1] != "completion"}
    for path, array in donated.items():
        shapes = [np.delete(np.shape(each), axes.get(path, [])).tolist() for each in (array, fresh.get(path))]
        if path not in fresh or shapes[0] != shapes[1]:
            raise HccrError(f"{refusal}, as its {'/'.join(path[1:])} does not fit this model.")
    if new := ["/".join(path[1:]) for path in fresh if path[0] == "weights" and path not in donated]:
        logger.info("The earlier model lacks %d of the weights, such as %s, so they start afresh", len(new), new[0])
    return unflatten_dict(fresh | donated)


def trunk_of(donor: Classifier, taker: Classifier) -> Variables:
    """The donor's variables that the taker also has, apart from a fitted classifier."""
    trunk = {name: tree for name, tree in donor.variables.items() if name in taker.variables and name != "head"}
    if "weights" in trunk:
        trunk["weights"] = {name: donor.variables["weights"][name] for name in taker.variables["weights"]}
    return trunk


def _check_same(classifier: Classifier, donor: Classifier, keys: tuple[str, ...], refusal: str) -> None:
    wanted, stored = flatten(classifier.config), flatten(donor.config)
    differing = [key for prefix in keys for key in wanted if key.startswith(prefix) and wanted[key] != stored.get(key)]
    if differing:
        raise HccrError(f"{refusal}, as its {differing[0]} is {stored[differing[0]]!r}, not {wanted[differing[0]]!r}.")

"""A trained model as one file: a NumPy .npz of its arrays, with a JSON `header`. Nothing in it is pickled."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from hccr_jax import atomic
from hccr_jax.config.checks import checked
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.network import Network, Variables

MODEL_FORMAT = 1


def save_model(classifier: Classifier, path: Path) -> None:
    config = classifier.config.to_dict()
    del (
        config["data"],
        config["train"],
        config["model"]["features_from"],
    )  # A model may be passed on, and needs nobody's paths.
    header = {"format_version": MODEL_FORMAT, "config": config, "vocabulary": classifier.vocabulary}
    save_arrays(path, classifier.variables | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def load_model(path: Path) -> Classifier:
    variables = load_arrays(path)
    try:
        header = json.loads(variables.pop("header").tobytes())
        check_format(header["format_version"], MODEL_FORMAT, path)
        config, vocabulary = header["config"], header["vocabulary"]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise HccrError(f"{path}: this is not an hccr_jax model.") from error
    try:
        classifier = Classifier(checked(config), vocabulary, variables)
    except HccrError as error:
        raise HccrError(f"{path}: {error}") from error
    check_shapes(variables, Network(classifier.architecture, seed=None).variables(), path)
    return classifier


def save_arrays(path: Path, arrays: Variables) -> None:
    flat: dict[str, Any] = flatten_dict(jax.device_get(arrays), sep="/")
    with atomic.replacing(path) as file:
        np.savez(file, **flat)


def load_arrays(path: Path) -> Variables:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return unflatten_dict(dict(arrays), sep="/")
    except OSError as error:
        raise HccrError(f"{path}: cannot be read ({error.strerror or error}).") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise HccrError(f"{path}: the file is cut off, damaged or not an hccr_jax file ({error}).") from error


def check_format(found: Any, supported: int, path: Path) -> None:
    if found not in range(1, supported + 1):
        raise HccrError(
            f"{path}: its format is version {found}, and this hccr_jax reads up to {supported}. Upgrade it."
        )


def check_shapes(found: Variables, wanted: Variables, path: Path) -> None:
    shapes, expected = ({k: np.shape(v) for k, v in flatten_dict(tree, sep="/").items()} for tree in (found, wanted))
    for name in sorted(shapes.keys() | expected.keys()):
        if shapes.get(name) != expected.get(name):
            raise HccrError(f"{path}: {name} has shape {shapes.get(name)}, but the config needs {expected.get(name)}.")

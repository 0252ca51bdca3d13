"""Writes a trained model in the shipped format, or as ONNX."""

import logging
import os

from hccr_jax import atomic, outputs
from hccr_jax.errors import HccrError, located
from hccr_jax.locations import is_remote, locate
from hccr_jax.models.model_file import save_model
from hccr_jax.models.shipped import WORKDIR_MODEL, is_workdir, model_path
from hccr_jax.onnx_export.classifiers import from_features
from hccr_jax.onnx_export.with_features import checked_from_points
from hccr_jax.recognition.loading import Model, load_classifier

logger = logging.getLogger(__name__)


def export(model: Model, output: str | os.PathLike[str], bits: int = 8, *, with_features: bool = False) -> str:
    """Writes a model to a file. docs/export.md describes each kind.

    Args:
        model: A shipped model, a workdir or a model file.
        output: The file, whose suffix is .npz or .onnx.
        bits: Of the weights: 8 or 32. ONNX without features always has 32.
        with_features: Whether an ONNX graph starts at a pen's raw points, and not at the features.

    Returns:
        The notice of the model's terms of use, if it has one. It is also logged, and stored in the file.
    """
    path, source = locate(output), model_path(model)
    if (suffix := path.suffix.lower()) not in (".npz", ".onnx"):
        raise HccrError(f"{output}: the name should end in .npz (this project's format) or .onnx.")
    if with_features and suffix != ".onnx":
        raise HccrError(f"{output}: only ONNX is written with features, so the name should end in .onnx.")
    if bits not in (8, 32):
        raise HccrError(f"bits should be 8 or 32, not {bits!r}.")
    if os.path.realpath(path) in (os.path.realpath(source), os.path.realpath(source / WORKDIR_MODEL)):
        raise HccrError(f"{output}: that is the model itself. Choose another name.")
    target = path if is_remote(path) else path.resolve()
    if target.name.lower() == WORKDIR_MODEL and is_workdir(target.parent):
        raise HccrError(f"{output}: that is where a training run keeps its own model. Choose another name.")
    outputs.check_replaceable(path, outputs.MODEL if suffix == ".npz" else outputs.ONNX)
    classifier = load_classifier(model)
    reads_characters = classifier.role == "recogniser"
    if suffix == ".onnx" and not reads_characters:
        raise HccrError(f"{model}: it is a {classifier.role}, which is written only as an .npz.")
    if classifier.class_means is None and source.is_dir() and reads_characters:
        from hccr_jax.training.unfinished import complete_from_data  # The trainer takes seconds to import.

        complete_from_data(classifier, source, with_means=suffix == ".npz")
    path.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".npz":
        save_model(classifier, path, bits)
    else:
        with located(output):
            content = (
                checked_from_points(classifier, bits)
                if with_features
                else from_features(classifier).SerializeToString()
            )
        with atomic.replacing(path) as file:
            file.write(content)
    if classifier.notice:
        logger.warning("%s: %s", output, classifier.notice)
    return classifier.notice

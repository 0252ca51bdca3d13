"""Writes a trained model in the shipped format, or as ONNX."""

import logging
import os

from hccr_jax.data.splits import splits_for
from hccr_jax.errors import HccrError
from hccr_jax.locations import locate
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.models.shipped import model_path
from hccr_jax.recognition.loading import Model, load_classifier
from hccr_jax.training.fitting import class_means
from hccr_jax.training.notice import notice_for
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)


def export(model: Model, output: str | os.PathLike[str], bits: int = 8) -> None:
    """Writes a shipped model, a workdir or a model file to `output`, whose suffix is .npz or .onnx.

    An .npz has weights of 8 or 32 `bits`. ONNX has 32.
    """
    path, source = locate(output), model_path(model)
    if path.suffix.lower() not in (".npz", ".onnx"):
        raise HccrError(f"{output}: the name should end in .npz (this project's format) or .onnx.")
    if bits not in (8, 32):
        raise HccrError(f"bits should be 8 or 32, not {bits!r}.")
    if os.path.realpath(path) in (os.path.realpath(source), os.path.realpath(Workdir(source).model)):
        raise HccrError(f"{output}: that is the model itself. Choose another name.")
    classifier = load_classifier(model)
    if classifier.class_means is None and source.is_dir():
        _complete(classifier, Workdir(source))
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".npz":
        save_model(classifier, path, bits)
        return
    try:
        from hccr_jax.recognition.onnx_graph import save_onnx
    except ModuleNotFoundError as error:
        raise HccrError(f'{output}: writing ONNX needs the onnx package. Install the "onnx" extra.') from error
    save_onnx(classifier, path)


def _complete(classifier: Classifier, workdir: Workdir) -> None:
    """An unfinished run has no class means or notice yet, and format 1 had neither. They come from the data."""
    config = workdir.config()
    try:
        splits = splits_for(config)
        workdir.check(config, splits)
    except HccrError as error:
        logger.warning("The model will have no class means, and cannot adapt, as its data is not at hand: %s", error)
        return
    classifier.class_means, classifier.notice = class_means(classifier, splits.train), notice_for(config, splits.train)

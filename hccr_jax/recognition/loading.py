"""Finds the trained model behind a path."""

import logging
import os

from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import check_shapes, load_model
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

Model = str | os.PathLike[str]


def load_classifier(model: Model) -> Classifier:
    """From a model file, a finished workdir, or the newest checkpoint of an unfinished one."""
    workdir = Workdir(model)
    if workdir.path.is_file():
        return load_model(workdir.path)
    if workdir.model.exists():
        return load_model(workdir.model)
    if not workdir.path.exists():
        shipped = " This version ships no trained model." if model in ("online", "offline") else ""
        raise HccrError(f"{model}: no such workdir or model file.{shipped} `hccr train` makes one.")
    return _from_checkpoint(workdir)


def _from_checkpoint(workdir: Workdir) -> Classifier:
    from hccr_jax.training.checkpoints import read_item, saved_steps  # Orbax takes a second to import.

    config = workdir.config()
    if config.model.classifier != "softmax" or not (steps := saved_steps(workdir.checkpoints)):
        raise HccrError(f"{workdir.path}: the run has saved no model yet. Its training command will resume it.")
    path = workdir.checkpoints / str(steps[-1])
    classifier, variables = Classifier(config, workdir.vocabulary()), read_item(path, "model")
    check_shapes(variables, classifier.variables, path)
    classifier.variables = variables
    logger.warning("%s is not finished: using its checkpoint at step %d", workdir.path, steps[-1])
    return classifier

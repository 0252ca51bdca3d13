"""Finds the trained model behind a name or a path."""

import logging
import os

from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import check_shapes, load_model
from hccr_jax.models.shipped import SHIPPED, model_path
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

Model = str | os.PathLike[str]


def load_classifier(model: Model) -> Classifier:
    """A shipped model, a model file, a finished workdir, or the newest whole checkpoint of an unfinished one."""
    workdir = Workdir(model_path(model))
    if not workdir.path.exists():
        raise HccrError(f"{model}: no such workdir or model file. The shipped models are {' and '.join(SHIPPED)}.")
    if not workdir.path.is_dir():
        return load_model(workdir.path)
    return load_model(workdir.model) if workdir.model.exists() else _from_checkpoint(workdir)


def _from_checkpoint(workdir: Workdir) -> Classifier:
    from hccr_jax.training.checkpoints import read_item, saved_steps  # Orbax takes a second to import.

    config = workdir.config()
    if config.model.classifier != "softmax" or not (steps := saved_steps(workdir.checkpoints)):
        raise HccrError(f"{workdir.path}: the run has saved no model yet. Its training command will resume it.")
    while True:
        path = workdir.checkpoints / str(step := steps.pop())
        try:
            variables = read_item(path, "model")
            break
        except HccrError as error:
            if not steps:
                raise
            logger.warning("%s", error)
    classifier = Classifier(config, workdir.vocabulary())
    check_shapes(variables, classifier.variables, path)
    classifier.variables = variables
    logger.warning("%s is not finished: using its checkpoint at step %d", workdir.path, step)
    return classifier

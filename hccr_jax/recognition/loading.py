"""Finds the trained model behind a name or a path."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

from hccr_jax.errors import HccrError
from hccr_jax.models.model_file import check_shapes, read_model
from hccr_jax.models.shipped import SHIPPED, WORKDIR_MODEL, model_path
from hccr_jax.recognition.scorer import Scorer

if TYPE_CHECKING:
    from hccr_jax.models.classifier import Classifier

logger = logging.getLogger(__name__)

Model = str | os.PathLike[str]


def load_scorer(model: Model, passes: int | None = None) -> Scorer:
    """A shipped model, a model file, a finished workdir, or the newest whole checkpoint of an unfinished one."""
    path = model_path(model)
    if not path.exists():
        raise HccrError(f"{model}: no such workdir or model file. The shipped models are {', '.join(SHIPPED)}.")
    if path.is_dir() and not (path := path / WORKDIR_MODEL).exists():
        return Scorer(_from_checkpoint(path.parent), passes)
    scorer = Scorer(read_model(path), passes)
    scorer.check(path)
    return scorer


def load_classifier(model: Model) -> "Classifier":
    """The model that `load_scorer` finds, in JAX."""
    return load_scorer(model).classifier


def _from_checkpoint(folder: Path) -> "Classifier":
    """Only this needs the trainer, which takes seconds to import."""
    from hccr_jax.models.classifier import Classifier
    from hccr_jax.training.checkpoints import read_item, saved_steps
    from hccr_jax.training.workdir import Workdir

    workdir = Workdir(folder)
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

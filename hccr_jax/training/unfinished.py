"""The classifier of a workdir that has no complete model file: an unfinished run's, or one of model format 1."""

import logging
from pathlib import Path

from hccr_jax.data.splits import splits_for
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import check_shapes
from hccr_jax.training.checkpoints import read_newest, saved_steps
from hccr_jax.training.fitting import class_means
from hccr_jax.training.notice import notice_for
from hccr_jax.training.retries import retried
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)


def checkpoint_classifier(folder: Path) -> Classifier:
    """The classifier in a workdir's newest whole checkpoint. It has no class means."""
    workdir = Workdir(folder)
    config = workdir.config()
    if config.model.classifier != "softmax" or not saved_steps(workdir.checkpoints):
        raise HccrError(f"{workdir.path}: the run has saved no model yet. Its training command will resume it.")
    path, items, _ = retried(lambda: read_newest(workdir.checkpoints, ["model"]))
    data = workdir.data()
    classifier = Classifier(config, data["vocabulary"])
    check_shapes(items["model"], classifier.variables, path)
    classifier.variables, classifier.notice = items["model"], data.get("notice", "")
    logger.warning("%s is not finished: using its checkpoint at step %s", workdir.path, path.name)
    return classifier


def complete_from_data(classifier: Classifier, folder: Path, with_means: bool) -> None:
    """Gives a workdir's classifier the notice and the class means that it lacks, if the training data is at hand."""
    workdir = Workdir(folder)
    config = workdir.config()
    try:
        splits = splits_for(config)
        workdir.check(config, splits)
    except HccrError as error:
        lack = "no class means, and cannot adapt" if with_means else "no notice of its data's terms"
        if with_means or "notice" not in workdir.data():
            logger.warning("The model will have %s, as its data is not at hand: %s", lack, error)
        return
    classifier.notice = classifier.notice or notice_for(config, splits.train)
    if with_means:
        classifier.class_means = class_means(classifier, splits.finished)

"""A whole run, from a config to a finished workdir."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
from ml_collections import ConfigDict

from hccr_jax import atomic
from hccr_jax.config.checks import checked
from hccr_jax.config.loading import load_config
from hccr_jax.data.splits import Splits, load_splits
from hccr_jax.models.classifier import Classifier, accuracies
from hccr_jax.models.model_file import save_arrays, save_model
from hccr_jax.training.curves import plot_curves, save_figure
from hccr_jax.training.learner import compile_featuriser
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.stages import Stages
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

Summary = dict[str, Any]


def train(config: ConfigDict | str, workdir: str | os.PathLike[str]) -> Summary:
    """Trains and tests a model in `workdir`, and returns its summary. The same call again resumes.

    `config` is a config, or a name such as "dropsample:C".
    """
    config = checked(load_config(config) if isinstance(config, str) else config)
    folder = Workdir(workdir)
    with ThreadPoolExecutor() as background:
        if config.data.train and not folder.summary.exists():
            background.submit(compile_featuriser, config)  # Only a head start: its errors come up again below.
        splits = load_splits(config.data, config.seed)
    classifier = Classifier(config, splits.train.vocabulary)
    with folder.claimed(config, splits):
        if folder.summary.exists() and folder.model.exists():
            logger.info("%s is already finished", folder.path)
        else:
            _fit_and_test(classifier, splits, folder)
        return atomic.read_json(folder.summary)


def _fit_and_test(classifier: Classifier, splits: Splits, workdir: Workdir) -> None:
    config = classifier.config
    hardware = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    logger.info(
        "%s training and %s test samples of %s classes; %s parameters; %s; workdir %s",
        *(f"{n:,}" for n in (len(splits.train), len(splits.test), len(classifier.vocabulary), classifier.parameters)),
        hardware,
        workdir.path,
    )
    stages = Stages(splits, workdir)
    stages.fit(classifier)
    save_model(classifier, workdir.model)

    ranks = classifier.ranks(splits.test)
    save_arrays(workdir.ranks, {"ranks": ranks})
    save_figure(plot_curves(read_metrics(workdir.metrics)), workdir.curves)
    summary = {
        **accuracies(ranks),
        "test_samples": len(splits.test),
        "test_left_out": splits.test_left_out,
        "train_samples": len(splits.train),
        "classes": len(classifier.vocabulary),
        "synthetic": not config.data.train,
        "steps": stages.steps,
        "parameters": classifier.parameters,
        "seconds": round(stages.seconds, 3),
        "samples_per_second": round(stages.samples_per_second, 1),
        "devices": hardware,
        "stages": stages.notes,
    }
    atomic.write_json(workdir.summary, summary)  # Last: it marks the run as finished.

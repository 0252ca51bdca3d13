"""A whole run, from a config to a finished workdir."""

import json
import logging
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
from ml_collections import ConfigDict

from hccr_jax import atomic
from hccr_jax.config.checks import checked
from hccr_jax.config.loading import load_config
from hccr_jax.config.overrides import override
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import Splits, splits_for
from hccr_jax.errors import WrongKindError
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_arrays
from hccr_jax.models.scores import accuracies
from hccr_jax.training.broadcast import from_leader
from hccr_jax.training.cluster import check_batch_size, shared_ranks
from hccr_jax.training.curves import plot_curves, save_figure
from hccr_jax.training.learner import compile_featuriser
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.stages import Stages, save_finished
from hccr_jax.training.workdir import Workdir

logger = logging.getLogger(__name__)

Summary = dict[str, Any]


def train(
    config: ConfigDict | str,
    workdir: str | os.PathLike[str],
    train_data: Dataset | None = None,
    test_data: Dataset | None = None,
    profile: bool = False,
) -> Summary:
    """Trains and tests a model. The same call again resumes.

    Args:
        config: A config, or a name such as "dropsample:C".
        workdir: The folder for the checkpoints, the metrics and the finished model.
        train_data: A data set from `make_dataset` or `load_dataset`, in place of the files of `data.train`.
        test_data: Likewise for `data.test`. With neither, a tenth of the training data is held out.
        profile: Write a JAX trace of a few steps to the workdir's `profile` folder.

    Returns:
        The run's summary, with `top1`, `top5`, `top10` and more.
    """
    folder = Workdir(workdir)
    wanted = checked(load_config(config) if isinstance(config, str) else config)
    config = checked(json.loads(from_leader(lambda: folder.as_started(wanted).to_json())))
    model, unfinished = config.model, not from_leader(folder.summary.exists)
    if unfinished and not model.features_from and (model.classifier == "softmax" or model.layers):
        check_batch_size(config.train.batch_size)
    with ThreadPoolExecutor() as background:
        if config.data.train and unfinished:
            background.submit(compile_featuriser, config)  # Only a head start: its errors come up again below.
        config, splits = _with_data(config, train_data, test_data)
    classifier = Classifier(config, splits.train.vocabulary)
    with folder.claimed(config, splits) as finished:
        if finished:
            logger.info("%s is already finished", folder.path)
        else:
            synthetic = not config.data.train if train_data is None else train_data.synthetic
            _fit_and_test(classifier, Stages(splits, folder, profile), synthetic)
        return from_leader(lambda: atomic.read_json(folder.summary))


def _with_data(config: ConfigDict, *given: Dataset | None) -> tuple[ConfigDict, Splits]:
    """The config, fitted to the data, and the data. A config with LDA also takes ready-made feature vectors."""
    try:
        splits = splits_for(config, *given)
    except WrongKindError as error:
        if error.kind != "vectors" or not config.model.lda:
            raise
        logger.info("The data holds feature vectors, so the config's features and distortion are not used")
        config = override(config, {"features.kind": "vectors"})
        splits = splits_for(config, *given)
    if config.features.kind == "page":
        from hccr_jax.composition.windows import page_splits  # Ink does not need Pillow.

        splits = page_splits(splits, config)
    if config.data.cut_out:
        from hccr_jax.composition.cutouts import with_cutouts

        splits = with_cutouts(splits, config)
    if splits.train.kinds == ("vectors",):
        config = override(config, {"features.dimensions": splits.train.vectors.shape[1]})
    return config, splits


def _fit_and_test(classifier: Classifier, stages: Stages, synthetic: bool) -> None:
    splits, workdir = stages.splits, stages.workdir
    hardware = f"{jax.device_count()} x {jax.devices()[0].device_kind}"
    logger.info(
        "%s training and %s test samples of %s classes; %s parameters; %s; workdir %s",
        *(f"{n:,}" for n in (len(splits.train), len(splits.test), len(classifier.vocabulary), classifier.parameters)),
        hardware,
        workdir.path,
    )
    classifier.notice = from_leader(workdir.data)["notice"]
    stages.fit(classifier)
    save_finished(classifier, splits.finished, workdir.model)

    ranks = shared_ranks(classifier, splits.test)
    writers = {"writers": splits.test.writers} if len(ranks) == len(splits.test) else {}
    from_leader(lambda: save_arrays(workdir.ranks, {"ranks": ranks, **writers}))
    from_leader(lambda: save_figure(plot_curves(read_metrics(workdir.metrics)), workdir.curves))
    seconds = sum(note["seconds"] for note in stages.notes.values())
    timed = stages.notes.get("network", {"samples": len(splits.train), "seconds": seconds})
    summary = {
        **accuracies(ranks),
        "test_samples": len(splits.test),
        "bad_files": splits.bad_files,
        "test_left_out": splits.test_left_out,
        "train_samples": len(splits.train),
        "classes": len(classifier.vocabulary),
        "synthetic": synthetic,
        "steps": stages.steps,
        "parameters": classifier.parameters,
        "seconds": round(seconds, 3),
        "samples_per_second": round(timed["samples"] / timed["seconds"], 1),
        "devices": hardware,
        "stages": stages.notes,
    }
    from_leader(lambda: atomic.write_json(workdir.summary, summary))  # Last: it marks the run as finished.

"""From a config's `data` settings to a training set and a test set with one vocabulary."""

import dataclasses
import logging
import os
from collections.abc import Collection

import numpy as np
from jaxtyping import Bool, Int
from ml_collections import ConfigDict

from hccr_jax.config.checks import kinds_read
from hccr_jax.data.chunk import KINDS
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.store import SKIP_ADVICE, load_dataset
from hccr_jax.data.synthesis.additions import with_additions
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.errors import BadFilesError, HccrError, WrongKindError

logger = logging.getLogger(__name__)

_HOLD_OUT_EVERY = 10


@dataclasses.dataclass(frozen=True)
class Splits:
    train: Dataset
    test: Dataset
    true_labels: Int[np.ndarray, " samples"]  # The training labels before `data.label_noise`.
    test_left_out: int  # Test samples without a label that training knows.
    added: Bool[np.ndarray, " samples"] | None = None  # Which training samples were synthesised, if any were.
    bad_files: int = 0  # Left out under `data.skip_bad`.


def splits_for(config: ConfigDict, train: Dataset | None = None, test: Dataset | None = None) -> Splits:
    """The data of a run. A data set that is given takes the place of the config's files."""
    return load_splits(config.data, config.seed, kinds_read(config.features.kind), train, test)


def load_splits(
    data: ConfigDict,
    seed: int,
    kinds: Collection[str] = KINDS,
    train: Dataset | None = None,
    test: Dataset | None = None,
) -> Splits:
    """Files that hold other `kinds` of sample are passed over."""
    name = data.train if train is None else "train_data"
    test_name = data.test or name if test is None else "test_data"
    train, test = _load(data, kinds, train, test)
    bad_files = len({problem for each in (train, test) if each is not None for problem in each.report.bad_files})
    train = _keep_classes(train, data.classes, name)
    if test is None:
        held_out = _held_out(train, name, data.holdout)
        train, test = train.select(~held_out), train.select(held_out)
    elif both := _files(train) & _files(test):
        logger.warning("%d file(s) are in both the training and the test data, such as %s", len(both), min(both))
    train, added = with_additions(train, data)

    test = test.with_vocabulary(train.vocabulary)
    left_out = int((test.labels == UNKNOWN).sum())
    if left_out == len(test):
        raise HccrError(f"{test_name}: no test sample has a label from the training data.")
    if left_out:
        logger.info(
            "Not testing on %s sample(s) whose label is missing or outside the classes trained", f"{left_out:,}"
        )
        test = test.select(test.labels != UNKNOWN)
    if shared := train.named_writers() & test.named_writers():
        logger.warning("%d writer(s) are in both the training and the test data, such as %s", len(shared), min(shared))

    true_labels = train.labels
    if data.label_noise:
        train = train.with_labels(redraw_labels(true_labels, len(train.vocabulary), data.label_noise, seed))
    return Splits(train, test, true_labels, left_out, added, bad_files)


def redraw_labels(
    labels: Int[np.ndarray, " samples"], classes: int, fraction: float, seed: int
) -> Int[np.ndarray, " samples"]:
    """Gives that fraction of the samples a label drawn evenly from the other classes."""
    rng = np.random.default_rng([seed, classes])
    chosen = rng.choice(len(labels), round(fraction * len(labels)), replace=False)
    noisy = labels.copy()
    noisy[chosen] = (labels[chosen] + rng.integers(1, classes, len(chosen))) % classes
    return noisy


def _files(dataset: Dataset) -> set[str]:
    return {os.path.abspath(name) for name in dataset.source_names if name}


def _load(
    data: ConfigDict, kinds: Collection[str], train: Dataset | None, test: Dataset | None
) -> tuple[Dataset, Dataset | None]:
    for name, given in (("train_data", train), ("test_data", test)):
        if not isinstance(given, Dataset | None):
            raise HccrError(f"{name} should come from make_dataset or load_dataset, not be a {type(given).__name__}.")
        if given is not None and (others := [kind for kind in given.kinds if kind not in kinds]):
            raise WrongKindError.holding(name, others[0], kinds)
    train, test = _read_files([(train, data.train), (test, data.test)], data, kinds)
    if train is not None:
        return train, test
    if "ink" not in kinds:
        raise HccrError("features.kind=vectors needs .mpf files as data.train.")
    synthetic = data.synthetic
    classes = data.classes or synthetic.classes
    logger.warning(
        "No data.train is set: training on built-in synthetic writers, not on real handwriting. "
        "They write %d Chinese characters%s%s",
        classes,
        " and the added classes" if data.add_classes else "",
        ", drawn as images: no Hangul, digits or scans" if "images" in kinds and "vectors" not in kinds else "",
    )
    if test is None:
        test = synthetic_dataset(classes, synthetic.test_writers, "test", synthetic.seed)
    return synthetic_dataset(classes, synthetic.train_writers, "train", synthetic.seed), test


def _read_files(
    wanted: list[tuple[Dataset | None, str]], data: ConfigDict, kinds: Collection[str]
) -> list[Dataset | None]:
    """Each data set that is not given, from its paths. One error names the bad files of them all."""
    options = {name: data[name] for name in ("y_up", "layout", "skip_bad", "find_character") if name in data}
    datasets, errors = [], []
    for dataset, paths in wanted:
        try:
            if dataset is None and paths:
                dataset = load_dataset(paths, kinds, **options)
        except HccrError as error:
            errors.append(error)
        datasets.append(dataset)
    if len(errors) > 1:
        problems = dict.fromkeys(each for error in errors for each in getattr(error, "problems", [str(error)]))
        if len(problems) > 1:
            raise BadFilesError.of(list(problems), SKIP_ADVICE * all(SKIP_ADVICE in str(error) for error in errors))
    if errors:
        raise errors[0]
    return datasets


def _keep_classes(dataset: Dataset, classes: int, name: str) -> Dataset:
    if unlabelled := int((dataset.labels == UNKNOWN).sum()):
        if unlabelled == len(dataset):
            raise HccrError(f"{name}: no sample has a label, so there is nothing to train on.")
        logger.warning("%s: not training on %s sample(s) without a label", name, f"{unlabelled:,}")
    if len(dataset.vocabulary) < 2:
        raise HccrError(
            f"{name}: every sample is labelled {dataset.vocabulary[0]}; training needs two classes or more."
        )
    if classes > len(dataset.vocabulary):
        logger.warning("data.classes is %d, but %s has only %d classes", classes, name, len(dataset.vocabulary))
    vocabulary = dataset.vocabulary[: classes or None]
    kept = (dataset.labels != UNKNOWN) & (dataset.labels < len(vocabulary))
    return dataclasses.replace(dataset if kept.all() else dataset.select(kept), vocabulary=vocabulary)


def _held_out(dataset: Dataset, name: str, holdout: str) -> Bool[np.ndarray, " samples"]:
    """Every tenth writer, or if there are too few, every tenth sample of each class. No class is taken whole."""
    counts = np.bincount(dataset.labels)
    writers = np.unique(dataset.writers)
    by_writer = np.isin(dataset.writers, writers[_HOLD_OUT_EVERY - 1 :: _HOLD_OUT_EVERY])
    by_writer &= (np.bincount(dataset.labels, by_writer) < counts)[dataset.labels]
    if by_writer.any() and holdout == "writers":
        logger.info("No data.test is set: holding out every tenth writer")
        return by_writer

    rank = np.empty(len(dataset), np.int64)
    rank[np.argsort(dataset.labels, kind="stable")] = np.arange(len(dataset)) - np.repeat(
        counts.cumsum() - counts, counts
    )
    every = np.clip(counts, 2, _HOLD_OUT_EVERY)[dataset.labels]  # A small class gives its last sample.
    by_sample = rank % every == every - 1
    if not by_sample.any():
        raise HccrError(f"{name}: each class has one sample, so none can be held out. Set data.test.")
    logger.info("No data.test is set: holding out every tenth sample of each class")
    return by_sample

"""From a config's `data` settings to a training set and a test set with one vocabulary."""

import contextlib
import dataclasses
import functools
import hashlib
import logging
import os
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Int
from ml_collections import ConfigDict

from hccr_jax.config.checks import kinds_read
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.labels.noise import with_wrong_labels
from hccr_jax.data.sources import find_sources
from hccr_jax.data.store import SKIP_ADVICE, load_dataset
from hccr_jax.data.synthesis.additions import with_additions, with_mishaps
from hccr_jax.data.synthesis.line_windows import line_windows
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.errors import BadFilesError, HccrError, WrongKindError

logger = logging.getLogger(__name__)

_HOLD_OUT_EVERY, _TEST_WINDOWS_EVERY = 10, 50
_COMPARED = 500  # Test samples that are looked for in the training data.


@dataclasses.dataclass(frozen=True)
class Splits:
    train: Dataset
    test: Dataset
    true_labels: Int[np.ndarray, " samples"]  # The training labels before `data.label_noise`.
    test_left_out: int  # Test samples without a label that training knows.
    added: Bool[np.ndarray, " samples"] | None  # Which training samples were synthesised, if any were.
    bad_files: int  # Left out under `data.skip_bad`.
    generated: dict[str, bool]  # For "train" and "test": whether a simulator or the finder made any sample.
    source_fingerprint: Callable[[], str]  # Identifies what the user gave, whatever simulators and the finder do.
    set_aside: Dataset | None = None  # The writers of `calibration.writers`, who are not trained on.
    prefixes: int = 0  # So many of the last training samples are the first strokes of others.

    @property
    def finished(self) -> Dataset:
        """The training samples that are not prefixes."""
        return self.train.select(slice(len(self.train) - self.prefixes))


def splits_for(config: ConfigDict, train: Dataset | None = None, test: Dataset | None = None) -> Splits:
    """The data of a run. A data set that is given takes the place of the config's files."""
    data, kinds = config.data, kinds_read(config.features.kind)
    name = data.train if train is None else "train_data"
    test_name = data.test or name if test is None else "test_data"
    paths = [data.train if train is None else "", data.test if test is None else ""]
    given = _read_files([_checked("train_data", train, kinds), _checked("test_data", test, kinds)], data, kinds)
    train, test = given
    bad_files = len({problem for each in given if each is not None for problem in each.report.bad_files})
    if train is None:
        train, test = _simulated(data, kinds, test)
    elif test is not None:
        _warn_if_shared(train, test)
    train = _keep_classes(train, data.classes, name)
    if test is None:
        held_out = _held_out(train, name, data.holdout)
        train, test = train.select(~held_out), train.select(held_out)
    set_aside = None
    train, added = with_additions(train, data)
    if (writers := config.calibration.writers) and (aside := _set_aside(train, writers)).any():
        train, set_aside, added = train.select(~aside), train.select(aside), None if added is None else added[~aside]
    train, added, prefixes = with_mishaps(train, added, data)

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

    if count := data.lines:
        train = line_windows(train, count, config.features.points, data.synthetic.seed)
        test = line_windows(test, -(-count // _TEST_WINDOWS_EVERY), config.features.points, data.synthetic.seed + 1)
        added = np.ones(count, bool)
    true_labels = train.labels
    train = with_wrong_labels(train, data.label_noise, data.wrong_labels, config.seed)
    is_generated = [each is None or ("images" in each.kinds and data.find_character) for each in given]
    generated = {"train": is_generated[0] or added is not None, "test": is_generated[given[1] is not None]}
    fingerprint = functools.partial(_source_fingerprint, given, paths, kinds, f"{data.frequencies},{data.fonts}")
    return Splits(
        train,
        test,
        true_labels,
        left_out,
        added,
        bad_files,
        generated,
        functools.cache(fingerprint),
        set_aside,
        prefixes,
    )


def _source_fingerprint(given: list[Dataset | None], paths: list[str], kinds: Collection[str], others: str) -> str:
    """A digest of the data sets and some other files. Images pass through the finder, so they count by their files."""
    digest, files = hashlib.sha256(), [Path(name.strip()).expanduser() for name in others.split(",") if name.strip()]
    for dataset, pattern in zip(given, paths, strict=True):
        if dataset is None or not (pattern and "images" in dataset.kinds):
            digest.update(b"none" if dataset is None else dataset.fingerprint().encode())
            continue
        sources = find_sources(pattern, kinds).sources
        digest.update(ascii([(source.member, source.label, source.writer) for source in sources]).encode())
        files += dict.fromkeys(file.path for source in sources for file in (source, source.labels) if file)
    for path in files:
        with contextlib.suppress(OSError), path.open("rb") as file:  # `data.skip_bad` may have passed it over.
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]


def _warn_if_shared(train: Dataset, test: Dataset) -> None:
    """Warns of files in both data sets, or else of test samples that are copies of training samples."""
    if both := _shared_files(train, test):
        logger.warning("%d file(s) are in both the training and the test data, such as %s", len(both), min(both))
        return
    test = test.select(np.random.default_rng(0).permutation(len(test))[:_COMPARED]).with_vocabulary(train.vocabulary)
    train_keys, test_keys = (each.index["length"].astype(np.int64) << 32 | each.labels for each in (train, test))
    known = {_content(train, row) for row in train.index[np.isin(train_keys, test_keys)]}
    if copies := sum(_content(test, row) in known for row in test.index):
        logger.warning("Of %d test samples compared, %d are also in the training data", len(test), copies)


def _shared_files(train: Dataset, test: Dataset) -> set[str]:
    """The files with a sample that is in both. Two selections may also divide one file between them."""
    paths = [name and os.path.abspath(name) for name in (*train.source_names, *test.source_names)]
    names, numbers = np.unique(paths, return_inverse=True)
    if len(names) == len(paths):  # As is usual, no file is named twice, so no samples need comparing.
        return set()
    train_files, test_files = numbers[train.index["source"]], numbers[len(train.source_names) + test.index["source"]]
    shared = np.isin(test_files << 32 | test.index["record"], train_files << 32 | train.index["record"])
    return set(filter(None, names[np.unique(test_files[shared])].tolist()))


def _content(dataset: Dataset, row: np.void) -> int:
    """A hash of one sample's points, image or vector."""
    start, length = row["start"], row["length"]
    arrays = dataset.vectors if len(dataset.vectors) else dataset.images
    return hash((dataset.points[start : start + length] if length > 0 else arrays[start]).tobytes())


def _checked(name: str, given: Dataset | None, kinds: Collection[str]) -> Dataset | None:
    if not isinstance(given, Dataset | None):
        raise HccrError(f"{name} should come from make_dataset or load_dataset, not be a {type(given).__name__}.")
    if given is not None and (others := [kind for kind in given.kinds if kind not in kinds]):
        raise WrongKindError.holding(name, others[0], kinds)
    return given


def _simulated(data: ConfigDict, kinds: Collection[str], test: Dataset | None) -> tuple[Dataset, Dataset]:
    """The built-in writers' training set, and their test set unless there is one already."""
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


def _read_files(given: list[Dataset | None], data: ConfigDict, kinds: Collection[str]) -> list[Dataset | None]:
    """Each data set that is not given, from its paths. One error names the bad files of them all."""
    options = {name: data[name] for name in ("y_up", "layout", "skip_bad", "find_character")}
    datasets, errors = [], []
    for dataset, paths in zip(given, (data.train, data.test), strict=True):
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


def _set_aside(train: Dataset, count: int) -> Bool[np.ndarray, " samples"]:
    """The samples of so many random writers, but of a tenth of them at most. No class is taken whole."""
    writers, samples = np.unique(train.writers[train.writers != UNKNOWN], return_counts=True)
    if not (count := min(count, len(writers) // _HOLD_OUT_EVERY)):
        logger.warning("The data names too few writers to set one aside, so the scores will not be calibrated")
        return np.zeros(len(train), bool)
    aside = np.isin(train.writers, np.random.default_rng(0).choice(writers, count, False, samples / samples.sum()))
    return aside & (np.bincount(train.labels, ~aside) > 0)[train.labels]

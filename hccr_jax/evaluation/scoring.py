"""Scores a recogniser on labelled data."""

import collections
import dataclasses
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.report import warn
from hccr_jax.data.sources import Paths, describe
from hccr_jax.data.store import read_dataset
from hccr_jax.errors import HccrError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.models.scores import Scores, accuracies, label_ranks
from hccr_jax.progress import progress_bar
from hccr_jax.recognition.adaptation import Adaptation
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.recognition.restriction import Columns, Names, restricted

logger = logging.getLogger(__name__)

_CALIBRATION_BINS = 15
_LEFT_OUT = {
    "blank": "blank",
    "unlabelled": "with no label",
    "unknown_labels": "whose label the model lacks",
    "outside_charset": "outside the characters allowed",
    "bad_files": "unreadable file(s)",
}
_WHERE_LABELS_GO = ' Give ink a "label", put files in a folder for each class, or list them in a labels.csv.'


@dataclasses.dataclass(frozen=True)
class Evaluation:
    dataset: Dataset  # The samples scored, numbered by the recogniser's vocabulary.
    ranks: Int[np.ndarray, " samples"]  # Where each label stood among the candidates, from 0.
    predictions: Int[np.ndarray, " samples"]
    unlabelled: int
    unknown_labels: int  # Samples whose label the recogniser lacks.
    unadapted_ranks: Int[np.ndarray, " samples"] | None = None  # If the others are after adaptation.
    confidences: Float[np.ndarray, " samples"] | None = None  # The first candidate's score.
    outside_charset: int = 0  # Samples whose label the recogniser has, but `charset` or `only` does not allow.

    def summary(self) -> dict[str, Any]:
        scores = accuracies(self.ranks)
        if self.confidences is not None:
            scores["calibration_error"] = calibration_error(self.confidences, self.ranks == 0)
        left_out = {
            "unlabelled": self.unlabelled,
            "unknown_labels": self.unknown_labels,
            "outside_charset": self.outside_charset,
            "blank": self.dataset.empty_records,
            "bad_files": len(self.dataset.report.bad_files),
        }
        return {"samples": len(self.dataset), **scores, **left_out, **self._gain(slice(None))}

    def top_n(self, most: int = 20) -> list[dict[str, Any]]:
        most = min(most, len(self.dataset.vocabulary))
        return [{"n": n, "accuracy": float((self.ranks < n).mean())} for n in range(1, most + 1)]

    def by_writer(self) -> list[dict[str, Any]]:
        """Each writer's accuracy, worst first. Samples with no writer count as one, with no name."""
        slots = self.dataset.writers - UNKNOWN
        samples, right = np.bincount(slots), np.bincount(slots, self.ranks == 0)
        names = ("", *self.dataset.writer_names)
        rows = [
            {"writer": names[at], "samples": int(samples[at]), "top1": float(right[at] / samples[at])}
            | self._gain(slots == at)
            for at in np.flatnonzero(samples)
        ]
        return sorted(rows, key=lambda row: row["top1"])

    def confused_pairs(self, most: int = 100) -> list[dict[str, Any]]:
        wrong, names = self.ranks > 0, self.dataset.vocabulary
        pairs = collections.Counter(
            zip(self.dataset.labels[wrong].tolist(), self.predictions[wrong].tolist(), strict=True)
        )
        return [
            {"label": names[label], "read_as": names[read], "count": count}
            for (label, read), count in pairs.most_common(most)
        ]

    def _gain(self, which: np.ndarray | slice) -> dict[str, float | None]:
        """What adaptation did, with directMap's Eq. 4. Where there were no errors, there is no reduction."""
        if self.unadapted_ranks is None:
            return {}
        before, after = (float((ranks[which] > 0).mean()) for ranks in (self.unadapted_ranks, self.ranks))
        return {"top1_unadapted": 1 - before, "error_reduction": (before - after) / before if before else None}


def describe_left_out(summary: dict[str, Any]) -> str:
    """A sentence that counts what an evaluation did not score, or nothing if it scored all."""
    counts = [f"{summary[key]:,} {words}" for key, words in _LEFT_OUT.items() if summary[key]]
    sentence = f"Not scored: {', '.join(counts)}." if counts else ""
    if blank := summary["blank"]:
        top1 = summary["top1"] * summary["samples"] / (summary["samples"] + blank)
        sentence += f" With the blank ones as errors, top-1 is {top1:.2%}."
    return sentence


def calibration_error(confidences: Float[np.ndarray, " samples"], right: Bool[np.ndarray, " samples"]) -> float:
    """The expected calibration error, over 15 bins of confidence of equal width.

    It is the gap between a bin's accuracy and its mean confidence, averaged with the bins' sizes as weights.
    """
    confidences = np.nan_to_num(confidences)
    bins = np.clip(np.ceil(confidences * _CALIBRATION_BINS).astype(int), 1, _CALIBRATION_BINS)
    return float(np.abs(np.bincount(bins, right - confidences)).sum() / len(right))


def evaluate(
    recognizer: Recognizer,
    data: Dataset | Paths,
    adapt: bool | Adaptation = False,
    *,
    only: Names = None,
    charset: Names = None,
    y_up: bool = False,
    layout: str = "auto",
    skip_bad: bool = False,
) -> Evaluation:
    """Scores a recogniser on labelled data.

    Args:
        recognizer: The model or ensemble. It stays as it is.
        data: A data set, or files, folders, zips or globs.
        adapt: Whether to adapt first to all of each writer's samples, without reading their labels.

    `only` and `charset` are those of `Recognizer.recognize`, and the rest those of `load_dataset`.

    Returns:
        The result for each sample. Those without a label, or with one that the recogniser lacks or that is not
        allowed, are counted but not scored.
    """
    columns = recognizer.allowed_columns(only, charset)
    if isinstance(data, Dataset):
        return score_dataset(recognizer, data, adapt, columns)
    dataset = read_dataset(data, recognizer.kinds, ReadOptions(y_up, layout), skip_bad)
    return score_dataset(recognizer, dataset, adapt, columns, describe(data))


def score_dataset(
    recognizer: Recognizer, dataset: Dataset, adapt: bool | Adaptation, columns: Columns | None, files: str = ""
) -> Evaluation:
    """The evaluation among some `columns`. If the samples were just read from `files`, doubts on labels are logged."""
    allowed, name = np.arange(len(recognizer.vocabulary)) if columns is None else columns, files or "The data"
    examples, hint = dataset.vocabulary[:1], dataset.report.about_labels()
    unlabelled = int((dataset.labels == UNKNOWN).sum())
    dataset = dataset.with_vocabulary(recognizer.vocabulary)
    unknown = int((dataset.labels == UNKNOWN).sum()) - unlabelled
    scored = np.isin(dataset.labels, allowed)
    outside = len(dataset) - int(scored.sum()) - unknown - unlabelled
    if unlabelled == len(dataset):
        raise HccrError(f"{name}: no sample has a label.{hint or _WHERE_LABELS_GO}")
    if not scored.any():
        among = (
            f"the {len(allowed):,} classes allowed" if outside else f"the model's {len(dataset.vocabulary):,} classes"
        )
        raise HccrError(f"{name}: no sample has a label among {among} (the first is {examples[0]}).{hint}")
    if files:
        warn(dataset.report.label_notes)
    if unknown or unlabelled:
        logger.warning(
            "Not scoring %s sample(s) whose label the model lacks, and %s with no label",
            f"{unknown:,}",
            f"{unlabelled:,}",
        )
    if outside:
        logger.warning("Not scoring %s sample(s) whose label is outside the characters allowed", f"{outside:,}")

    targets = np.where(scored, np.searchsorted(allowed, dataset.labels), 0)
    ranks, predictions = np.zeros((1 + bool(adapt), len(dataset)), np.int32), np.zeros(len(dataset), np.int32)
    confidences = np.zeros(len(dataset))
    adaptation = adapt if isinstance(adapt, Adaptation) else Adaptation()
    batches = _by_writer(recognizer, dataset, adaptation) if adapt else _in_order(recognizer, dataset, scored)
    with progress_bar("Evaluating", len(dataset) if adapt else int(scored.sum()), unit="sample") as bar:
        for ids, scores in batches:
            scores = [restricted(each, columns) for each in scores]
            ranks[:, ids] = [label_ranks(each, targets[ids]) for each in scores]
            predictions[ids], confidences[ids] = allowed[scores[-1].argmax(axis=1)], np.exp(scores[-1].max(axis=1))
            bar.update(len(ids))
    return Evaluation(
        dataset.select(scored),
        ranks[-1, scored],
        predictions[scored],
        unlabelled,
        unknown,
        unadapted_ranks=ranks[0, scored] if adapt else None,
        confidences=confidences[scored],
        outside_charset=outside,
    )


def _in_order(recognizer: Recognizer, dataset: Dataset, which: np.ndarray) -> Iterator[tuple[np.ndarray, list[Scores]]]:
    ids = np.flatnonzero(which)
    for scores in recognizer.log_probabilities(dataset.select(ids)):
        batch, ids = np.split(ids, [len(scores)])
        yield batch, [scores]


def _by_writer(
    recognizer: Recognizer, dataset: Dataset, adaptation: Adaptation
) -> Iterator[tuple[np.ndarray, list[Scores]]]:
    if nameless := int((dataset.writers == UNKNOWN).sum()):
        logger.warning("%s sample(s) name no writer: adapting to them as if one person wrote them", f"{nameless:,}")
    for writer in np.unique(dataset.writers):
        ids = np.flatnonzero(dataset.writers == writer)
        for scores in recognizer.before_and_after(dataset.select(ids), adaptation):
            batch, ids = np.split(ids, [len(scores[0])])
            yield batch, scores

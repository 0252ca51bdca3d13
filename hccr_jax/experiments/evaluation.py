"""Scores a recogniser on labelled data."""

import collections
import dataclasses
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.sources import Paths, describe
from hccr_jax.data.store import load_dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Scores, accuracies, label_ranks
from hccr_jax.progress import progress_bar
from hccr_jax.recognition.adaptation import Adaptation
from hccr_jax.recognition.recognizer import Recognizer

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Evaluation:
    dataset: Dataset  # The samples scored, numbered by the recogniser's vocabulary.
    ranks: Int[np.ndarray, " samples"]  # Where each label stood among the candidates, from 0.
    predictions: Int[np.ndarray, " samples"]
    unlabelled: int
    unknown_labels: int  # Samples whose label the recogniser lacks.
    unadapted_ranks: Int[np.ndarray, " samples"] | None = None  # If the others are after adaptation.

    def summary(self) -> dict[str, Any]:
        left_out = {"unlabelled": self.unlabelled, "unknown_labels": self.unknown_labels}
        return {"samples": len(self.dataset), **accuracies(self.ranks), **left_out, **self._gain(slice(None))}

    def top_n(self, most: int = 20) -> list[dict[str, Any]]:
        most = min(most, len(self.dataset.vocabulary))
        return [{"n": n, "accuracy": float((self.ranks < n).mean())} for n in range(1, most + 1)]

    def by_writer(self) -> list[dict[str, Any]]:
        """Worst first. Samples with no writer count as one, with an empty name."""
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


def evaluate(recognizer: Recognizer, data: Dataset | Paths, adapt: bool | Adaptation = False) -> Evaluation:
    """Samples without a label, or with one that the recogniser lacks, are counted but not scored.

    With `adapt`, it first adapts to all of each writer's samples, without reading their labels.
    """
    name = "The data" if isinstance(data, Dataset) else describe(data)
    dataset = data if isinstance(data, Dataset) else load_dataset(data, recognizer.kinds)
    unlabelled = int((dataset.labels == UNKNOWN).sum())
    dataset = dataset.with_vocabulary(recognizer.vocabulary)
    known = dataset.labels != UNKNOWN
    if not known.any():
        cause = (
            "a label"
            if unlabelled == len(dataset)
            else f"a label among the model's {len(recognizer.vocabulary):,} classes"
        )
        raise HccrError(f"{name}: no sample has {cause}.")
    unknown = len(dataset) - int(known.sum()) - unlabelled
    if unknown or unlabelled:
        logger.warning(
            "Not scoring %s sample(s) whose label the model lacks, and %s with no label",
            f"{unknown:,}",
            f"{unlabelled:,}",
        )

    ranks, predictions = np.zeros((1 + bool(adapt), len(dataset)), np.int32), np.zeros(len(dataset), np.int32)
    adaptation = adapt if isinstance(adapt, Adaptation) else Adaptation()
    batches = _by_writer(recognizer, dataset, adaptation) if adapt else _in_order(recognizer, dataset, known)
    with progress_bar("Evaluating", len(dataset) if adapt else int(known.sum()), unit="sample") as bar:
        for ids, scores in batches:
            ranks[:, ids] = [label_ranks(each, dataset.labels[ids]) for each in scores]
            predictions[ids] = scores[-1].argmax(axis=1)
            bar.update(len(ids))
    before = ranks[0, known] if adapt else None
    return Evaluation(dataset.select(known), ranks[-1, known], predictions[known], unlabelled, unknown, before)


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

"""Scores a recogniser on labelled data."""

import collections
import dataclasses
import logging
from typing import Any

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.sources import Paths, describe
from hccr_jax.data.store import load_dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import accuracies, label_ranks
from hccr_jax.progress import progress_bar
from hccr_jax.recognition.recognizer import Recognizer

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Evaluation:
    dataset: Dataset  # The samples scored, numbered by the recogniser's vocabulary.
    ranks: Int[np.ndarray, " samples"]  # Where each label stood among the candidates, from 0.
    predictions: Int[np.ndarray, " samples"]
    unlabelled: int
    unknown_labels: int  # Samples whose label the recogniser lacks.

    def summary(self) -> dict[str, Any]:
        left_out = {"unlabelled": self.unlabelled, "unknown_labels": self.unknown_labels}
        return {"samples": len(self.dataset), **accuracies(self.ranks), **left_out}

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


def evaluate(recognizer: Recognizer, data: Dataset | Paths) -> Evaluation:
    """Samples without a label, or with one that the recogniser lacks, are counted but not scored."""
    name = "The data" if isinstance(data, Dataset) else describe(data)
    dataset = data if isinstance(data, Dataset) else load_dataset(data)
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
    dataset = dataset.select(known)

    ranks, predictions = np.empty((2, len(dataset)), np.int32)
    with progress_bar("Evaluating", len(dataset), unit="sample") as bar:
        done = 0
        for scores in recognizer.log_probabilities(dataset):
            batch = slice(done, done := done + len(scores))
            ranks[batch], predictions[batch] = label_ranks(scores, dataset.labels[batch]), scores.argmax(axis=1)
            bar.update(len(scores))
    return Evaluation(dataset, ranks, predictions, unlabelled, unknown)

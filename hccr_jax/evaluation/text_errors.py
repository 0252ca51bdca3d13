"""Scores a reader on labelled lines, by the character error rate."""

import dataclasses
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.data.line_inputs import Sample, read_lines
from hccr_jax.data.report import warn
from hccr_jax.data.sources import Paths, describe
from hccr_jax.data.store import SKIP_ADVICE
from hccr_jax.errors import BadFilesError, HccrError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.lines.reader import TextReader


class Errors(NamedTuple):
    """The fewest changes that turn a label into what was read."""

    substitutions: int
    insertions: int
    deletions: int


@dataclasses.dataclass(frozen=True)
class TextEvaluation:
    """One row for each sample: its `file`, `index`, `label` and `text`, its label's `characters`, and its `Errors`."""

    rows: list[dict[str, Any]]

    def summary(self) -> dict[str, Any]:
        """The `cer`, which is all the errors over all the labels' characters, and those counts."""
        totals = {name: sum(row[name] for row in self.rows) for name in ("characters", *Errors._fields)}
        return {
            "text_samples": len(self.rows),
            "cer": sum(map(totals.__getitem__, Errors._fields)) / totals["characters"],
            **totals,
        }


def comparable(text: str) -> str:
    """The text after NFKC and without white space, so that a full-width comma is a comma."""
    return "".join(unicodedata.normalize("NFKC", text).split())


def count_errors(label: str, text: str) -> Errors:
    """Levenshtein's distance by its kinds. Where several ways are shortest, the one with most substitutions counts.

    >>> count_errors("明天好", "日月天")
    Errors(substitutions=3, insertions=0, deletions=0)
    """
    # A cost is errors x `error` + insertions. The two lengths then give the other counts.
    codes, error = np.array(list(map(ord, text)), int), len(text) + 1
    costs = inserted = np.arange(len(text) + 1) * (error + 1)
    for character in label:
        reached = np.minimum(costs + error, np.append(costs[0] + error, costs[:-1] + error * (codes != ord(character))))
        costs = np.minimum.accumulate(reached - inserted) + inserted
    errors, insertions = divmod(int(costs[-1]), error)
    deletions = insertions + len(label) - len(text)
    return Errors(errors - insertions - deletions, insertions, deletions)


def evaluate_text(
    reader: TextReader, data: Paths, *, y_up: bool = False, layout: str = "auto", skip_bad: bool = False, **options: Any
) -> TextEvaluation:
    """Scores a reader on the labelled ink and images in some files.

    Args:
        reader: From `TextReader.load`.
        data: Files, folders, zips or globs.
        y_up: As for `load_dataset`, and so are `layout` and `skip_bad`.
        **options: For `TextReader.read`, such as `language` or `charset`.
    """
    return score_samples(reader, read_lines(data, ReadOptions(y_up, layout)), describe(data), skip_bad, **options)


def score_samples(
    reader: TextReader, samples: Iterable[Sample], name: str, skip_bad: bool = False, **options: Any
) -> TextEvaluation:
    """The evaluation of those samples that have a label. A page on which nothing is found counts too."""
    rows, errors = [], []
    for sample, text in reader.read_samples(
        (each for each in samples if each.error or comparable(each.label)), **options
    ):
        warn(text.warnings)
        if sample.error:
            errors.append(sample.error)
            continue
        label = comparable(sample.label)
        row = {"file": sample.source, "index": sample.index, "label": sample.label, "text": text.text}
        rows.append(row | {"characters": len(label)} | count_errors(label, comparable(text.text))._asdict())
    if errors and not (skip_bad and rows):
        raise BadFilesError.of(errors, SKIP_ADVICE if rows else "")
    if not rows:
        raise HccrError(f'{name}: no sample has a label. Give ink its text as "label", and list images with theirs.')
    warn([f"Going on without {error}" for error in errors])
    return TextEvaluation(rows)

"""Labelled data sets from Python lists."""

import dataclasses
import numbers
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from hccr_jax.data.dataset import Dataset, numbered
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.text.vocabulary import in_class_order


def make_dataset(
    characters: Iterable[Any],
    labels: Iterable[Any],
    writers: Iterable[Any] | None = None,
    *,
    y_up: bool = False,
    layout: str = "auto",
) -> Dataset:
    """A data set for `train` and `evaluate`, from characters in memory.

    Args:
        characters: Each is strokes or an image, in any form that `Recognizer.recognize` takes.
        labels: One for each character: text, a whole number (which stands for its digits), or None if it has none.
        writers: One for each character, in the forms of a label. With them, whole writers are held out.
        y_up: Whether the ink's y axis points up.
        layout: Of a stroke: "points", "columns" or "auto".

    Returns:
        The samples in the order given. Its classes are the distinct labels.

    >>> make_dataset([[[[0, 5], [9, 5]]], [[[0, 5], [9, 5]], [[5, 0], [5, 9]]]], ["一", "十"])
    Dataset(2 samples, 2 classes)
    """
    dataset = dataset_of(characters, ReadOptions(y_up, layout))
    if not len(dataset):
        raise HccrError("There are no characters to make a data set from.")
    texts = _texts(labels, "label", len(dataset))
    hands = [""] * len(dataset) if writers is None else _texts(writers, "writer", len(dataset))
    vocabulary, names = in_class_order(filter(None, texts)), tuple(dict.fromkeys(filter(None, hands)))
    index = np.array(dataset.index)
    index["label"], index["writer"] = numbered(texts, vocabulary), numbered(hands, names)
    index["source"], index["record"] = 0, np.arange(len(index))
    return dataclasses.replace(dataset, index=index, vocabulary=vocabulary, writer_names=names, source_names=("",))


def _texts(values: Iterable[Any], what: str, count: int) -> list[str]:
    if not isinstance(values, Iterable):
        raise HccrError(f"Expected a list of {what}s, not a {type(values).__name__}.")
    values = list(values.tolist() if hasattr(values, "tolist") else values)
    if len(values) != count:
        raise HccrError(f"There are {count:,} characters, but {len(values):,} {what}s.")
    for number, value in enumerate(values, 1):
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral | None):
            raise HccrError(f"Character {number}: the {what} should be text or a whole number, not {value!r}.")
    return ["" if value is None else unicodedata.normalize("NFC", str(value).strip()) for value in values]

"""Ranks one character's candidates by the text before it: the language model takes the place of the model's prior."""

from collections.abc import Iterator

import numpy as np

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.scores import Scores, with_totals
from hccr_jax.recognition.ensemble import Ensemble
from hccr_jax.text.language_model import LANGUAGE_WEIGHT, shipped_language


def checked_context(context: str) -> str:
    if not isinstance(context, str):
        raise HccrError(f"context should be the text before, not {context!r}.")
    return context


def in_context(batches: Iterator[Scores], dataset: Dataset, ensemble: Ensemble, context: str) -> Iterator[Scores]:
    """The scores of a data set's samples, if each comes just after this text."""
    language = shipped_language()
    expected = language.log_probabilities(language.history(context), language.ids(ensemble.vocabulary))
    changes = np.array([LANGUAGE_WEIGHT * (expected - ensemble.log_prior(kind)) for kind in dataset.kinds], np.float32)
    kinds = np.argmax([dataset.is_kind(kind) for kind in dataset.kinds], axis=0) if len(dataset) else []
    for scores in batches:
        own, kinds = np.split(kinds, [len(scores)])
        yield with_totals(scores + changes[own], scores)

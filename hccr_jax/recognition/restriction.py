"""Limits a model's classes to named charsets, or to given characters."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Int

from hccr_jax.errors import HccrError
from hccr_jax.models.scores import Scores, with_totals
from hccr_jax.text.charsets import in_charset

Names = Iterable[str] | None
Columns = Int[np.ndarray, " allowed"]

_REMEMBERED = 64


class Restrictions:
    """The columns of a vocabulary that each restriction allows. The latest are remembered."""

    def __init__(self, vocabulary: Sequence[str]) -> None:
        self.column = {label: position for position, label in enumerate(vocabulary)}
        self._remembered = functools.lru_cache(_REMEMBERED)(self._find)

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return Restrictions, (list(self.column),)

    def columns(self, only: Names, charset: Names) -> Columns | None:
        """The columns that both `only` and `charset` allow, in order. None if neither is given."""
        if only is None and charset is None:
            return None
        return self._remembered(_hashable("only", only), _hashable("charset", charset))

    def _find(self, only: Names, charset: Names) -> Columns:
        labels = list(self.column) if only is None else [label for label in only if label in self.column]
        if not labels:
            raise HccrError("None of the characters allowed is among the model's classes.")
        if charset is not None and not (labels := in_charset(labels, charset)):
            among = "the model's classes" if only is None else "the characters allowed"
            names = charset if isinstance(charset, str) else ",".join(charset)
            raise HccrError(f"None of {among} is in the charset {names}.")
        columns = np.unique([self.column[label] for label in labels])
        columns.flags.writeable = False
        return columns


def restricted(scores: Scores, columns: Columns | None) -> Scores:
    """Log probabilities over only these columns, which share all that every class had."""
    return scores if columns is None else with_totals(np.maximum(scores.take(columns, axis=1), -1e30), scores)


def _hashable(name: str, values: Names) -> str | tuple[str, ...] | None:
    if values is None or isinstance(values, str):
        return values
    if isinstance(values, Iterable):
        return tuple(value for value in values if isinstance(value, str))
    raise HccrError(f"{name} should be text or a list of texts, not {values!r}.")

"""From log probabilities to each sample's best candidates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hccr_jax.recognition.ranking import best_columns
from hccr_jax.recognition.restriction import Columns, restricted


class Candidate(NamedTuple):
    """One reading of a character.

    Attributes:
        text: The class.
        score: The model's probability. Over all its classes, or all those allowed, the scores sum to 1.
    """

    text: str
    score: float


def ranked(
    batches: Iterable[Float[np.ndarray, "batch classes"]], vocabulary: Sequence[str], top: int, columns: Columns | None
) -> Iterator[list[Candidate]]:
    """The `top` candidates of each sample, best first, among the allowed `columns` if there are any."""
    for scores in batches:
        scores = restricted(scores, columns)
        best = best_columns(scores, min(top, scores.shape[1]))
        values = np.exp(scores[np.arange(len(scores))[:, None], best])
        classes = best if columns is None else columns[best]
        for places, own in zip(classes.tolist(), values.tolist(), strict=True):
            yield [Candidate(vocabulary[at], score) for at, score in zip(places, own, strict=True)]

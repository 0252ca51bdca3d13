"""From log probabilities to each sample's best candidates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hccr_jax.models.scores import Scores, best_columns
from hccr_jax.recognition.restriction import Columns, restricted


class Candidate(NamedTuple):
    """One reading of a character.

    Attributes:
        text: The class.
        score: The model's probability. Over all its classes, or all those allowed, the scores sum to 1, less the chance
            that this is no single character.
    """

    text: str
    score: float


class Candidates(list[Candidate]):
    """A character's best readings, best first.

    Attributes:
        excluded: The best reading among all classes, if `only` or `charset` does not allow it. Then the character
            may well be none of these candidates, whatever their scores.
        no_character: The chance that this is no single character, but a scribble, a cross-out or several. It is 0 for
            a model that has not learnt them.
    """

    excluded: Candidate | None = None
    no_character: float = 0.0

    def doubt(self) -> str:
        """Why none of the candidates may be right, or nothing."""
        if self.no_character > 0.5:
            return (
                f"it is no single character ({self.no_character:.3f}): several characters, a scribble or a cross-out. "
                "To read several, use `hccr read` (TextReader)."
            )
        if excluded := self.excluded:
            return f"it reads best as {excluded.text} ({excluded.score:.3f}), which is outside the characters allowed."
        return ""


def ranked(batch: Scores, vocabulary: Sequence[str], top: int, columns: Columns | None) -> Iterator[Candidates]:
    """The `top` candidates of each sample, among the allowed `columns` if there are any."""
    for everything, scores in zip(batch, restricted(batch, columns), strict=True):
        best = best_columns(scores, min(top, len(scores)))
        texts = [vocabulary[at] for at in (best if columns is None else columns[best]).tolist()]
        candidates = Candidates(map(Candidate, texts, np.exp(scores[best]).tolist()))
        candidates.no_character = max(0.0, round(1 - float(np.exp(scores).sum()), 5))
        if columns is not None and everything[first := everything.argmax()] > everything[columns[best[0]]]:
            candidates.excluded = Candidate(vocabulary[first], float(np.exp(everything[first])))
        yield candidates

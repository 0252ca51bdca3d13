"""An edge's best readings, from the character model's scores for its shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.lines.guide import Guide
from hccr_jax.models.scores import best_columns, log_totals
from hccr_jax.recognition.candidates import Candidate
from hccr_jax.recognition.restriction import Columns

PerClass = Float[np.ndarray, " classes"]

READINGS = 16
_FOR_WORDS = 3  # Of those, so many go to the best characters of the user's words, if there are any.
_SAME_SHAPE = -0.5  # What a sign's score says for another of its shape, such as that of o for 。, in nats.
_CANDIDATES = 10


class Shape(NamedTuple):
    """An edge's best classes. Where too few are allowed, the rest have a score of minus infinity."""

    classes: Int[np.ndarray, " readings"]
    scores: Float[np.ndarray, " readings"]  # Signs of one shape share theirs.
    unshared: Float[np.ndarray, " readings"]
    log_character: float  # That it is any one character at all.

    def candidates(
        self, chosen: int, shares: Float[np.ndarray, " readings"], vocabulary: Sequence[str]
    ) -> tuple[Candidate, ...]:
        """The chosen reading and then the best others, given each one's share of the lattice's paths."""
        scores = np.minimum(shares * np.exp(self.log_character), 1)
        others = [at for at in np.argsort(-scores).tolist() if at != chosen and np.isfinite(self.scores[at])]
        readings = [chosen, *others[: _CANDIDATES - 1]]
        return tuple(Candidate(vocabulary[self.classes[at]], float(scores[at])) for at in readings)


def best_shape(scores: PerClass, guide: Guide, lead: PerClass | None = None) -> Shape:
    """The best of the allowed classes, with some favoured ones. A `lead` counts in choosing them, and is not kept."""

    def best_of(columns: Columns, count: int) -> list[int]:
        return columns[best_columns(merit[columns], min(count, len(columns)))].tolist() if len(columns) else []

    shared, (takers, givers), prior = scores.copy(), guide.classes.twins.T, guide.classes.log_prior
    np.maximum.at(shared, takers, scores[givers] - prior[givers] + prior[takers] + _SAME_SHAPE)
    merit = shared if lead is None else shared + lead
    classes = list(dict.fromkeys(best_of(guide.favoured, _FOR_WORDS) + best_of(guide.allowed, READINGS)))[:READINGS]
    own = np.full((2, READINGS), -np.inf)
    own[:, : len(classes)] = np.maximum([shared[classes], scores[classes]], -1e3)
    return Shape(np.resize(classes, READINGS), own[0], own[1], float(log_totals(scores[None])[0, 0]))

"""The models behind a recogniser: which of them scores each sample, and how their scores are joined."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.models.classifier import Classifier, Scores
from hccr_jax.recognition.adaptation import Adaptation, Examples
from hccr_jax.recognition.ensemble_member import EnsembleMember

Share = Bool[np.ndarray, " samples"]

METHODS = ("average", "max", "vote")

_SAMPLES_AT_ONCE = 960


@dataclasses.dataclass(frozen=True)
class Ensemble:
    """The models of an ensemble, and how their scores are combined. Immutable, so threads can share it."""

    members: Sequence[EnsembleMember]
    voters: int  # Any later member only takes the kinds of sample that the first so many do not read.
    vocabulary: tuple[str, ...]
    combine: str
    passes: int | None

    @functools.cached_property
    def sole_ink_reader(self) -> Classifier | None:
        """The model whose scores for ink are, in one pass and unchanged, the whole ensemble's, if there is one."""
        first = self.members[0]
        own = first.classifier
        unchanged = self.voters == 1 and first.layer is None and own.vocabulary == self.vocabulary
        return own if unchanged and own.featuriser.kinds == ("ink",) and not own.architecture.stochastic else None

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        if len(dataset) > _SAMPLES_AT_ONCE and len(shares := self.shares(dataset)) == 1:
            member = self.members[min(shares)]  # It works on while the caller reads each batch.
            for batch in member.log_probabilities(dataset, self.passes):
                yield self._combined([(member, np.ones(len(batch), bool), batch)])
            return
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            part = (
                dataset if len(dataset) <= _SAMPLES_AT_ONCE else dataset.select(slice(start, start + _SAMPLES_AT_ONCE))
            )
            scored = []
            for at, own in self.shares(part).items():
                scores = self.members[at].log_probabilities(part if own.all() else part.select(own), self.passes)
                scored.append((self.members[at], own, np.concatenate(list(scores))))
            yield self._combined(scored)

    def adapted(self, dataset: Dataset, labels: np.ndarray, adaptation: Adaptation) -> "Ensemble":
        """`labels` has a text or None for each sample."""
        members = list(self.members)
        for at, own in self.shares(dataset).items():
            examples = Examples(members[at].embed(dataset.select(own)), members[at].numbers(list(labels[own])))
            members[at] = members[at].adapted(examples, adaptation)
        return self.with_members(members)

    def with_members(self, members: Sequence[EnsembleMember]) -> "Ensemble":
        return dataclasses.replace(self, members=members)

    def before_and_after(self, dataset: Dataset, adaptation: Adaptation) -> Iterator[list[Scores]]:
        shares = self.shares(dataset)
        plain = {at: self.members[at].unadapted() for at in shares}
        vectors = {at: plain[at].embed(dataset.select(own)) for at, own in shares.items()}
        adapted = {
            at: plain[at].adapted(Examples(own, np.full(len(own), UNKNOWN)), adaptation) for at, own in vectors.items()
        }
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            rows = {at: own[start : start + _SAMPLES_AT_ONCE] for at, own in shares.items()}
            parts = {at: vectors[at][shares[at][:start].sum() :][: own.sum()] for at, own in rows.items() if own.any()}
            yield [
                self._combined([(members[at], rows[at], members[at].classify(part)) for at, part in parts.items()])
                for members in (plain, adapted)
            ]

    def shares(self, dataset: Dataset) -> dict[int, Share]:
        """Which samples each member scores, by its position. The first gets what none reads, and will say so."""
        shares: dict[int, np.ndarray] = {}
        for kind in dataset.kinds:
            readers = [at for at, member in enumerate(self.members) if kind in member.classifier.featuriser.kinds]
            for at in [at for at in readers if at < self.voters] or readers or [0]:
                shares[at] = shares.get(at, False) | dataset.is_kind(kind)
        return shares

    def _combined(self, scored: Sequence[tuple[EnsembleMember, Share, Scores]]) -> Scores:
        """From each member's scores for its share of the samples."""
        first, _, scores = scored[0]
        if len(scored) == 1 and first.in_order and len(first.columns) == len(self.vocabulary):
            return scores
        shares = np.stack([own for _, own, _ in scored])
        spread = np.full((*shares.shape, len(self.vocabulary)), -np.inf, np.float32)
        for table, (member, own, scores) in zip(spread, scored, strict=True):
            table[np.ix_(own, member.columns)] = scores
        combined = np.empty_like(spread[0])
        for voters in np.unique(shares, axis=1).T:
            rows = (voters == shares.T).all(axis=1)
            group = spread[voters][:, rows]
            combined[rows] = combine(group, self.combine) if len(group) > 1 else group[0]
        return combined


def combine(members: Float[np.ndarray, "models batch classes"], method: str) -> Scores:
    """From each model's log probabilities to the ensemble's, in one of the three ways of DropSample's Table 5."""
    average = np.logaddexp.reduce(members, axis=0) - np.log(len(members))
    if method == "average":
        return average
    if method == "max":
        scores = members.max(axis=0)
    else:
        votes = (members.argmax(axis=2)[..., None] == np.arange(members.shape[2])).sum(axis=0)
        # The average counts for under one vote, so it only breaks ties and orders the classes without a vote.
        scores = np.where(votes > 0, np.log(np.maximum(votes, 1) + np.exp(average) / 2), average - np.log(2))
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)

"""The models behind a recogniser: which of them scores each sample, and how their scores are joined."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.models.scores import Scores, log_totals, mean_probabilities, with_totals
from hccr_jax.recognition.adaptation import Adaptation, Examples
from hccr_jax.recognition.ensemble_member import EnsembleMember
from hccr_jax.recognition.restriction import Restrictions
from hccr_jax.recognition.scorer import QUICKER_THAN_STARTING_JAX, Scorer
from hccr_jax.text.vocabulary import in_class_order

Mask = Bool[np.ndarray, " samples"]

METHODS = ("average", "max", "vote")

_SAMPLES_AT_ONCE = 960


@dataclasses.dataclass(frozen=True)
class Ensemble:
    """The models of an ensemble, and how their scores are combined. Immutable, so threads can share it."""

    members: Sequence[EnsembleMember]
    voters: int  # How many of the members vote. The others are fallbacks, for kinds of sample that no voter reads.
    vocabulary: tuple[str, ...]
    combine: str
    restrictions: Restrictions
    shipped: str | None = None  # The name of its model, if that is one shipped model.

    @classmethod
    def of(cls, voters: Sequence[Scorer], fallbacks: Sequence[Scorer], combine: str) -> "Ensemble":
        """The unadapted ensemble of these models, with the classes of them all."""
        scorers = [*voters, *fallbacks]
        vocabularies = {scorer.model.characters for scorer in scorers}
        vocabulary = min(vocabularies) if len(vocabularies) == 1 else in_class_order(set().union(*vocabularies))
        column = (restrictions := Restrictions(vocabulary)).column
        members = [EnsembleMember(each, np.array([column[x] for x in each.model.characters])) for each in scorers]
        return cls(members, len(voters), vocabulary, combine, restrictions)

    def log_probabilities(self, dataset: Dataset, partial: bool = False) -> Iterator[Scores]:
        """The samples' combined scores in order, a batch at a time."""
        if len(masks := self.masks(dataset)) == 1:
            member = self.members[min(masks)]
            for batch in member.log_probabilities(dataset, partial):
                yield self._combined([(member, np.ones(len(batch), bool), batch)])
            return
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            part, scored = dataset.select(slice(start, start + _SAMPLES_AT_ONCE)), []
            for at, mask in self.masks(part).items():
                scores = np.concatenate(list(self.members[at].log_probabilities(part.select(mask), partial)))
                scored.append((self.members[at], mask, scores))
            yield self._combined(scored)

    def log_prior(self, kind: str) -> Float[np.ndarray, " classes"]:
        """Each class's log probability before any sample of this kind is seen, as the models that read it assume."""
        logs = np.zeros((len(readers := self._readers(kind)), len(self.vocabulary)), np.float32)
        for row, member in zip(logs, (self.members[at] for at in readers), strict=True):
            row[member.columns] = np.resize(member.scorer.model.variables.get("log_prior", 0), len(member.columns))
        return (mean := logs.mean(axis=0)) - log_totals(mean[None])[0]

    def adapted(self, dataset: Dataset, labels: np.ndarray, adaptation: Adaptation) -> "Ensemble":
        """The ensemble after adapting to these samples. `labels` has a text or None for each."""
        members = list(self.members)
        for at, mask in self.masks(dataset).items():
            vectors = members[at].embed(dataset.select(mask), singly_up_to=QUICKER_THAN_STARTING_JAX)
            members[at] = members[at].adapted(Examples(vectors, members[at].class_numbers(labels[mask])), adaptation)
        return self.with_members(members)

    def with_members(self, members: Sequence[EnsembleMember]) -> "Ensemble":
        return dataclasses.replace(self, members=members)

    def before_and_after(self, dataset: Dataset, adaptation: Adaptation) -> Iterator[list[Scores]]:
        """For each batch of one writer's samples, the scores without and with adapting to all of them."""
        masks = self.masks(dataset)
        plain = {at: self.members[at].unadapted() for at in masks}
        vectors = {at: plain[at].embed(dataset.select(mask)) for at, mask in masks.items()}
        adapted = {
            at: plain[at].adapted(Examples(x, np.full(len(x), UNKNOWN)), adaptation) for at, x in vectors.items()
        }
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            rows = {at: mask[start : start + _SAMPLES_AT_ONCE] for at, mask in masks.items()}
            parts = {at: vectors[at][masks[at][:start].sum() :][: row.sum()] for at, row in rows.items() if row.any()}
            yield [
                self._combined([(members[at], rows[at], members[at].classify(part)) for at, part in parts.items()])
                for members in (plain, adapted)
            ]

    def masks(self, dataset: Dataset) -> dict[int, Mask]:
        """Which samples each member scores, by its position. The first gets what none reads, and will say so."""
        masks: dict[int, np.ndarray] = {}
        for kind in dataset.kinds:
            for at in self._readers(kind):
                masks[at] = masks.get(at, False) | dataset.is_kind(kind)
        return masks

    def _readers(self, kind: str) -> list[int]:
        readers = [at for at, member in enumerate(self.members) if kind in member.scorer.kinds]
        return [at for at in readers if at < self.voters] or readers or [0]

    def _combined(self, scored: Sequence[tuple[EnsembleMember, Mask, Scores]]) -> Scores:
        """The ensemble's scores, from each member's for the samples of its mask."""
        first, _, scores = scored[0]
        if len(scored) == 1 and first.in_order and len(first.columns) == len(self.vocabulary):
            return scores
        masks = np.stack([mask for _, mask, _ in scored])
        spread = np.full((*masks.shape, len(self.vocabulary)), -np.inf, np.float32)
        for table, (member, mask, scores) in zip(spread, scored, strict=True):
            table[np.ix_(mask, member.columns)] = scores
        combined = np.empty_like(spread[0])
        for voters in np.unique(masks, axis=1).T:
            rows = (voters == masks.T).all(axis=1)
            group = spread[voters][:, rows]
            combined[rows] = combine(group, self.combine) if len(group) > 1 else group[0]
        return combined


def combine(members: Float[np.ndarray, "models batch classes"], method: str) -> Scores:
    """The ensemble's log probabilities, in one of the three ways of DropSample's Table 5."""
    average = mean_probabilities(members)
    if method == "average":
        return average
    if method == "max":
        scores = members.max(axis=0)
    else:
        votes = (members.argmax(axis=2)[..., None] == np.arange(members.shape[2])).sum(axis=0)
        # The average counts for under one vote, so it only breaks ties and orders the classes without a vote.
        scores = np.where(votes > 0, np.log(np.maximum(votes, 1) + np.exp(average) / 2), average - np.log(2))
    return with_totals(scores, average)

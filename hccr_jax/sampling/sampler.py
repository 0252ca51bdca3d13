"""Draws batches by quota, and changes the quotas from the network's confidence."""

import collections

import numpy as np
from jaxtyping import Int
from ml_collections import ConfigDict

from hccr_jax.errors import HccrError
from hccr_jax.registry import Part, lookup
from hccr_jax.sampling.rounds import Ids, Rounds
from hccr_jax.sampling.rules import Group, RuleContext, Values, groups_of
from hccr_jax.sampling.spacing import spaced
from hccr_jax.sampling.sum_tree import SumTree

_DRAW_STREAM, _SHUFFLE_STREAM, _REST_STREAM = 1, 2, 4
_MOST_AWAITED = 1024  # Batches. An older one is taken to have had its feedback skipped.


class Sampler:
    """The quotas and the batches drawn from them: the NumPy core of `DropSample`.

    It always holds the next `lag + 1` batches. Feedback on batch t at once draws batch t + lag + 1, so the stream
    depends on the seed and the feedback alone, unless a reader runs further ahead than that.
    """

    def __init__(
        self,
        settings: ConfigDict,
        samples: int,
        classes: int,
        batch_size: int,
        steps: int,
        seed: int,
        labels: Int[np.ndarray, " samples"] | None = None,
        rule: Part | None = None,
    ) -> None:
        """With `labels`, the default rule spreads each class evenly over a round. `rule` wins over the settings'."""
        self._rule, self._settings, self._classes = rule or lookup("rule", settings.kind), settings, classes
        self.step = 0  # The batch whose feedback is due.
        self._noise_after = settings.noise_after_steps or round(settings.noise_after * steps)
        self._batch_size, self._seed = batch_size, seed
        self._tree = SumTree(np.broadcast_to(1.0, samples))
        self._groups = np.full(samples, Group.UNSEEN, np.int8)
        self._group_sizes = np.array([samples, 0, 0, 0])
        self._epoch, self._order = -1, np.empty(0, np.int64)
        self._rounds = None
        if self._rule.draws == "rounds" and (settings.spaced or self._rule.function is not spaced):
            self._rounds = Rounds(np.zeros(samples, np.int8) if labels is None else labels)
        self._drawn = collections.deque(self._draw(step) for step in range(settings.lag + 1))

    @property
    def quotas(self) -> Values:
        return self._tree.weights

    def draw_ahead(self, step: int) -> Ids:
        """The ids of an awaited or later batch. One that is not yet at hand is drawn from the present quotas."""
        self._draw_through(step)
        self.move_to(step - self._settings.lag - _MOST_AWAITED)
        return self._drawn[step - self.step]

    def find(self, ids: Ids, before: int) -> int | None:
        """The step of the awaited batch that shares most with these samples, if any shares one."""
        if before <= self.step:
            return None
        if np.array_equal(ids, self._drawn[0]):
            return self.step
        awaited = np.stack(self._drawn)[: before - self.step]
        shared = np.isin(awaited, ids).sum(axis=1)
        if len(ids) == self._batch_size:
            shared += (awaited == ids).sum(axis=1)
        return self.step + int(shared.argmax()) if shared.any() else None

    def judge(self, ids: Ids, p: Values, margin: Values) -> None:
        """Changes these samples' quotas. A sample drawn twice is judged once, by its worse draw."""
        p, margin = np.asarray(p, np.float64), np.asarray(margin, np.float64)
        worst_first = np.argsort(p, kind="stable")
        ids, first = np.unique(ids[worst_first], return_index=True)
        p, margin = p[worst_first[first]], margin[worst_first[first]]

        seen = self._groups[ids] != Group.UNSEEN
        context = RuleContext(self._settings, self._classes, self.step, self.step >= self._noise_after, seen)
        quotas = self._checked(self._rule(self.quotas[ids], p, margin, context=context), len(ids))
        self._tree.update(ids, quotas)
        if self._rounds:
            # No sample is drawn twice in a round, so quotas above 1 make the others rest longer. `spaced` has none.
            highest = 1 if self._rule.function is spaced else max(self.quotas.max(), 1)
            self._rounds.rest(ids, quotas / highest, np.random.default_rng([self._seed, _REST_STREAM, self.step]))
        groups = groups_of(p, margin, context)
        self._group_sizes += np.bincount(groups, minlength=len(Group))
        self._group_sizes -= np.bincount(self._groups[ids], minlength=len(Group))
        self._groups[ids] = groups

    def move_to(self, step: int) -> None:
        """Stops awaiting feedback on the batches before this one."""
        self._draw_through(step + self._settings.lag)
        while self.step < step:
            self._drawn.popleft()
            self.step += 1

    def statistics(self) -> dict[str, float]:
        """The sum of the quotas (Fig. 6), and how many samples were in each group when last drawn."""
        sizes = {group.name.lower(): int(self._group_sizes[group]) for group in Group}
        return {"equivalent_size": self._tree.total, **sizes}

    def state(self) -> dict[str, np.ndarray]:
        return {
            "step": np.array(self.step),
            "quotas": self.quotas,
            "groups": self._groups,
            "drawn": np.stack(self._drawn),
            **(self._rounds.state() if self._rounds else {}),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.step = int(state["step"])
        self._tree = SumTree(state["quotas"])
        self._groups = np.array(state["groups"])
        self._group_sizes = np.bincount(self._groups, minlength=len(Group))
        self._drawn = collections.deque(state["drawn"])
        if self._rounds:
            self._rounds.restore(state)

    def _checked(self, quotas: Values, count: int) -> Values:
        with self._rule.blamed():
            quotas = np.asarray(quotas, np.float64)
        if quotas.shape != (count,):
            raise HccrError(f"{self._rule.title} should give a quota for each of {count} samples, not {quotas.shape}.")
        if not (np.isfinite(quotas) & (quotas >= 0)).all():
            raise HccrError(f"{self._rule.title} gave a quota that is negative or not finite.")
        return quotas

    def _draw_through(self, step: int) -> None:
        while (upcoming := self.step + len(self._drawn)) <= step:
            self._drawn.append(self._draw(upcoming))

    def _draw(self, step: int) -> Ids:
        if self._rule.draws != "epochs":
            return (self._rounds or self._tree).draw(
                self._batch_size, np.random.default_rng([self._seed, _DRAW_STREAM, step])
            )
        epochs, places = np.divmod(step * self._batch_size + np.arange(self._batch_size), len(self._groups))
        return np.concatenate([self._shuffled(epoch)[places[epochs == epoch]] for epoch in np.unique(epochs)])

    def _shuffled(self, epoch: int) -> Int[np.ndarray, " samples"]:
        if epoch != self._epoch:
            rng = np.random.default_rng([self._seed, _SHUFFLE_STREAM, epoch])
            self._epoch, self._order = epoch, rng.permutation(len(self._groups))
        return self._order

"""Draws batches by quota, and changes the quotas from the network's confidence."""

import collections
import dataclasses
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int
from ml_collections import ConfigDict

from hccr_jax.config.options import plain
from hccr_jax.errors import HccrError
from hccr_jax.registry import Part, lookup
from hccr_jax.sampling import feedback
from hccr_jax.sampling.rounds import Rounds
from hccr_jax.sampling.rules import Group, Ids, RuleContext, Values, groups_of
from hccr_jax.sampling.spacing import floored_ds1, spaced, spaced_weighted
from hccr_jax.sampling.subsets import Subsets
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
        """With `labels`, each class is spread evenly over a round. `rule` wins over the settings'."""
        self.rule, self._settings, self._classes = rule or lookup("rule", settings.kind), settings, classes
        if not settings.spaced and self.rule.function in (spaced, spaced_weighted):
            self.rule = dataclasses.replace(self.rule, function=floored_ds1, draws="quota", weights=None)
        self.step = 0  # The batch whose feedback is due.
        self._noise_after = settings.noise_after_steps or round(settings.noise_after * steps)
        self._batch_size, self._seed, self._steps, self._labels = batch_size, seed, steps, labels
        self._options = plain(settings.options)
        self._weigh = self.rule.weights and Part(self.rule.weights, f"{self.rule.title}'s weights")
        self._tree = SumTree(np.broadcast_to(1.0, samples))
        self._above_one = False  # Whether any quota has been. Most rules are spared the search for the highest.
        self._groups = np.full(samples, Group.UNSEEN, np.int8)
        self._group_sizes = np.array([samples, 0, 0, 0])
        self._epoch, self._order = -1, np.empty(0, np.int64)
        self._rounds = None
        if self.rule.draws == "rounds":
            self._rounds = Rounds(np.zeros(samples, np.int8) if labels is None else labels)
        self._subsets = Subsets(samples) if self.rule.draws == "subsets" else None
        self._drawn: collections.deque[Ids] = collections.deque()
        self._weights: collections.deque[Values] = collections.deque()
        self._draw_through(settings.lag)

    @property
    def quotas(self) -> Values:
        return self._tree.weights

    def draw_ahead(self, step: int) -> Ids:
        """The ids of an awaited or later batch. One that is not yet at hand is drawn from the present quotas."""
        self._draw_through(step)
        self.move_to(step - self._settings.lag - _MOST_AWAITED)
        return self._drawn[step - self.step]

    def weights(self, step: int) -> Values:
        """The weights of a batch that `draw_ahead` has given."""
        return self._weights[step - self.step].copy()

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

    def judge(self, ids: Ids, p: Values, margin: Values, loss: Values | None = None) -> None:
        """Changes these samples' quotas. A sample drawn twice is judged once, by its worse draw."""
        p, margin = np.asarray(p, np.float64), np.asarray(margin, np.float64)
        worst_first = np.argsort(p, kind="stable")
        ids, first = np.unique(ids[worst_first], return_index=True)
        p, margin, loss = (each[worst_first[first]] for each in (p, margin, feedback.losses(loss, p)))

        context = self._context(ids, self.step, loss)
        if self._subsets:
            self._subsets.latest[:, ids] = p, margin, loss
        else:
            self._tree.update(ids, self._new_quotas(p, margin, context))
        if self._rounds:
            # No sample is drawn twice in a round, so quotas above 1 make the others rest longer.
            self._above_one |= bool(self.quotas[ids].max() > 1)
            highest = max(self.quotas.max(), 1) if self._above_one else 1
            rng = np.random.default_rng([self._seed, _REST_STREAM, self.step])
            self._rounds.rest(ids, self.quotas[ids] / highest, rng)
        groups = groups_of(p, margin, context)
        self._group_sizes += np.bincount(groups, minlength=len(Group))
        self._group_sizes -= np.bincount(self._groups[ids], minlength=len(Group))
        self._groups[ids] = groups

    def move_to(self, step: int) -> None:
        """Stops awaiting feedback on the batches before this one."""
        self._draw_through(step + self._settings.lag)
        while self.step < step:
            self._drawn.popleft()
            self._weights.popleft()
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
            **({"weights": np.stack(self._weights)} if self._weigh else {}),
            **(self._rounds.state() if self._rounds else {}),
            **(self._subsets.state() if self._subsets else {}),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.step = int(state["step"])
        self._tree = SumTree(state["quotas"])
        self._above_one = bool(self.quotas.max() > 1)
        self._groups = np.array(state["groups"])
        self._group_sizes = np.bincount(self._groups, minlength=len(Group))
        self._drawn = collections.deque(state["drawn"])
        self._weights = collections.deque(state["weights"] if self._weigh else np.ones_like(state["drawn"], np.float32))
        if order := self._rounds or self._subsets:
            order.restore(state)

    def _context(self, ids: Ids, step: int, loss: Values | None = None) -> RuleContext:
        return RuleContext(
            self._settings,
            self._classes,
            step,
            judge_noise=step >= self._noise_after,
            seen=self._groups[ids] != Group.UNSEEN,
            steps=self._steps,
            ids=ids,
            labels=None if self._labels is None else self._labels[ids],
            loss=loss,
            mean_quota=self._tree.total / len(self._groups),
            samples=len(self._groups),
        )

    def _new_quotas(self, p: Values, margin: Values, context: RuleContext) -> Values:
        quotas = self.rule(self.quotas[context.ids], p, margin, context=context, **self._options)
        return _checked(self.rule, quotas, len(context.ids), "quota")

    def _draw_through(self, step: int) -> None:
        while (upcoming := self.step + len(self._drawn)) <= step:
            parts, weights = zip(*((ids, self._weights_of(ids, upcoming)) for ids in self._draw(upcoming)), strict=True)
            self._drawn.append(np.concatenate(parts, dtype=np.int64))
            self._weights.append(np.concatenate(weights, dtype=np.float32))

    def _weights_of(self, ids: Ids, step: int) -> Values:
        if not self._weigh:
            return np.ones(len(ids), np.float32)
        weights = self._weigh(self.quotas[ids], context=self._context(ids, step), **self._options)
        return _checked(self._weigh, weights, len(ids), "weight")

    def _draw(self, step: int) -> Iterator[Ids]:
        """A batch in parts, each while the quotas are still those that it was drawn by."""
        if self.rule.draws == "epochs":
            epochs, places = np.divmod(step * self._batch_size + np.arange(self._batch_size), len(self._groups))
            yield from (self._shuffled(epoch)[places[epochs == epoch]] for epoch in np.unique(epochs))
            return
        rng = np.random.default_rng([self._seed, _DRAW_STREAM, step])
        if self._subsets:
            yield from self._subsets.draw(self._batch_size, lambda latest: self._chances(latest, step), rng)
        else:
            yield (self._rounds or self._tree).draw(self._batch_size, rng)

    def _chances(self, latest: Float[np.ndarray, "3 samples"], step: int) -> Values:
        """Every sample's quota for the next subset. One that has had no feedback is sure to join."""
        if len(ids := np.flatnonzero(self._groups != Group.UNSEEN)):
            p, margin, loss = latest[:, ids].astype(np.float64)
            self._tree.update(ids, np.minimum(self._new_quotas(p, margin, self._context(ids, step, loss)), 1))
        if not self._tree.total:
            self._tree = SumTree(np.ones_like(self.quotas))
        return self.quotas

    def _shuffled(self, epoch: int) -> Int[np.ndarray, " samples"]:
        if epoch != self._epoch:
            rng = np.random.default_rng([self._seed, _SHUFFLE_STREAM, epoch])
            self._epoch, self._order = epoch, rng.permutation(len(self._groups))
        return self._order


def _checked(part: Part, values: Values, count: int, what: str) -> Values:
    with part.blamed():
        values = np.asarray(values, np.float64)
    if values.shape != (count,):
        raise HccrError(f"{part.title} should give a {what} for each of {count} samples, not {values.shape}.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise HccrError(f"{part.title} gave a {what} that is negative or not finite.")
    return values

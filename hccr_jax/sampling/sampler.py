"""Draws batches by quota, and changes the quotas from the network's confidence."""

import collections
import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Int
from ml_collections import ConfigDict

from hccr_jax.sampling.rounds import Ids, Rounds
from hccr_jax.sampling.rules import Group, QuotaRule, Values
from hccr_jax.sampling.spacing import SpacingRule
from hccr_jax.sampling.sum_tree import SumTree

_DRAW_STREAM, _SHUFFLE_STREAM, _REST_STREAM = 1, 2, 4


class Sampler:
    """Always holds the next `lag + 1` batches. Feedback on batch t at once draws batch t + lag + 1.

    So the stream depends on the seed and the feedback alone, never on when a batch is fetched.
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
    ) -> None:
        """With `labels`, the default rule spreads each class evenly over a round."""
        self.rule, self._spacing = _rule(QuotaRule, classes, settings), _rule(SpacingRule, classes, settings)
        self.step = 0  # The batch whose feedback is due.
        self._noise_after = settings.noise_after_steps or round(settings.noise_after * steps)
        self._batch_size, self._seed = batch_size, seed
        self._tree = SumTree(np.broadcast_to(1.0, samples))
        self._groups = np.full(samples, Group.UNSEEN, np.int8)
        self._group_sizes = np.array([samples, 0, 0, 0])
        self._epoch, self._order = -1, np.empty(0, np.int64)
        self._rounds = None
        if settings.kind == "dropsample" and settings.spaced:
            self._rounds = Rounds(np.zeros(samples, np.int8) if labels is None else labels)
        self._drawn = collections.deque(self._draw(step) for step in range(settings.lag + 1))

    @property
    def quotas(self) -> Values:
        return self._tree.weights

    def batch(self, step: int) -> Ids:
        if not 0 <= step - self.step < len(self._drawn):
            raise RuntimeError(f"Batch {step} is not at hand: the sampler awaits feedback on batch {self.step}.")
        return self._drawn[step - self.step]

    def feedback(self, p: Values, margin: Values) -> None:
        """Takes the confidences for batch `self.step`. A sample drawn twice is judged once, by its worse showing."""
        p, margin = np.asarray(p, np.float64), np.asarray(margin, np.float64)
        worst_first = np.argsort(p, kind="stable")
        ids, first = np.unique(self._drawn.popleft()[worst_first], return_index=True)
        p, margin = p[worst_first[first]], margin[worst_first[first]]

        if self._rounds:
            quotas = self._spacing(self.quotas[ids], self._groups[ids] != Group.UNSEEN, p, margin)
            self._rounds.rest(ids, quotas, np.random.default_rng([self._seed, _REST_STREAM, self.step]))
        else:
            quotas = self.rule(self.quotas[ids], p, margin, judge_noise=self.step >= self._noise_after)
        self._tree.update(ids, quotas)
        self._group_sizes -= np.bincount(self._groups[ids], minlength=len(Group))
        self._groups[ids] = self.rule.groups(p, margin)
        self._group_sizes += np.bincount(self._groups[ids], minlength=len(Group))
        self.step += 1
        self._drawn.append(self._draw(self.step + len(self._drawn)))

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

    def _draw(self, step: int) -> Ids:
        if self.rule.kind != "uniform":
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


def _rule(kind: type, classes: int, settings: ConfigDict) -> Any:
    return kind(classes, **{field.name: settings[field.name] for field in dataclasses.fields(kind)[1:]})

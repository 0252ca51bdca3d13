"""Draws without replacement, in rounds through the samples that are due."""

import numpy as np
from jaxtyping import Int

from hccr_jax.sampling.rules import Ids, Values


class Rounds:
    """The first round is one whole epoch. Within a round, each class's samples are spread evenly."""

    def __init__(self, labels: Int[np.ndarray, " samples"]) -> None:
        self._labels = labels
        self._round = -1
        self._due = np.zeros(len(labels), np.int32)  # The first round that each sample may join.
        self._left = np.empty(0, np.int32)  # What remains of this round.

    def draw(self, count: int, rng: np.random.Generator) -> Ids:
        parts = []
        while count:
            if not len(self._left):
                self._round = max(self._round + 1, int(self._due.min()))
                self._left = self._interleaved(np.flatnonzero(self._due <= self._round).astype(np.int32), rng)
            parts.append(self._left[:count])
            self._left, count = self._left[count:], count - len(parts[-1])
        return np.concatenate(parts, dtype=np.int64)

    def rest(self, ids: Ids, quotas: Values, rng: np.random.Generator) -> None:
        """These samples come back after 1 / quota rounds, rounded at random."""
        rests = 1 / np.maximum(quotas, 2.0**-20) + rng.random(len(ids))
        self._due[ids] = self._round + np.minimum(rests, 2**20).astype(np.int32)

    def state(self) -> dict[str, np.ndarray]:
        """Its shapes never change: the remainder is padded with -1."""
        left = np.pad(self._left, (0, len(self._due) - len(self._left)), constant_values=-1)
        return {"round": np.array(self._round), "due": self._due, "left": left}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._round, self._due = int(state["round"]), np.array(state["due"])
        self._left = state["left"][state["left"] >= 0]

    def _interleaved(self, ids: Ids, rng: np.random.Generator) -> Ids:
        """Shuffles them, so that the k-th of a class's n samples falls in the k-th of n equal parts of the round."""
        rng.shuffle(ids)
        sizes = np.bincount(self._labels[ids])
        ids = ids[np.argsort(self._labels[ids].astype(np.min_scalar_type(len(sizes))), kind="stable")]
        places = rng.random(len(ids), np.float32)
        places += np.arange(len(ids), dtype=np.int32) - np.repeat((sizes.cumsum() - sizes).astype(np.int32), sizes)
        places /= np.repeat(sizes.astype(np.float32), sizes)
        return ids[np.argsort(places, kind="stable")]

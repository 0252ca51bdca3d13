"""Draws in epochs over random subsets, which each sample joins with the chance of its quota."""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float

from hccr_jax.sampling.rules import Ids, Values

Latest = Float[np.ndarray, "3 samples"]  # Each sample's last p, margin and loss.


class Subsets:
    def __init__(self, samples: int) -> None:
        self.latest: Latest = np.zeros((3, samples), np.float32)
        self._left = np.empty(0, np.int32)  # What remains of this subset.

    def draw(self, count: int, chances: Callable[[Latest], Values], rng: np.random.Generator) -> Iterator[Ids]:
        """So many samples, in one part for each subset that they come from. `chances` is asked before each subset."""
        while count:
            if not len(self._left):
                joining = chances(self.latest)
                joins = np.flatnonzero(rng.random(len(joining)) < joining)
                self._left = rng.permutation(joins if len(joins) else np.array([joining.argmax()])).astype(np.int32)
            part, self._left = self._left[:count], self._left[count:]
            count -= len(part)
            yield part

    def state(self) -> dict[str, np.ndarray]:
        """Its shapes never change: the remainder is padded with -1."""
        left = np.pad(self._left, (0, self.latest.shape[1] - len(self._left)), constant_values=-1)
        return {"latest": self.latest, "left": left}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.latest, self._left = np.array(state["latest"]), state["left"][state["left"] >= 0]

"""Counts plateaus of the training loss. Its state lives on the device, so it costs no wait and is checkpointed."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int


class PlateauState(NamedTuple):
    plateaus: Int[ArrayLike, ""] = np.int32(0)
    stalls: Int[ArrayLike, ""] = np.int32(0)  # Windows in a row without a gain.
    total: Float[ArrayLike, ""] = np.float32(0)  # Of the losses in this window so far.
    best: Float[ArrayLike, ""] = np.float32(np.inf)


@dataclasses.dataclass(frozen=True)
class Plateau:
    window: int  # Steps.
    tolerance: float
    patience: int
    after: int = 0  # No plateau is counted before this step.

    def __call__(self, state: PlateauState, step: Int[Array, ""], loss: Float[Array, ""]) -> PlateauState:
        total = state.total + loss
        closes = (step + 1) % self.window == 0
        gains = closes & (total < state.best * (1 - self.tolerance))
        stalls = jnp.where(gains, 0, state.stalls + (closes & (step >= self.after)))
        reached = stalls >= self.patience
        # What follows a plateau changes the loss's level, so the record starts afresh.
        best = jnp.where(reached, jnp.inf, jnp.where(gains, total, state.best))
        return PlateauState(state.plateaus + reached, jnp.where(reached, 0, stalls), jnp.where(closes, 0, total), best)

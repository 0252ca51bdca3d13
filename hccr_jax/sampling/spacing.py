"""The default quota rule: Leitner's spaced repetition. docs/dropsample.md has the reasons for each part."""

import dataclasses
import math

import numpy as np
from jaxtyping import Bool

from hccr_jax.sampling.rules import Values

_STEEPEST_FALL = 0.1  # The least share of its quota that a noisy sample keeps after one draw.


@dataclasses.dataclass(frozen=True)
class SpacingRule:
    """The `spaced` quota update. A quota of 1 / n means one draw in every n rounds.

    The quota is sqrt(1 - p) over its mean. A sample counts as mislabelled, and loses quota, when
    p_best / p_label > 2 + classes / near_chance. The fields after `classes` are the config's `sampler` settings.
    """

    classes: int
    delta: float
    floor: float
    known_floor: float
    memory: float
    near_chance: float
    trust: float

    def __call__(self, quotas: Values, seen: Bool[np.ndarray, " batch"], p: Values, margin: Values) -> Values:
        """The new quotas of one batch."""
        least_odds = 2 + self.classes / self.near_chance if self.near_chance else math.sqrt(self.classes)
        least_lead = self.delta ** (1 + self.trust * np.mean(margin <= 0))
        credit = least_odds * p / np.maximum(p + margin, 1e-30)  # Under 1, the label loses by more than those odds.
        noisy = (credit < 1) & (margin >= least_lead)
        difficulty = np.sqrt(np.maximum(1 - p, 0))
        # A sample with a low quota stands for many that are resting, so this estimates the whole set's mean.
        weights = ~noisy / np.maximum(quotas, self.known_floor)
        usual = (weights @ difficulty) / max(weights.sum(), 1)
        wanted = difficulty / usual if usual else np.ones_like(difficulty)
        wanted = np.clip(np.maximum(wanted, self.memory * quotas * seen), self.known_floor, 1)
        return np.maximum(np.where(noisy, np.maximum(credit, _STEEPEST_FALL) * quotas, wanted), self.floor)

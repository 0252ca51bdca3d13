"""DropSample's quota rules (section 4.3).

In all of them `p` is the softmax output of a sample's label, and `margin` (the paper's small delta, Eq. 6) is how far
the predicted class lies above it.
"""

import dataclasses
import enum

import numpy as np
from jaxtyping import Float, Int

Values = Float[np.ndarray, " batch"]

_DS2_FACTORS = np.array([0.9, 0.5, 0.3])


class Group(enum.IntEnum):
    UNSEEN = 0
    WELL_RECOGNISED = 1
    CONFUSING = 2
    NOISY = 3


@dataclasses.dataclass(frozen=True)
class QuotaRule:
    """DropSample's quota update (Eq. 8 for `ds1`, Eq. 9 for `ds2`).

    A confusing sample's quota returns to 1. That of a well-recognised or a noisy one is multiplied by a factor under 1.
    The fields after `classes` are the config's `sampler` settings.
    """

    classes: int
    kind: str
    confident: float
    delta: float
    alpha: float
    beta: float
    gamma: float
    floor: float

    def groups(self, p: Values, margin: Values) -> Int[np.ndarray, " batch"]:
        noisy = (p < 1 / self.classes) | (margin >= self.delta)
        return np.select([p > self.confident, noisy], [Group.WELL_RECOGNISED, Group.NOISY], Group.CONFUSING)

    def __call__(self, quotas: Values, p: Values, margin: Values, judge_noise: bool) -> Values:
        """The new quotas. Until noise is judged, noisy samples count as confusing, whose quota returns to 1."""
        if self.kind == "uniform":
            return quotas
        groups = self.groups(p, margin)
        shrinks = (groups == Group.WELL_RECOGNISED) | ((groups == Group.NOISY) & judge_noise)
        outlier, wrong, known = self._steps(p, margin) if self.kind == "ds2" else self._exponentials(p, margin)
        factors = np.select([p > self.confident, p < 1 / self.classes], [known, outlier], wrong)
        quotas = np.where(shrinks, quotas * factors, 1.0)
        return np.maximum(quotas, self.floor) if self.kind in ("spaced", "dropsample") else quotas

    def _exponentials(self, p: Values, margin: Values) -> tuple[Values, ...]:
        """The first three branches of Eq. 8."""
        room = np.maximum(1 - 2 / self.classes - margin, 0)
        return tuple(-np.expm1(-x) for x in (self.alpha * p, self.beta * room, self.gamma * (1 - p)))

    def _steps(self, p: Values, margin: Values) -> tuple[Values, ...]:
        """The first three branches of Eq. 9. A value on a boundary takes the higher level."""
        levels = (
            np.digitize(p, [1 / (4 * self.classes), 1 / (2 * self.classes)]),
            np.digitize(margin, [0.4, 0.6]),
            np.digitize(p, [0.999, 0.9999]),
        )
        return tuple(_DS2_FACTORS[level] for level in levels)

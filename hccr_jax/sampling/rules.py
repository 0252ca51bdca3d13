"""DropSample's quota rules (section 4.3).

In all of them `p` is the softmax output of a sample's label, and `margin` (the paper's small delta, Eq. 6) is how far
the predicted class lies above it.
"""

import enum
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from ml_collections import ConfigDict

from hccr_jax.registry import register

Ids = Int[np.ndarray, " batch"]
Values = Float[np.ndarray, " batch"]

_DS2_FACTORS = np.array([0.9, 0.5, 0.3])


class Group(enum.IntEnum):
    UNSEEN = 0
    WELL_RECOGNISED = 1
    CONFUSING = 2
    NOISY = 3


class RuleContext(NamedTuple):
    """What a rule also gets if it has a parameter named `context`."""

    settings: ConfigDict  # The config's `sampler` section.
    classes: int
    step: int
    judge_noise: bool  # Whether the run is past `noise_after`.
    seen: Bool[np.ndarray, " batch"]  # Which of these samples have had feedback before.
    steps: int  # The length of the run.
    ids: Ids  # The samples' positions in the training set.
    labels: Int[np.ndarray, " batch"] | None  # None if the source was given no `labels`.
    loss: Values | None  # Each sample's loss, before any weight. A rule's `weights` function gets None.
    mean_quota: float  # Over the whole training set.
    samples: int  # The size of the training set.


def groups_of(p: Values, margin: Values, context: RuleContext) -> Int[np.ndarray, " batch"]:
    """Each sample's `Group`."""
    noisy = (p < 1 / context.classes) | (margin >= context.settings.delta)
    return np.select([p > context.settings.confident, noisy], [Group.WELL_RECOGNISED, Group.NOISY], Group.CONFUSING)


@register("rule", "uniform", draws="epochs")
@register("rule", "uniform-replacement", draws="quota")
@register("rule", "uniform-balanced", draws="rounds")
def uniform(quotas: Values, p: Values, margin: Values) -> Values:
    """No selection. The two controls draw as the other rules do: with replacement, or with the classes spread out."""
    return quotas


@register("rule", "ds1")
def ds1(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    """The new quotas under Eq. 8."""
    settings, room = context.settings, np.maximum(1 - 2 / context.classes - margin, 0)
    exponents = settings.alpha * p, settings.beta * room, settings.gamma * (1 - p)
    return _updated(quotas, p, margin, context, [-np.expm1(-each) for each in exponents])


@register("rule", "ds2")
def ds2(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    """The new quotas under Eq. 9. A value on a boundary takes the higher level."""
    levels = (
        np.digitize(p, [1 / (4 * context.classes), 1 / (2 * context.classes)]),
        np.digitize(margin, [0.4, 0.6]),
        np.digitize(p, [0.999, 0.9999]),
    )
    return _updated(quotas, p, margin, context, [_DS2_FACTORS[level] for level in levels])


def _updated(quotas: Values, p: Values, margin: Values, context: RuleContext, factors: list[Values]) -> Values:
    """The quotas times their factors, or 1 for a confusing sample. Until noise is judged, noisy ones count as such."""
    groups, (outlier, wrong, known) = groups_of(p, margin, context), factors
    shrinks = (groups == Group.WELL_RECOGNISED) | ((groups == Group.NOISY) & context.judge_noise)
    factor = np.select([p > context.settings.confident, p < 1 / context.classes], [known, outlier], wrong)
    return np.where(shrinks, quotas * factor, 1.0)

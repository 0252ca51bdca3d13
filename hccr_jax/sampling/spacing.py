"""The default quota rule: Leitner's spaced repetition. docs/dropsample.md has the reasons for each part."""

import math

import numpy as np

from hccr_jax.registry import register
from hccr_jax.sampling.rules import RuleContext, Values, ds1

_STEEPEST_FALL = 0.1  # The least share of its quota that a noisy sample keeps after one draw.


@register("rule", "spaced", draws="rounds")
@register("rule", "dropsample", draws="rounds")
def spaced(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    """The new quotas: sqrt(1 - p) over its mean. A quota of 1 / n means one draw in every n rounds.

    A sample counts as mislabelled, and loses quota, when p_best / p_label > 2 + classes / near_chance.
    """
    settings, classes = context.settings, context.classes
    if not settings.spaced:
        return np.maximum(ds1(quotas, p, margin, context), settings.floor)
    least_odds = 2 + classes / settings.near_chance if settings.near_chance else math.sqrt(classes)
    least_lead = settings.delta ** (1 + settings.trust * np.mean(margin <= 0))
    credit = least_odds * p / np.maximum(p + margin, 1e-30)  # Under 1, the label loses by more than those odds.
    noisy = (credit < 1) & (margin >= least_lead)
    difficulty = np.sqrt(np.maximum(1 - p, 0))
    # A sample with a low quota stands for many that are resting, so this estimates the whole set's mean.
    weights = ~noisy / np.maximum(quotas, settings.known_floor)
    usual = (weights @ difficulty) / max(weights.sum(), 1)
    wanted = difficulty / usual if usual else np.ones_like(difficulty)
    wanted = np.clip(np.maximum(wanted, settings.memory * quotas * context.seen), settings.known_floor, 1)
    return np.maximum(np.where(noisy, np.maximum(credit, _STEEPEST_FALL) * quotas, wanted), settings.floor)

"""The built-in quota rules, registered as a user's would be."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict

from hccr_jax.registry import register
from hccr_jax.sampling.rules import QuotaRule, Values
from hccr_jax.sampling.spacing import SpacingRule


class RuleContext(NamedTuple):
    """What a rule also gets if it has a parameter named `context`."""

    settings: ConfigDict  # The config's `sampler` section.
    classes: int
    step: int
    judge_noise: bool  # Whether the run is past `noise_after`.
    seen: Bool[np.ndarray, " batch"]  # Which of these samples have had feedback before.


def from_settings(rule: type, classes: int, settings: ConfigDict) -> Any:
    return rule(classes, **{field.name: settings[field.name] for field in dataclasses.fields(rule)[1:]})


@register("rule", "uniform", draws="epochs")
def uniform(quotas: Values, p: Values, margin: Values) -> Values:
    return quotas


@register("rule", "ds1")
@register("rule", "ds2")
def as_published(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    return from_settings(QuotaRule, context.classes, context.settings)(quotas, p, margin, context.judge_noise)


@register("rule", "spaced", draws="rounds")
@register("rule", "dropsample", draws="rounds")
def spaced(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    if not context.settings.spaced:
        return as_published(quotas, p, margin, context)
    return from_settings(SpacingRule, context.classes, context.settings)(quotas, context.seen, p, margin)

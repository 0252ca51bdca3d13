"""Our own quota rules: Leitner's spaced repetition. docs/dropsample.md has the reasons for each part."""

import math

import numpy as np
from jaxtyping import Bool, Int

from hccr_jax.registry import register
from hccr_jax.sampling.rules import RuleContext, Values, ds1

_STEEPEST_FALL = 0.1  # The least share of its quota that a noisy sample keeps after one draw.
_DROPPED_WEIGHT = 0.1
_HOPELESS = 1e-3  # With few classes, a label below chance may only be hard.
_SCARCE, _AMPLE = 20, 200  # Samples of a class.


@register("rule", "spaced", draws="rounds")
@register("rule", "dropsample", draws="rounds")
def spaced(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    """The new quotas: sqrt(1 - p) over its mean. A quota of 1 / n means one draw in every n rounds.

    A sample counts as mislabelled, and loses quota, when p_best / p_label > 2 + classes / near_chance.
    """
    settings, classes = context.settings, context.classes
    least_odds = 2 + classes / settings.near_chance if settings.near_chance else math.sqrt(classes)
    credit = least_odds * p / np.maximum(p + margin, 1e-30)  # Under 1, the label loses by more than those odds.
    noisy = (credit < 1) & _clear_lead(margin, context)
    wanted = _relative_difficulty(quotas, p, noisy, context)
    wanted = np.clip(np.maximum(wanted, settings.memory * quotas * context.seen), settings.known_floor, 1)
    return np.maximum(np.where(noisy, np.maximum(credit, _STEEPEST_FALL) * quotas, wanted), settings.floor)


def _rounds_stood_for(quotas: Values, context: RuleContext) -> Values:
    """A known sample counts for the rounds that it rested, a suspect once, and a dropped one hardly. The mean is 1."""
    rounds = np.select(
        [quotas >= _known_floor(context), quotas > context.settings.floor], [1 / quotas, 1], _DROPPED_WEIGHT
    )
    return rounds / rounds.mean()


@register("rule", "spaced-weighted", draws="rounds", weights=_rounds_stood_for)
def spaced_weighted(
    quotas: Values,
    p: Values,
    margin: Values,
    context: RuleContext,
    odds: float = 3.0,
    most_slips: float = 0.3,
    spared: float = 0.05,
) -> Values:
    """The new quotas: the running root mean square of sqrt(1 - p) over its mean. Weights undo their bias.

    A sample that was hard at its last draw becomes a suspect when p_best / p_label > `odds`. Those odds rise to
    odds x classes as the share of known samples that are misread nears `most_slips`. A suspect's quota is half of
    `known_floor`. If its label is far behind and below chance, it is dropped, to `floor`. Of the other suspects, the
    mildest are taken to be only hard, up to the share `spared` of the batch. With few samples a class it is less.
    """
    settings, known_floor = context.settings, _known_floor(context)
    suspect = quotas < known_floor
    known = ~suspect & (quotas < 1)
    slips = np.mean(margin[known] > 0) if known.any() else 1
    least_odds = odds * context.classes ** (min(slips / most_slips, 1) ** 2)
    loses = (p + margin > least_odds * p) & _clear_lead(margin, context)
    hopeless = p < min(1 / context.classes, _HOPELESS)
    noisy = loses & ~known
    noisy[_mildest(noisy & ~hopeless, p, margin, spared * _plenty(context))] = False
    before, now = np.where(suspect, 1, quotas), _relative_difficulty(quotas, p, noisy, context)
    wanted = np.clip(np.sqrt(settings.memory * before**2 + (1 - settings.memory) * now**2), known_floor, 1)
    lowered = np.where(hopeless, 0, known_floor / 2)
    return np.maximum(np.select([noisy, loses], [lowered, 1.0], wanted), settings.floor)


def floored_ds1(quotas: Values, p: Values, margin: Values, context: RuleContext) -> Values:
    """What takes the place of either rule under `sampler.spaced=false`."""
    return np.maximum(ds1(quotas, p, margin, context), context.settings.floor)


def _known_floor(context: RuleContext) -> float:
    """It is kept above `floor`, since only its quota marks a sample as a suspect."""
    return min(max(context.settings.known_floor, 1.01 * context.settings.floor), 1)


def _plenty(context: RuleContext) -> float:
    """From 0 to 1. Where samples are scarce, a network soon learns a wrong label by heart, so none is spared."""
    return float(np.interp(context.samples / context.classes, (_SCARCE, _AMPLE), (0, 1)))


def _mildest(among: Bool[np.ndarray, " batch"], p: Values, margin: Values, share: float) -> Int[np.ndarray, " mildest"]:
    """The places of those whose labels lose at the lowest odds, up to this share of the batch."""
    places = np.flatnonzero(among)
    return places[np.argsort(margin[places] / p[places], kind="stable")[: round(share * len(p))]]


def _clear_lead(margin: Values, context: RuleContext) -> Bool[np.ndarray, " batch"]:
    """Where the predicted class leads by enough. Less is enough when the network is often right."""
    return margin >= context.settings.delta ** (1 + context.settings.trust * np.mean(margin <= 0))


def _relative_difficulty(quotas: Values, p: Values, noisy: Bool[np.ndarray, " batch"], context: RuleContext) -> Values:
    difficulty = np.sqrt(np.maximum(1 - p, 0))
    # A sample with a low quota stands for many that are resting, so this estimates the whole set's mean.
    weights = ~noisy / np.maximum(quotas, context.settings.known_floor)
    usual = (weights @ difficulty) / max(weights.sum(), 1)
    return difficulty / usual if usual else np.ones_like(difficulty)

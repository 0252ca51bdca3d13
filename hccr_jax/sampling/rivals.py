"""Other papers' ways to choose samples, registered as a user's would be. `sampler.options` sets their keywords."""

import numpy as np

from hccr_jax.registry import register
from hccr_jax.sampling.rules import RuleContext, Values


def _inverse_chance(quotas: Values) -> Values:
    return 1 / quotas


def _inverse_share(quotas: Values, context: RuleContext) -> Values:
    return context.mean_quota / quotas


@register("rule", "infobatch", draws="subsets", weights=_inverse_chance)
def infobatch(
    quotas: Values, p: Values, margin: Values, context: RuleContext, prune: float = 0.5, anneal: float = 0.125
) -> Values:
    """Qin et al., 2024. A sample whose last loss is under the mean misses an epoch with the chance `prune`.

    When it does join, its weight makes up for that. Epochs that begin in the last `anneal` of the run are whole.
    """
    assert context.loss is not None
    if not 0 <= prune < 1:
        raise ValueError(f"prune should be at least 0 and under 1, not {prune}")
    pruning = context.step < (1 - anneal) * context.steps
    return np.where(pruning & (context.loss < context.loss.mean()), 1 - prune, 1.0)


@register("rule", "selective-backprop", draws="subsets", rescores=True)
def selective_backprop(quotas: Values, p: Values, margin: Values, context: RuleContext, beta: float = 2.0) -> Values:
    """Jiang et al., 2019. A sample is trained on with the chance CDF(loss) ^ beta, so about one in beta + 1 is.

    This is their Stale-SB: all losses are found afresh, by forward passes, after about every beta + 1 subsets.
    """
    assert context.loss is not None
    return (np.searchsorted(np.sort(context.loss), context.loss, side="right") / len(quotas)) ** beta


@register("rule", "loss-proportional", draws="quota", weights=_inverse_share)
def loss_proportional(
    quotas: Values, p: Values, margin: Values, context: RuleContext, smoothing: float = 0.5
) -> Values:
    """Importance sampling by the last loss (Katharopoulos and Fleuret, 2017), with weights that undo its bias.

    `smoothing` is added to each loss. It limits the weights, and makes every sample come back.
    """
    assert context.loss is not None
    return np.maximum(context.loss, 0) + smoothing

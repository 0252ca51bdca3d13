"""The built-in losses, registered as a user's would be, and what the sampler is told of each sample."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from hccr_jax.errors import HccrError
from hccr_jax.features.augment.distort import Scalar
from hccr_jax.kernels.softmax import at_labels, cross_entropy, softmax_terms
from hccr_jax.models.fitted import Logits
from hccr_jax.registry import Part, register

Labels = Int[Array, " batch"]
PointLabels = Int[Array, "batch points"]
PointLogits = Float[Array, "batch points classes"]
Values = Float[Array, " batch"]


class Feedback(NamedTuple):
    """What a network made of each sample."""

    loss: Values
    confidence: Values  # The output of its label.
    best: Values  # The output of the predicted class.


class LossSettings(NamedTuple):
    """What a loss also gets if it has a parameter named `settings`."""

    label_smoothing: float = 0.0
    amplification: Scalar = 1.0  # At this step.
    left_out: Bool[Array, "batch classes"] | None = None  # Under `train.mask_synthetic`. Their logits are very low.


_LEFT_OUT, _LEAST_MARGIN = -1e4, 1e-6


def softmax_confidence(logits: Logits, labels: Labels) -> tuple[Values, Values]:
    """The probabilities of each label and of the best class."""
    highest, rest = softmax_terms(logits)
    return jnp.exp(at_labels(logits, labels) - highest - rest), jnp.exp(-rest)


def distillation_loss(
    logits: Logits, taught: Logits, labels: Labels, partial: Bool[ArrayLike, " batch"] | None
) -> Float[Array, ""]:
    """The variance of the logits about a teacher's, counted only on the finished samples that the teacher gets right.

    So a model keeps what it knew, and is free to learn the rest (Yan et al., positive-congruent training, 2021).
    """
    counted = (taught.argmax(axis=-1) == labels) & (True if partial is None else ~jnp.asarray(partial))
    return (counted * (logits - taught).var(axis=-1)).mean()


def _smoothed_confidence(logits: Logits, labels: Labels, settings: LossSettings) -> tuple[Values, Values]:
    """The probabilities of each label and of the best class, as shares of 1 - smoothing, which is certainty."""
    confidence, best = softmax_confidence(logits, labels)
    return confidence / (1 - settings.label_smoothing), best / (1 - settings.label_smoothing)


def _tanh_confidence(logits: Logits, labels: Labels) -> tuple[Values, Values]:
    return jax.nn.sigmoid(2 * at_labels(logits, labels)), jax.nn.sigmoid(2 * logits.max(axis=1))


@register("loss", "cross_entropy", confidence=_smoothed_confidence)
def smoothed_cross_entropy(logits: Logits, labels: Labels, settings: LossSettings) -> Values:
    """-(1 - s) log p_label - s mean(log p), for the label smoothing s."""
    losses, smoothing = cross_entropy(logits, labels), settings.label_smoothing
    if not smoothing:
        return losses
    counted = None if settings.left_out is None else ~settings.left_out
    return losses + smoothing * (at_labels(logits, labels) - logits.mean(axis=1, where=counted))


@register("loss", "mse", confidence=_tanh_confidence)
def amplified_squared_error(logits: Logits, labels: Labels, settings: LossSettings) -> Values:
    """Eq. 14 of the Hangul paper: tanh outputs against targets of -1 and 1. With no amplification it is Eq. 8."""
    outputs = jnp.tanh(logits)
    true = labels[:, None] == jnp.arange(logits.shape[1])[None]
    return jnp.where(true, settings.amplification * (outputs - 1) ** 2, (outputs + 1) ** 2).mean(axis=1) / 2


def _pointwise_confidence(logits: PointLogits, labels: PointLabels) -> tuple[Values, Values]:
    confidence, best = softmax_confidence(logits, labels)
    return confidence.mean(axis=1, where=labels >= 0), best.mean(axis=1, where=labels >= 0)


@register("loss", "pointwise", confidence=_pointwise_confidence)
def pointwise_cross_entropy(logits: PointLogits, labels: PointLabels) -> Values:
    """The mean of -log p_label over a sample's points, where those with a negative label count as 0."""
    return -(at_labels(jax.nn.log_softmax(logits), labels) * (labels >= 0)).mean(axis=1)


def apply_loss(part: Part, logits: Logits, labels: Labels, settings: LossSettings) -> Feedback:
    """A registered loss of each sample, with the confidences in each label and in each predicted class."""
    if settings.left_out is not None:
        logits = jnp.where(settings.left_out, _LEFT_OUT, logits)
    losses = part(logits, labels, settings=settings)
    if jnp.shape(losses) != (wanted := labels.shape[:1]):
        raise HccrError(f"{part.title} should give a loss for each sample, {wanted}, not {jnp.shape(losses)}.")
    confidence, best = Part(part.confidence or softmax_confidence, part.title)(logits, labels, settings=settings)
    if labels.ndim == logits.ndim:  # The targets are no classes.
        return Feedback(losses, confidence, best)
    # Saturated outputs round to the same number, and a wrong answer would then pass for a right one.
    wrong = (at_labels(logits, labels) < logits.max(axis=-1)) & (labels >= 0)
    tied = (best <= confidence) & wrong.reshape(len(labels), -1).any(axis=1)
    return Feedback(losses, confidence, jnp.where(tied, confidence + _LEAST_MARGIN, best))

"""The losses. Each also gives the output for each label and the best output, on a scale where 1 is certainty."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.features.distort import Scalar
from hccr_jax.models.fitted import Logits

Loss = tuple[Float[Array, ""], Float[Array, " batch"], Float[Array, " batch"]]


def cross_entropy(logits: Logits, labels: Int[Array, " batch"], smoothing: float) -> Loss:
    log_p = jax.nn.log_softmax(logits)
    own = _at_labels(log_p, labels)
    loss = -own.mean()
    if smoothing:
        loss = (1 - smoothing) * loss - smoothing * log_p.mean()
    # Smoothed targets hold the softmax below 1 - smoothing, so that is what counts as certainty.
    return loss, jnp.exp(own) / (1 - smoothing), jnp.exp(log_p.max(axis=1)) / (1 - smoothing)


def squared_error(logits: Logits, labels: Int[Array, " batch"], amplification: Scalar) -> Loss:
    """Eq. 14 of the Hangul paper: tanh outputs against targets of -1 and 1. With no amplification it is Eq. 8."""
    outputs = jnp.tanh(logits)
    true = labels[:, None] == jnp.arange(logits.shape[1])[None]
    errors = jnp.where(true, amplification * (outputs - 1) ** 2, (outputs + 1) ** 2)
    return errors.mean() / 2, jax.nn.sigmoid(2 * _at_labels(logits, labels)), jax.nn.sigmoid(2 * logits.max(axis=1))


def _at_labels(scores: Logits, labels: Int[Array, " batch"]) -> Float[Array, " batch"]:
    return jnp.take_along_axis(scores, labels[:, None], axis=1)[:, 0]

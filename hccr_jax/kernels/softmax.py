"""The cross entropy over thousands of classes, in few passes over the logits."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Logits = Float[Array, "*batch classes"]
Labels = Int[Array, "*batch"]
Values = Float[Array, "*batch"]


def at_labels(scores: Logits, labels: Labels) -> Values:
    return jnp.take_along_axis(scores, labels[..., None], axis=-1)[..., 0]


def softmax_terms(logits: Logits) -> tuple[Values, Values]:
    """The highest logit, and -log of its probability. Their sum is the logarithm of the softmax's denominator."""
    highest = logits.max(axis=-1)
    return highest, jnp.log(jnp.exp(logits - highest[..., None]).sum(axis=-1))


@jax.custom_vjp
def cross_entropy(logits: Logits, labels: Labels) -> Values:
    """-log p_label. Its gradient, softmax less one-hot, takes one pass, where automatic differentiation takes four."""
    return _forward(logits, labels)[0]


def _forward(logits: Logits, labels: Labels) -> tuple[Values, tuple[Logits, Labels, Values, Values]]:
    highest, rest = softmax_terms(logits)
    return highest - at_labels(logits, labels) + rest, (logits, labels, highest, rest)


def _backward(saved: tuple[Logits, Labels, Values, Values], gradient: Values) -> tuple[Logits, None]:
    logits, labels, highest, rest = saved
    softmax = jnp.exp(logits - highest[..., None]) * jnp.exp(-rest)[..., None]
    return (softmax - jax.nn.one_hot(labels, logits.shape[-1], dtype=logits.dtype)) * gradient[..., None], None


cross_entropy.defvjp(_forward, _backward)

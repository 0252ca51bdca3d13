"""The finder's loss. `models/finder_layers.py` says what the outputs and the targets mean."""

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, UInt8

from hccr_jax.models import finder_layers as outputs
from hccr_jax.registry import register

Outputs = Float[Array, "batch cells outputs"]
Targets = UInt8[Array, "batch cells targets"]
Values = Float[Array, " batch"]

_SUBJECT, _CENTRE, _BOX, _OWNER = 2.0, 6.0, 6.0, 0.08  # The weights of these terms, where the ink's is 1.
_PAPER = 0.05  # The weight of a cell's `SUBJECT` without ink, where one that is all ink has 1 more.
_ENOUGH = 0.5


def _overlap(logits: Outputs, targets: Targets) -> tuple[Values, Values]:
    """The Dice overlap of the centres' peaks with the true ones, and the same or else what would be enough."""
    found, true = jax.nn.sigmoid(logits[..., outputs.CENTRE]), targets[..., outputs.CENTRE].astype(jnp.float32) / 255
    overlap = (2 * (found * true).sum(axis=1) + 1) / ((found**2 + true**2).sum(axis=1) + 1)
    return overlap, jnp.maximum(overlap, _ENOUGH)


@register("loss", "boxes", confidence=_overlap)
def box_loss(logits: Outputs, targets: Targets) -> Values:
    """The mean over a window's cells of cross-entropies for the ink, the subject and the centres, and of L1 errors.

    Boxes count only near a centre, as in CenterNet (Zhou, Wang and Krähenbühl, 2019). So a doubtful centre gives the
    box that would be right if it were one.
    """
    levels = targets.astype(jnp.float32)
    shares, lengths = levels / 255, (levels[..., : outputs.OUTPUTS] - outputs.ZERO) * outputs.STEP
    entropies = optax.sigmoid_binary_cross_entropy(logits, shares[..., : outputs.OUTPUTS])
    errors, inked = jnp.abs(logits - lengths), shares[..., outputs.INK].mean(axis=2)
    subject = entropies[..., outputs.SUBJECT].mean(axis=2) * (inked + _PAPER) * shares[..., outputs.SUBJECT_WEIGHT]
    box = errors[..., outputs.OFFSET].mean(axis=2) / 3 + errors[..., outputs.SIDES].mean(axis=2)
    centre = _CENTRE * entropies[..., outputs.CENTRE] + _BOX * box * shares[..., outputs.CENTRE] ** 2
    owner = (errors[..., outputs.OWNER].sum(axis=2) + errors[..., outputs.SIZE]) * (levels[..., outputs.SIZE] > 0)
    ink = entropies[..., outputs.INK].mean(axis=2)
    return (ink + _SUBJECT * subject + centre * shares[..., outputs.CENTRE_WEIGHT] + _OWNER * owner).mean(axis=1)

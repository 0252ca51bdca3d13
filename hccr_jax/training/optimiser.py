"""Optax optimisers and learning-rate schedules."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from hccr_jax.models.network import FIRST_LAYER, centred


@dataclasses.dataclass(frozen=True)
class Optimiser:
    """The config's `optimiser` settings, and the run's length."""

    kind: str
    learning_rate: float
    momentum: float
    weight_decay: float
    clip_norm: float
    centre: bool
    schedule: str
    warmup: float
    decay: float
    final_rate: float
    steps: int
    steps_per_epoch: float

    def direction(self) -> optax.GradientTransformation:
        """From gradients to the step to take, before the learning rate scales it."""
        clip = optax.clip_by_global_norm(self.clip_norm) if self.clip_norm else optax.identity()
        decay = optax.add_decayed_weights(self.weight_decay, lambda tree: jax.tree.map(lambda x: x.ndim > 1, tree))
        centre = optax.stateless(lambda tree, _: _centred(tree)) if self.centre else optax.identity()
        if self.kind == "adamw":
            return optax.chain(centre, clip, optax.scale_by_adam(b1=self.momentum, b2=0.99), centre, decay)
        return optax.chain(centre, clip, decay, optax.trace(self.momentum, nesterov=self.kind == "nesterov"))

    def rate(self, step: Int[Array, ""]) -> Float[Array, ""]:
        if self.schedule == "exponential":  # DropSample, Eq. 10.
            return self.learning_rate * jnp.exp(-self.decay * step)
        if self.schedule == "halve_then_exponential":  # DropDistortion, section 5.2.
            half, progress = (
                self.learning_rate / 2,
                (step - self.steps_per_epoch) / max(self.steps - self.steps_per_epoch, 1),
            )
            return jnp.where(progress < 0, self.learning_rate, half * (self.final_rate / half) ** progress)
        warmup = min(round(self.warmup * self.steps), self.steps - 1)
        start = self.learning_rate / (warmup + 1)
        return jnp.asarray(optax.warmup_cosine_decay_schedule(start, self.learning_rate, warmup, self.steps)(step))


def _centred(layers: Any) -> Any:
    """Gradient centralisation.

    Rectified inputs are all positive, so Adam would move all of a unit's weights the same way, and swamp the signal.
    """
    return {
        name: own if name == FIRST_LAYER else own | {"kernel": centred(own["kernel"])} for name, own in layers.items()
    }

"""Optax optimisers and learning-rate schedules."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.models.initialisation import FIRST_LAYER, centred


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
    unit_norm: bool = DEFAULTS.optimiser.unit_norm
    drop: float = DEFAULTS.optimiser.drop
    drops: int = DEFAULTS.optimiser.drops

    def direction(self) -> optax.GradientTransformation:
        """From gradients to the step to take, before the learning rate scales it."""
        clip = optax.stateless(lambda tree, _: _clipped(tree, self.clip_norm)) if self.clip_norm else optax.identity()
        decay = optax.add_decayed_weights(self.weight_decay, lambda tree: jax.tree.map(lambda x: x.ndim > 1, tree))
        centre = optax.stateless(lambda tree, _: _centred(tree)) if self.centre else optax.identity()
        adam = optax.scale_by_adam(b1=self.momentum, b2=0.99)
        if self.kind == "adamw":
            return optax.chain(centre, clip, adam, centre, decay)
        if self.kind == "muon":
            both = optax.partition({"muon": _muon(self.momentum), "adam": adam}, _muon_or_adam)
            return optax.chain(centre, clip, both, centre, decay)
        return optax.chain(centre, clip, decay, optax.trace(self.momentum, nesterov=self.kind == "nesterov"))

    def rate(self, step: Int[Array, ""], plateaus: Int[ArrayLike, ""] = 0) -> Float[Array, ""]:
        if self.schedule == "plateau":  # directMap, section 5.5.
            return self.learning_rate * self.drop ** jnp.minimum(plateaus, self.drops).astype(jnp.float32)
        if self.schedule == "exponential":  # DropSample, Eq. 10.
            return self.learning_rate * jnp.exp(-self.decay * step)
        if self.schedule == "halve_then_exponential":  # DropDistortion, section 5.2.
            half, progress = (
                self.learning_rate / 2,
                (step - self.steps_per_epoch) / max(self.steps - self.steps_per_epoch, 1),
            )
            return jnp.where(progress < 0, self.learning_rate, half * (self.final_rate / half) ** progress)
        warmup = min(round(self.warmup * self.steps), self.steps - 1)
        if self.schedule == "linear":
            return self.learning_rate * jnp.minimum(
                (step + 1) / (warmup + 1), (self.steps - step) / (self.steps - warmup)
            )
        start = self.learning_rate / (warmup + 1)
        return jnp.asarray(optax.warmup_cosine_decay_schedule(start, self.learning_rate, warmup, self.steps)(step))


def global_norm(tree: Any) -> Float[Array, ""]:
    """By columns first: on a CPU, XLA takes several times as long to sum a whole array at once."""
    columns = [jnp.linalg.norm(leaf.reshape(-1, leaf.shape[-1]), axis=0) for leaf in jax.tree.leaves(tree)]
    return jnp.linalg.norm(jnp.concatenate(columns))


def _clipped(tree: Any, most: float) -> Any:
    scale = most / jnp.maximum(global_norm(tree), most)
    return jax.tree.map(lambda leaf: scale * leaf, tree)


def _muon(momentum: float) -> optax.GradientTransformation:
    """Orthogonalised momentum (Jordan et al., 2024), scaled to the size of Adam's steps so that one rate suits both."""

    def matrices(kernels: Any) -> Any:
        return jax.tree.map(lambda x: optax.contrib.MuonDimensionNumbers(tuple(range(x.ndim - 1)), x.ndim - 1), kernels)

    def rescaled(kernel: Array) -> Array:
        return kernel * 0.2 * math.sqrt(max(math.prod(kernel.shape[:-1]), kernel.shape[-1]))

    muon = optax.contrib.scale_by_muon(
        ns_steps=3, beta=momentum, preconditioning="schatten", weight_dimension_numbers=matrices
    )
    return optax.chain(muon, optax.stateless(lambda tree, _: jax.tree.map(rescaled, tree)))


def _muon_or_adam(layers: Any) -> Any:
    return {name: {"kernel": "adam" if name == "output" else "muon", "bias": "adam"} for name in layers}


def _centred(layers: Any) -> Any:
    """Gradient centralisation.

    Rectified inputs are all positive, so Adam would move all of a unit's weights the same way, and swamp the signal.
    """
    return {
        name: own if name == FIRST_LAYER else own | {"kernel": centred(own["kernel"])} for name, own in layers.items()
    }

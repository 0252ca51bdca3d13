"""Learning-rate schedules, and the built-in Optax optimisers, registered as a user's would be."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from hccr_jax.errors import HccrError
from hccr_jax.models.initialisation import FIRST_LAYER, centred
from hccr_jax.registry import Part, register

Path = tuple[str, ...]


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
    unit_norm: bool
    drop: float
    drops: int
    steps: int
    steps_per_epoch: float
    part: Part  # What `kind` stood for when this was made. A notebook may register it again.
    outputs: tuple[Path, ...]  # The output layer's weights.

    def transformation(self, plateaus: Int[ArrayLike, ""] = 0) -> optax.GradientTransformationExtraArgs:
        """The registered optimiser, on this schedule."""
        built = self.part(lambda step: self.rate(step, plateaus), settings=self)
        if not isinstance(built, optax.GradientTransformation):
            kind = type(built).__name__
            raise HccrError(f"{self.part.title} should give an optax.GradientTransformation, not {kind}.")
        return optax.with_extra_args_support(built)

    def rate(self, step: Any, plateaus: Int[ArrayLike, ""] = 0) -> Float[Array, ""]:
        if self.schedule == "plateau":  # directMap, section 5.5.
            return self.learning_rate * self.drop ** jnp.minimum(plateaus, self.drops).astype(jnp.float32)
        if self.schedule == "exponential":  # DropSample, Eq. 10.
            return self.learning_rate * jnp.exp(-self.decay * step)
        if self.schedule == "halve_then_exponential":  # DropDistortion, section 5.2.
            half = self.learning_rate / 2
            progress = (step - self.steps_per_epoch) / max(self.steps - self.steps_per_epoch, 1)
            return jnp.where(progress < 0, self.learning_rate, half * (self.final_rate / half) ** progress)
        warmup = min(round(self.warmup * self.steps), self.steps - 1)
        if self.schedule == "linear":
            return self.learning_rate * jnp.minimum(
                (step + 1) / (warmup + 1), (self.steps - step) / (self.steps - warmup)
            )
        start = self.learning_rate / (warmup + 1)
        return jnp.asarray(optax.warmup_cosine_decay_schedule(start, self.learning_rate, warmup, self.steps)(step))


@register("optimiser", "adamw")
def adamw(learning_rate: optax.Schedule, settings: Optimiser) -> optax.GradientTransformation:
    centre, clip, decay = _regularisers(settings)
    return _at_rate(learning_rate, optax.chain(centre, clip, _adam(settings), centre, decay))


@register("optimiser", "momentum")
@register("optimiser", "nesterov")
def sgd(learning_rate: optax.Schedule, settings: Optimiser) -> optax.GradientTransformation:
    momentum = optax.trace(settings.momentum, nesterov=settings.kind == "nesterov")
    return _at_rate(learning_rate, optax.chain(*_regularisers(settings), momentum))


@register("optimiser", "muon")
def muon(learning_rate: optax.Schedule, settings: Optimiser) -> optax.GradientTransformation:
    """Muon for the hidden kernels, and AdamW for the rest."""

    def choice(path: Path, weight: Array) -> str:
        return "muon" if is_kernel(path, weight) and path not in settings.outputs else "adam"

    centre, clip, decay = _regularisers(settings)
    both = {"muon": _muon(settings.momentum), "adam": _adam(settings)}
    either = optax.partition(both, lambda weights: map_weights(choice, weights))
    return _at_rate(learning_rate, optax.chain(centre, clip, either, centre, decay))


def map_weights(function: Callable[..., Any], weights: Any, *others: Any) -> Any:
    """`jax.tree.map`, where the function first gets each weight's path, such as ("layer1", "kernel")."""
    return jax.tree.map_with_path(
        lambda path, *leaves: function(tuple(str(key.key) for key in path), *leaves), weights, *others
    )


def is_kernel(path: Path, weight: Array) -> bool:
    return path[-1] == "kernel" and weight.ndim > 1


def global_norm(tree: Any) -> Float[Array, ""]:
    """The L2 norm of all the leaves. It goes by columns: on a CPU, XLA is slow to sum a whole array at once."""
    columns = [jnp.linalg.norm(leaf.reshape(-1, *leaf.shape[-1:] or (1,)), axis=0) for leaf in jax.tree.leaves(tree)]
    return jnp.linalg.norm(jnp.concatenate(columns))


def _at_rate(schedule: optax.Schedule, direction: optax.GradientTransformation) -> optax.GradientTransformation:
    """The direction, scaled by the schedule at the trainer's `step`. It has no count of steps to store."""

    def update(gradients: Any, state: Any, params: Any = None, *, step: ArrayLike = 0, **_: Any) -> tuple[Any, Any]:
        moves, state = direction.update(gradients, state, params)
        return optax.tree.scale(-schedule(step), moves), state

    return optax.GradientTransformationExtraArgs(direction.init, update)


def _regularisers(settings: Optimiser) -> tuple[optax.GradientTransformation, ...]:
    """Centring, clipping and weight decay."""

    def decayed(weights: Any) -> Any:
        return map_weights(lambda path, weight: weight.ndim > 1 and path[-1] != "bias", weights)

    most = settings.clip_norm
    return (
        optax.stateless(lambda tree, _: map_weights(_centred, tree)) if settings.centre else optax.identity(),
        optax.stateless(lambda tree, _: _clipped(tree, most)) if most else optax.identity(),
        optax.add_decayed_weights(settings.weight_decay, decayed),
    )


def _adam(settings: Optimiser) -> optax.GradientTransformation:
    return optax.scale_by_adam(b1=settings.momentum, b2=0.99)


def _clipped(tree: Any, most: float) -> Any:
    scale = most / jnp.maximum(global_norm(tree), most)
    return jax.tree.map(lambda leaf: scale * leaf, tree)


def _muon(momentum: float) -> optax.GradientTransformation:
    """Orthogonalised momentum (Jordan et al., 2024), scaled to the size of Adam's steps so that one rate suits both."""

    def matrices(kernels: Any) -> Any:
        return jax.tree.map(lambda x: optax.contrib.MuonDimensionNumbers(tuple(range(x.ndim - 1)), x.ndim - 1), kernels)

    def rescaled(kernel: Array) -> Array:
        return kernel * 0.2 * math.sqrt(max(math.prod(kernel.shape[:-1]), kernel.shape[-1]))

    orthogonalise = optax.contrib.scale_by_muon(
        ns_steps=3, beta=momentum, preconditioning="schatten", weight_dimension_numbers=matrices
    )
    return optax.chain(orthogonalise, optax.stateless(lambda tree, _: jax.tree.map(rescaled, tree)))


def _centred(path: Path, move: Array) -> Array:
    """A hidden kernel's move, less each unit's mean: gradient centralisation.

    Rectified inputs are all positive, so Adam would move all of a unit's weights the same way, and swamp the signal.
    """
    return centred(move) if is_kernel(path, move) and path[0] != FIRST_LAYER else move

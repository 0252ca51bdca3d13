"""One training step, as pure functions."""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.data.dataset import Inputs
from hccr_jax.features.featuriser import Features, Featuriser
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.initialisation import unit_norm
from hccr_jax.models.network import Variables, assemble
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.sampling.source import Batch
from hccr_jax.training.losses import Loss, cross_entropy, squared_error
from hccr_jax.training.optimiser import Optimiser, global_norm
from hccr_jax.training.plateau import Plateau, PlateauState

_DISTORTION_STREAM, _DROPOUT_STREAM = 0, 1


class State(NamedTuple):
    step: Int[ArrayLike, ""]
    seed: Int[ArrayLike, ""]
    variables: Variables
    optimiser: optax.OptState
    plateau: PlateauState


class Outcome(NamedTuple):
    """What the network made of a batch, before the update."""

    confidence: Float[Array, " batch"]  # The softmax output of each sample's label.
    margin: Float[Array, " batch"]  # How far the predicted class lies above it.
    metrics: dict[str, Float[Array, ""]]


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that is constant in a step. It is hashable, so runs that differ only in seed or sampler compile once."""

    featuriser: Featuriser
    architecture: Architecture
    optimiser: Optimiser
    plateau: Plateau
    label_smoothing: float
    degrees: tuple[float, ...]
    switch_steps: tuple[int, ...] | None  # When the degree moves on. None: at each plateau.
    loss: str = DEFAULTS.train.loss
    amplification: float = DEFAULTS.train.amplification
    precision: str = DEFAULTS.model.precision
    frozen: bool = DEFAULTS.model.frozen

    @classmethod
    def create(cls, classifier: Classifier, samples: int) -> "Recipe":
        config = classifier.config
        steps_per_epoch = samples / config.train.batch_size
        steps = config.train.steps or math.ceil(config.train.epochs * steps_per_epoch)
        fixed = tuple(round(at * steps) for at in config.distortion.switch_at)
        return cls(
            classifier.featuriser,
            classifier.architecture,
            Optimiser(**config.optimiser, steps=steps, steps_per_epoch=steps_per_epoch),
            Plateau(max(round(config.plateau.window * steps), 1), config.plateau.tolerance, config.plateau.patience),
            config.train.label_smoothing,
            config.distortion.degrees,
            fixed if config.distortion.schedule == "fixed" else None,
            config.train.loss,
            config.train.amplification,
            config.model.precision,
            config.model.frozen,
        )

    @property
    def steps(self) -> int:
        return self.optimiser.steps


def initial_state(recipe: Recipe, variables: Variables, seed: int) -> State:
    start, weights = recipe.optimiser.direction().init, variables["weights"]
    if recipe.optimiser.kind == "muon":
        moments = jax.device_get(jax.jit(start)(weights))
    else:  # All zero, so there is nothing to compile.
        moments = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), jax.eval_shape(start, weights))
    return State(np.int32(0), np.int32(seed), variables, moments, PlateauState())


def distortion_degree(recipe: Recipe, state: State) -> Float[Array, ""]:
    """DropDistortion's Theta. It is a value and not a constant, so lowering it compiles nothing."""
    moves = state.plateau.plateaus
    if recipe.switch_steps is not None:
        moves = (state.step >= jnp.array(recipe.switch_steps, jnp.int32)).sum()
    return jnp.array(recipe.degrees)[jnp.minimum(moves, len(recipe.degrees) - 1)]


def featurise(
    featuriser: Featuriser,
    inputs: Inputs,
    degree: Float[Array, ""],
    seed: ArrayLike,
    step: ArrayLike,
) -> Features:
    return featuriser(inputs, degree, _key(seed, step, _DISTORTION_STREAM))


def update(
    recipe: Recipe, state: State, features: Features, labels: Int[ArrayLike, " batch"], plan: Plan
) -> tuple[State, Outcome]:
    step, weights = jnp.asarray(state.step), state.variables["weights"]

    def loss_of(weights: Variables) -> tuple[Array, tuple[Array, Array, Variables]]:
        weights = jax.tree.map(lambda weight: weight.astype(recipe.precision), weights)
        network = assemble(recipe.architecture, state.variables | {"weights": weights})
        if recipe.frozen:
            hidden = jax.lax.stop_gradient(network.embed(features, plan))
        else:
            hidden = network.embed(features, plan, _key(state.seed, step, _DROPOUT_STREAM))
        loss, own, best = _loss(recipe, network.classify(hidden).astype(jnp.float32), jnp.asarray(labels), step)
        return loss, (own, best, network.variables())

    (loss, (own, best, variables)), gradients = jax.value_and_grad(loss_of, has_aux=True)(weights)
    direction, moments = recipe.optimiser.direction().update(gradients, state.optimiser, weights)
    rate = recipe.optimiser.rate(step, state.plateau.plateaus)
    moved = jax.tree.map(lambda weight, move: weight - rate * move, weights, direction)
    if recipe.optimiser.unit_norm:
        moved = {name: layer | {"kernel": unit_norm(layer["kernel"])} for name, layer in moved.items()}
    variables |= {"weights": weights | {"output": moved["output"]} if recipe.frozen else moved}

    metrics = {
        "loss": loss,
        "train_top1": (own >= best).mean(),
        "gradient_norm": global_norm(gradients),
        "learning_rate": rate,
        "distortion": distortion_degree(recipe, state),
    }
    state = State(step + 1, state.seed, variables, moments, recipe.plateau(state.plateau, step, loss))
    own, best = jnp.minimum(own, 1), jnp.minimum(best, 1)
    return state, Outcome(own, best - own, metrics)


def train_step(recipe: Recipe, state: State, batch: Batch, plan: Plan) -> tuple[State, Outcome]:
    """Samples in, new state out. Sparse execution runs the two halves apart, and plans between them."""
    features = featurise(recipe.featuriser, batch.inputs, distortion_degree(recipe, state), state.seed, state.step)
    return update(recipe, state, features, batch.labels, plan)


def _loss(recipe: Recipe, logits: Array, labels: Int[Array, " batch"], step: Int[Array, ""]) -> Loss:
    if recipe.loss == "mse":
        left = 1 - step / max(recipe.steps - 1, 1)
        return squared_error(logits, labels, 1 + (recipe.amplification - 1) * left)
    return cross_entropy(logits, labels, recipe.label_smoothing)


def _key(seed: ArrayLike, step: ArrayLike, stream: int) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.key(seed), 2 * jnp.asarray(step) + stream)

"""One training step, as pure functions."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from hccr_jax.features.featuriser import Features, Featuriser
from hccr_jax.features.inputs import Inputs
from hccr_jax.models.architecture import AnyArchitecture, Architecture
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.initialisation import unit_norm
from hccr_jax.models.module_network import ModuleNetwork
from hccr_jax.models.network import assemble
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.models.trained import Variables
from hccr_jax.registry import BUILT_IN, Part, lookup
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.losses import Feedback, LossSettings, apply_loss, distillation_loss
from hccr_jax.training.optimiser import Optimiser, global_norm, is_kernel, map_weights
from hccr_jax.training.plateau import Plateau, PlateauState

_DISTORTION_STREAM, _DROPOUT_STREAM = 0, 1


class State(NamedTuple):
    step: Int[ArrayLike, ""]
    seed: Int[ArrayLike, ""]
    variables: Variables
    optimiser: optax.OptState
    plateau: PlateauState
    teacher: Variables | None = None  # Under `train.distillation`: the variables that the run started from.
    average: Variables | None = None  # Under `train.average`: the moving average of the variables.


class Outcome(NamedTuple):
    """What the network made of a batch, before the update."""

    confidence: Float[Array, " batch"]  # The softmax output of each sample's label.
    margin: Float[Array, " batch"]  # How far the predicted class lies above it.
    losses: Float[Array, " batch"]  # Before the sampler's weights.
    metrics: dict[str, Float[Array, ""]]


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that is constant in a step. It is hashable, so runs that differ only in seed or sampler compile once."""

    featuriser: Featuriser
    architecture: AnyArchitecture
    optimiser: Optimiser
    plateau: Plateau
    label_smoothing: float
    distillation: float
    degrees: tuple[float, ...]
    switch_steps: tuple[int, ...] | None  # When the degree moves on. None: at each plateau.
    loss: Part  # What `train.loss` stood for when this was made. A notebook may register it again.
    amplification: float
    precision: str
    frozen: bool
    masked: bytes  # The classes that real samples' softmax leaves out, as int32. Bytes keep their hash.
    fixed_output: bool  # Under `model.output_from`.
    average: float

    @classmethod
    def create(cls, classifier: Classifier, samples: int, masked: tuple[int, ...] = ()) -> "Recipe":
        config = classifier.config
        steps_per_epoch = samples / config.train.batch_size
        steps = config.train.steps or math.ceil(config.train.epochs * steps_per_epoch)
        fixed = tuple(round(at * steps) for at in config.distortion.switch_at)
        optimiser = config.optimiser.to_dict() | {
            "part": lookup("optimiser", config.optimiser.kind),
            "outputs": tuple(path[1:] for path in classifier.architecture.class_axes if path[0] == "weights"),
            # Centring must leave out the first layer, and only the notation says which that is.
            "centre": config.optimiser.centre and isinstance(classifier.architecture, Architecture),
        }
        return cls(
            classifier.featuriser,
            classifier.architecture,
            Optimiser(**optimiser, steps=steps, steps_per_epoch=steps_per_epoch),
            Plateau(
                max(round(config.plateau.window * steps), config.plateau.least_steps, 1),
                config.plateau.tolerance,
                config.plateau.patience,
                round(config.plateau.after * steps),
            ),
            config.train.label_smoothing,
            config.train.distillation,
            config.distortion.degrees,
            fixed if config.distortion.schedule == "fixed" else None,
            lookup("loss", config.train.loss),
            config.train.amplification,
            config.model.precision,
            config.model.frozen,
            np.array(masked, np.int32).tobytes(),
            bool(config.model.output_from),
            config.train.average,
        )

    @property
    def steps(self) -> int:
        return self.optimiser.steps


def initial_state(recipe: Recipe, variables: Variables, seed: int) -> State:
    with recipe.optimiser.part.blamed():
        start = jax.jit(lambda weights: _without_keys(recipe.optimiser.transformation().init(weights)))
        moments = jax.device_get(start(variables["weights"]))
    teacher, average = (variables if wanted else None for wanted in (recipe.distillation, recipe.average))
    return State(np.int32(0), np.int32(seed), variables, moments, PlateauState(), teacher, average)


def distortion_degree(recipe: Recipe, state: State) -> Float[Array, ""]:
    """DropDistortion's Theta. It is a value and not a constant, so lowering it compiles nothing."""
    moves = state.plateau.plateaus
    if recipe.switch_steps is not None:
        moves = (state.step >= jnp.array(recipe.switch_steps, jnp.int32)).sum()
    return jnp.array(recipe.degrees)[jnp.minimum(moves, len(recipe.degrees) - 1)]


def featurise(
    featuriser: Featuriser, inputs: Inputs, degree: Float[Array, ""], seed: ArrayLike, step: ArrayLike
) -> Features:
    return featuriser(inputs, degree, _key(seed, step, _DISTORTION_STREAM))


def forward(
    recipe: Recipe,
    state: State,
    features: Features,
    labels: Int[ArrayLike, " batch"],
    plan: Plan,
    real: Bool[ArrayLike, " batch"] | None,
    partial: Bool[ArrayLike, " batch"] | None,
    loss_weights: Float[ArrayLike, " batch"] | None,
    weights: Variables,
) -> tuple[Float[Array, ""], tuple[Feedback, Variables]]:
    """The batch's loss under these weights. Beside it, each sample's feedback, and the variables."""
    step = jnp.asarray(state.step)
    weights = _trained_part(recipe, weights, jax.lax.stop_gradient(weights))
    weights = jax.tree.map(lambda weight: weight.astype(recipe.precision), weights)
    network = assemble(recipe.architecture, state.variables | {"weights": weights})
    key = None if recipe.frozen else _key(state.seed, step, _DROPOUT_STREAM)
    if partial is None:
        logits = network(features, plan, key)
    else:
        assert isinstance(network, ModuleNetwork)
        hidden = network.embed(features, plan, key)
        logits = network.classify(jnp.where(jnp.asarray(partial)[:, None], network.complete(hidden), hidden))
    feedback = _loss(recipe, logits.astype(jnp.float32), jnp.asarray(labels), step, real)
    loss = jnp.mean(feedback.loss if loss_weights is None else feedback.loss * loss_weights)
    if state.teacher is not None:
        taught = assemble(recipe.architecture, state.teacher)(features, plan)
        loss += recipe.distillation * distillation_loss(logits, taught, jnp.asarray(labels), partial)
    return loss, (feedback, network.variables())


def update(
    recipe: Recipe,
    state: State,
    features: Features,
    labels: Int[ArrayLike, " batch"],
    plan: Plan,
    real: Bool[ArrayLike, " batch"] | None = None,
    partial: Bool[ArrayLike, " batch"] | None = None,
    loss_weights: Float[ArrayLike, " batch"] | None = None,
) -> tuple[State, Outcome]:
    step, weights, optimiser = jnp.asarray(state.step), state.variables["weights"], recipe.optimiser
    loss_of = functools.partial(forward, recipe, state, features, labels, plan, real, partial, loss_weights)
    (loss, (feedback, variables)), gradients = jax.value_and_grad(loss_of, has_aux=True)(weights)
    transformation = optimiser.transformation(state.plateau.plateaus)
    with optimiser.part.blamed():
        moments = _with_keys(state.optimiser, jax.eval_shape(transformation.init, weights))
        # Line searches and Polyak's step read these.
        offered = {"value": loss, "grad": gradients, "value_fn": lambda weights: loss_of(weights)[0]}
        extras: dict[str, Any] = {"step": step} if optimiser.kind in BUILT_IN["optimiser"] else offered
        moves, moments = transformation.update(gradients, moments, weights, **extras)
    moved = optax.apply_updates(weights, moves)
    if optimiser.unit_norm:
        moved = map_weights(lambda path, weight: unit_norm(weight) if is_kernel(path, weight) else weight, moved)
    variables = state.variables | variables | {"weights": _trained_part(recipe, moved, weights)}

    metrics = {
        "loss": loss,
        "train_top1": (feedback.confidence >= feedback.best).mean(),
        "gradient_norm": global_norm(gradients),
        "learning_rate": optimiser.rate(step, state.plateau.plateaus),
        "distortion": distortion_degree(recipe, state),
    }
    plateau = recipe.plateau(state.plateau, step, loss)
    average = state.average and _averaged(state.average, variables, recipe.average, step)
    state = State(step + 1, state.seed, variables, _without_keys(moments), plateau, state.teacher, average)
    return state, _outcome(feedback, metrics)


def train_step(recipe: Recipe, state: State, batch: Batch, plan: Plan) -> tuple[State, Outcome]:
    """The state after one batch, and its outcome. Sparse execution runs the halves apart, and plans between them."""
    features = featurise(recipe.featuriser, batch.inputs, distortion_degree(recipe, state), state.seed, state.step)
    return update(recipe, state, features, batch.labels, plan, batch.real, batch.partial, batch.weights)


def assess(recipe: Recipe, state: State, features: Features, batch: Batch, plan: Plan) -> Outcome:
    """A training step's outcome from the forward pass alone."""
    weights = state.variables["weights"]
    _, (feedback, _) = forward(recipe, state, features, batch.labels, plan, batch.real, batch.partial, None, weights)
    return _outcome(feedback, {})


def _outcome(feedback: Feedback, metrics: dict[str, Array]) -> Outcome:
    confidence, best = jnp.minimum(feedback.confidence, 1), jnp.minimum(feedback.best, 1)
    return Outcome(confidence, best - confidence, feedback.loss, metrics)


def _averaged(average: Variables, variables: Variables, decay: float, step: Int[Array, ""]) -> Variables:
    """The decay starts low, so that a short run forgets its random first weights."""
    share = 1 - jnp.minimum(decay, (1 + step) / (10 + step))

    def moved(old: Array, new: Array) -> Array:
        return (old + share * (new - old)).astype(new.dtype) if jnp.issubdtype(new.dtype, jnp.floating) else new

    return jax.tree.map(moved, average, variables)


def _trained_part(recipe: Recipe, changed: Variables, fixed: Variables) -> Variables:
    """The first weights where they are trained, and elsewhere the second."""

    def trained(path: tuple[str, ...]) -> bool:
        output = path in recipe.optimiser.outputs
        return output if recipe.frozen else not (recipe.fixed_output and output and path[-1] == "kernel")

    return map_weights(lambda path, new, old: new if trained(path) else old, changed, fixed)


def _loss(
    recipe: Recipe, logits: Array, labels: Int[Array, " batch"], step: Int[Array, ""], real: ArrayLike | None
) -> Feedback:
    amplification = 1 + (recipe.amplification - 1) * (1 - step / max(recipe.steps - 1, 1))
    settings = LossSettings(recipe.label_smoothing, amplification)
    if recipe.masked and real is not None:
        masked = np.isin(np.arange(logits.shape[1]), np.frombuffer(recipe.masked, np.int32))
        settings = settings._replace(left_out=jnp.asarray(real)[:, None] & masked[None])
    return apply_loss(recipe.loss, logits, labels, settings)


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _without_keys(state: optax.OptState) -> optax.OptState:
    """An optimiser's state with its random keys as plain numbers, which NumPy can copy and save."""
    return jax.tree.map(
        lambda leaf: jax.random.key_data(leaf) if _is_key(leaf) else leaf, jax.tree.map(jnp.asarray, state)
    )


def _with_keys(state: optax.OptState, like: optax.OptState) -> optax.OptState:
    return jax.tree.map(lambda leaf, was: jax.random.wrap_key_data(leaf) if _is_key(was) else leaf, state, like)


def _key(seed: ArrayLike, step: ArrayLike, stream: int) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.key(seed), 2 * jnp.asarray(step) + stream)

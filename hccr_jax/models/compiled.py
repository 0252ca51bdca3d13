"""The compiled functions that score samples."""

import functools
from collections.abc import Callable

import jax
from jaxtyping import Array, Float

from hccr_jax.features.featuriser import Features, Featuriser
from hccr_jax.features.inputs import Inputs
from hccr_jax.kernels.xla import compiler_options
from hccr_jax.models.architecture import AnyArchitecture
from hccr_jax.models.module_network import ModuleArchitecture, ModuleNetwork
from hccr_jax.models.network import assemble
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.models.trained import Variables

Forward = Callable[[AnyArchitecture, Variables, Features, Plan], Array]


def log_probabilities(
    architecture: AnyArchitecture, variables: Variables, features: Features, plan: Plan
) -> Float[Array, "batch classes"]:
    return _calibrated(variables, assemble(architecture, variables)(features, plan))


def logits(architecture: AnyArchitecture, variables: Variables, features: Features, plan: Plan) -> Array:
    return assemble(architecture, variables)(features, plan)


def embed(
    architecture: AnyArchitecture, variables: Variables, features: Features, plan: Plan
) -> Float[Array, "batch hidden"]:
    return assemble(architecture, variables).embed(features, plan)


@functools.partial(jax.jit, static_argnums=0)
def classify(
    architecture: AnyArchitecture, variables: Variables, vectors: Float[Array, "batch hidden"]
) -> Float[Array, "batch classes"]:
    return _calibrated(variables, assemble(architecture, variables).classify(vectors))


@functools.partial(jax.jit, static_argnums=0)
def complete(
    architecture: ModuleArchitecture, variables: Variables, vectors: Float[Array, "batch hidden"]
) -> Float[Array, "batch classes"]:
    """Each class's log probability, if these are the embeddings of characters that may be unfinished."""
    return classify(architecture, variables, ModuleNetwork(architecture, variables).complete(vectors))


@functools.cache
def from_features(forward: Forward, batched: bool) -> Forward:
    return jax.jit(forward, static_argnums=0, compiler_options=compiler_options(batched=batched))


@functools.cache
def from_inputs(
    forward: Forward, featuriser: Featuriser, architecture: AnyArchitecture, batched: bool
) -> Callable[[Variables, Inputs], Array]:
    """Features and network as one program, where the host has nothing to plan between them."""

    def program(variables: Variables, inputs: Inputs) -> Array:
        return forward(architecture, variables, featuriser(inputs), Plan({}))

    return jax.jit(program, compiler_options=compiler_options(batched=batched))


def _calibrated(variables: Variables, logits: Float[Array, "batch classes"]) -> Float[Array, "batch classes"]:
    if "log_prior" in variables:
        logits = variables["sharpness"] * logits + variables["log_prior"][None]
    return jax.nn.log_softmax(logits)

"""The network that the notation spells out: a row of small layers, then a classifier."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import nnx
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.featuriser import Features, densify
from hccr_jax.features.maps import SparseMaps
from hccr_jax.kernels import operations
from hccr_jax.models import layers, notation
from hccr_jax.models.architecture import AnyArchitecture, Architecture
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.fitted import Prototypes, Quadratic
from hccr_jax.models.initialisation import initial_kernel
from hccr_jax.models.module_network import ModuleArchitecture, ModuleNetwork
from hccr_jax.models.sparse_plan import Plan, Planner
from hccr_jax.models.summary import layer_table
from hccr_jax.models.trained import Variables

LDA_CHANGE = "projection"  # The weights that `model.tune_lda` adds to the LDA.


class Weights(nnx.Module):
    """The output layer."""

    def __init__(self, kernel: np.ndarray | Array) -> None:
        self.kernel = nnx.Param(kernel)
        self.bias = nnx.Param(np.zeros(kernel.shape[-1], np.float32))

    def __call__(self, inputs: Float[Array, "batch *shape"]) -> Float[Array, "batch outputs"]:
        return operations.fully_connect(inputs, self.kernel[...]) + self.bias[...][None]


class _Pair(NamedTuple):
    kernel: Any
    bias: Any


class Network(nnx.Module):
    """One set of parameters, run densely or sparsely as its `Plan` says. Printing it lists its layers.

    Args:
        architecture: The layers and their shapes.
        seed: Of the first weights. With None, every kernel is zero.
    """

    def __init__(self, architecture: Architecture, seed: int | None = 0) -> None:
        rng = np.random.default_rng(seed)
        kernels = {
            at: np.zeros(shape, np.float32) if seed is None else initial_kernel(architecture, name, shape, rng)
            for at, (name, shape) in architecture.kernels.items()
        }
        self.architecture = architecture
        self.layers = nnx.List([*_input_layers(architecture), *_hidden_layers(architecture, kernels)])
        head = {"prototypes": Prototypes, "mqdf": Quadratic}.get(architecture.classifier)
        self.head = head(architecture.classes, architecture.per_class, architecture.hidden) if head else None
        self.output = None if head else Weights(kernels[len(architecture.layers)])

    def __call__(
        self, features: Features, plan: Plan, key: PRNGKeyArray | None = None
    ) -> Float[Array, "batch classes"]:
        """Logits. With a key it is training: dropout applies, and batch normalisation uses and notes the batch."""
        return self.classify(self.embed(features, plan, key))

    def embed(self, features: Features, plan: Plan, key: PRNGKeyArray | None = None) -> Float[Array, "batch hidden"]:
        """The vector that the classifier reads."""
        return operations.flatten(layers.forward(self.layers, _input(features, plan), layers.Mode(key, plan.starts)))

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self._classifier(hidden)

    def variables(self) -> Variables:
        """Its arrays, under the names that model files and checkpoints give them."""
        return jax.tree.map(lambda variable: variable.get_value(), self._stored(), is_leaf=_is_variable)

    def load(self, variables: Variables) -> None:
        """Takes these arrays in place of its own."""
        stored = self._stored()
        wanted = {name: variables[name] for name in stored}
        jax.tree.map(lambda variable, value: variable.set_value(value), stored, wanted, is_leaf=_is_variable)

    @property
    def weights(self) -> dict[str, Any]:
        """The `kernel` and `bias` of each layer that has them, by its stored name."""
        names = [name for name, _ in self.architecture.kernels.values()]
        pairs = zip(names, self._every(layers.Conv | layers.Dense), self._every(layers.Bias), strict=False)
        weights: dict[str, Any] = {name: _Pair(first.kernel, second.bias) for name, first, second in pairs}
        for lda in self._every(layers.Lda) if self.architecture.tune_lda else ():
            weights[LDA_CHANGE] = _Pair(lda.change, lda.bias)
        return weights if self.output is None else weights | {"output": self.output}

    @property
    def statistics(self) -> dict[str, BatchNorm]:
        names = [name for name, _ in self.architecture.kernels.values()]
        return {name: layer.norm for name, layer in zip(names, self._every(layers.NormalisedBias), strict=False)}

    @property
    def lda(self) -> Any:
        return next((layer.projection for layer in self._every(layers.Lda)), None)

    @property
    def gain(self) -> Any:
        return next((layer.gain for layer in self._every(layers.Gain)), None)

    def __repr__(self) -> str:
        starts = Planner(self.architecture, "dense")(None, np.random.default_rng(0), True).starts
        return layer_table(self.layers, self._classifier, self.architecture.input_shape, layers.Mode(None, starts))

    __str__ = __repr__

    @property
    def _classifier(self) -> Any:
        return self.output if self.head is None else self.head

    def _every(self, kind: Any) -> list[Any]:
        flat = [each for layer in self.layers for each in getattr(layer, "layers", [layer])]
        return [layer for layer in flat if isinstance(layer, kind)]

    def _stored(self) -> Variables:
        def variables_of(module: nnx.Module | None) -> Variables:
            return {name: each for name, each in (vars(module) if module else {}).items() if _is_variable(each)}

        stored = {
            "weights": {name: {"kernel": each.kernel, "bias": each.bias} for name, each in self.weights.items()},
            "statistics": {name: variables_of(norm) for name, norm in self.statistics.items()},
            "lda": variables_of(self.lda),
            "head": variables_of(self.head),
        }
        held = {name: arrays for name, arrays in stored.items() if arrays}
        return held if self.gain is None else held | {"gain": self.gain}


def assemble(architecture: AnyArchitecture, variables: Variables) -> Network | ModuleNetwork:
    """The network that holds these variables. It is free inside `jit`."""
    if isinstance(architecture, ModuleArchitecture):
        return ModuleNetwork(architecture, variables)
    network = Network(architecture, seed=None)
    network.load(variables)
    return network


def initial_variables(architecture: AnyArchitecture, seed: int | None) -> Variables:
    """A fresh network's arrays. With no seed they only have the right shapes."""
    if isinstance(architecture, ModuleArchitecture):
        return architecture.initial_variables(seed)
    return Network(architecture, seed).variables()


def _input_layers(architecture: Architecture) -> list[layers.Layer]:
    row: list[layers.Layer] = []
    if architecture.lda:
        row.append(layers.Lda(math.prod(architecture.input_shape), architecture.lda, architecture.tune_lda))
    if architecture.initialisation == "gaussian":
        row.append(layers.Gain())
    if architecture.input_noise:
        row.append(layers.GaussianNoise(architecture.input_noise))
    return row


def _hidden_layers(architecture: Architecture, kernels: dict[int, np.ndarray]) -> list[layers.Layer]:
    row: list[layers.Layer] = []
    starts = []
    for at, written in enumerate(architecture.layers):
        starts.append(len(row))
        row.append(_layer(architecture, at, kernels))
        if at in architecture.endings:
            bias = layers.NormalisedBias if architecture.batch_norm else layers.Bias
            row.append(bias(architecture.shapes[at + 1][-1]))
        if isinstance(written, notation.Convolution) and written.skip:
            row[starts[-2] :] = [layers.Residual(row[starts[-2] :])]
        if at in architecture.activations:
            row.append(layers.Sigmoid() if architecture.activation == "sigmoid" else layers.Relu(architecture.leak))
    return row


def _layer(architecture: Architecture, at: int, kernels: dict[int, np.ndarray]) -> layers.Layer:
    match architecture.layers[at]:
        case notation.Convolution(pad=pad):
            return layers.Conv(kernels[at], pad)
        case notation.SpaceToDepth(size):
            return layers.SpaceToDepth(size)
        case notation.MaxPool(size):
            return layers.MaxPool(size)
        case notation.StochasticPool():
            return layers.StochasticMaxPool(at)
        case notation.Dropout(rate):
            return layers.Dropout(rate * architecture.dropout_scale, at)
    return layers.Dense(kernels[at])


def _input(features: Features, plan: Plan) -> operations.Activations:
    if plan.tables is not None and isinstance(features, SparseMaps):
        return operations.SparseBatch.of(features.values, plan.tables)
    return densify(features)


def _is_variable(value: Any) -> bool:
    return isinstance(value, nnx.Variable)

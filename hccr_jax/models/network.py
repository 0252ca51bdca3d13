"""The network: one set of parameters, run densely or sparsely as its `Plan` says."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.featuriser import Features, densify
from hccr_jax.features.maps import SparseMaps
from hccr_jax.kernels import dense, sparse
from hccr_jax.kernels.matmul import matmul
from hccr_jax.kernels.sparse_indices import Tables
from hccr_jax.kernels.xla import materialise, on_cpu
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.fitted import Fitted, Projection, Prototypes, Quadratic
from hccr_jax.models.initialisation import FIRST_LAYER, centred, initial_kernel
from hccr_jax.models.notation import Convolution, Dropout, FullyConnected, Linear, MaxPool, SpaceToDepth, StochasticPool
from hccr_jax.models.sparse_plan import Plan

# A network's arrays as plain nested dictionaries: {"weights": {"layer1": {"kernel": ..., "bias": ...}, ...}}.
# Only "weights" are trained by gradient. A network may also have batch normalisation's "statistics", and an input
# "gain", an "lda" and a "head", which are fitted.
Variables = dict[str, Any]

LDA_CHANGE = "projection"  # The weights that `model.tune_lda` adds to the LDA.

__all__ = ["FIRST_LAYER", "LDA_CHANGE", "Network", "Variables", "assemble", "centred"]


class Weights(nnx.Module):
    def __init__(self, kernel: np.ndarray) -> None:
        self.kernel = nnx.Param(kernel)
        self.bias = nnx.Param(np.zeros(kernel.shape[-1], np.float32))

    def __call__(self, inputs: Float[Array, "batch *shape"]) -> Float[Array, "batch outputs"]:
        return matmul(inputs.reshape(len(inputs), -1), self.kernel[...]) + self.bias[...][None]


class Network(nnx.Module):
    def __init__(self, architecture: Architecture, seed: int | None = 0) -> None:
        """With no seed, every kernel is zero."""
        rng = np.random.default_rng(seed)
        self.architecture = architecture
        weights, statistics = {}, {}
        for name, shape in architecture.kernels.values():
            kernel = np.zeros(shape, np.float32) if seed is None else initial_kernel(architecture, name, shape, rng)
            weights[name] = Weights(kernel)
            if architecture.batch_norm and name != "output":
                statistics[name] = BatchNorm(shape[-1])
        if architecture.tune_lda:
            weights[LDA_CHANGE] = Weights(np.zeros((math.prod(architecture.input_shape), architecture.lda), np.float32))
        self.weights, self.statistics = nnx.Dict(weights), nnx.Dict(statistics)
        self.gain = Fitted(np.ones((), np.float32)) if architecture.initialisation == "gaussian" else None
        self.lda = Projection(math.prod(architecture.input_shape), architecture.lda) if architecture.lda else None
        head = {"prototypes": Prototypes, "mqdf": Quadratic}.get(architecture.classifier)
        self.head = head(architecture.classes, architecture.per_class, architecture.hidden) if head else None

    def variables(self) -> Variables:
        return nnx.to_pure_dict(nnx.state(self))

    def __call__(
        self, features: Features, plan: Plan, key: PRNGKeyArray | None = None
    ) -> Float[Array, "batch classes"]:
        """Logits. With a key it is training: dropout applies, and batch normalisation uses and notes the batch."""
        return self.classify(self.embed(features, plan, key))

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self.weights["output"](hidden) if self.head is None else self.head(hidden)

    def embed(self, features: Features, plan: Plan, key: PRNGKeyArray | None = None) -> Float[Array, "batch hidden"]:
        """The vector that the classifier reads."""
        architecture, gain = self.architecture, 1 if self.gain is None else self.gain[...]
        if plan.tables is not None and isinstance(features, SparseMaps):
            x, done = self._sparse_layers(gain * features.values, plan.tables), len(plan.tables.links)
        else:
            x, done = densify(features), 0
            x = gain * (x if self.lda is None else self._project(x, self.lda))
            if key is not None and architecture.input_noise:
                x += architecture.input_noise * jax.random.normal(jax.random.fold_in(key, 2**31), x.shape)
        if architecture.kernels and not on_cpu():  # A CPU is slow at all bfloat16 arithmetic but products.
            x = x.astype(self._weights(min(architecture.kernels)).kernel.dtype)
        inputs = {}
        for at in range(done, len(architecture.layers)):
            inputs[at] = x
            x = self._dense_layer(at, x, plan, key)
            if at in architecture.endings:
                x = self._shift(architecture.kernels[architecture.endings[at]][0], x, training=key is not None)
            if getattr(architecture.layers[at], "skip", False):
                x += inputs[at - 1]
            if at in architecture.activations:
                x = self._activation(x)
                if key is None and x.ndim == 4:  # Without a gradient, this pass is quicker than fusing it.
                    x = materialise(x.transpose(1, 2, 0, 3)).transpose(2, 0, 1, 3)
        return x.reshape(len(x), -1)

    def _project(self, features: Float[Array, "batch *shape"], lda: Projection) -> Float[Array, "batch lda"]:
        if not self.architecture.tune_lda:
            return lda(features)
        change = self.weights[LDA_CHANGE]
        return lda(features, change.kernel[...]) + change.bias[...][None]

    def _sparse_layers(self, values: Float[Array, "batch rows channels"], tables: Tables) -> dense.Maps:
        sites = sparse.from_values(values, jnp.asarray(tables.sources))
        for at, links in enumerate(tables.links):
            if isinstance(self.architecture.layers[at], Convolution):
                weights = self._weights(at)
                sites = sparse.convolve(sites, links, weights.kernel[...], weights.bias[...])
            else:
                sites = sparse.max_pool(sites, links)
            if at in self.architecture.activations:
                sites = sparse.activate(sites, self._activation)
        return sparse.to_dense(sites, jnp.asarray(tables.last_rows))

    def _dense_layer(self, at: int, x: Array, plan: Plan, key: PRNGKeyArray | None) -> Array:
        match self.architecture.layers[at]:
            case Convolution(pad=pad):
                return dense.convolve(x, self._weights(at).kernel[...], None, pad)
            case SpaceToDepth(size):
                return dense.space_to_depth(x, size)
            case MaxPool(size):
                return dense.max_pool(x, size)
            case StochasticPool():
                return dense.pool_at(x, jnp.asarray(plan.starts[at]))
            case FullyConnected() | Linear():
                return matmul(x.reshape(len(x), -1), self._weights(at).kernel[...])
            case Dropout(rate) if key is not None and self.architecture.dropout_scale:
                keep = 1 - rate * self.architecture.dropout_scale
                return jnp.where(jax.random.bernoulli(jax.random.fold_in(key, at), keep, x.shape), x / keep, 0)
        return x

    def _shift(self, name: str, x: Array, training: bool) -> Array:
        """Adds a layer's bias, after any normalisation."""
        bias = self.weights[name].bias[...]
        if self.architecture.batch_norm:
            return self.statistics[name](x, bias, training)
        return dense.add_bias(x, bias) if x.ndim == 4 else x + bias[None]

    def _weights(self, at: int) -> Weights:
        return self.weights[self.architecture.kernels[at][0]]

    def _activation(self, x: Array) -> Array:
        if self.architecture.activation == "sigmoid":
            return jax.nn.sigmoid(x)
        return jnp.where(x > 0, x, self.architecture.leak * x) if self.architecture.leak else jax.nn.relu(x)


def assemble(architecture: Architecture, variables: Variables) -> Network:
    """The network that holds these variables. It is free inside `jit`."""
    return nnx.merge(_graph(architecture), variables, copy=True)


@functools.cache
def _graph(architecture: Architecture) -> nnx.GraphDef[Network]:
    return nnx.graphdef(Network(architecture, seed=None))

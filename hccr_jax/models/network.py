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
from hccr_jax.models import dense, sparse
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.fitted import Projection, Prototypes, Quadratic
from hccr_jax.models.notation import Convolution, Dropout, FullyConnected, Linear, MaxPool, StochasticPool
from hccr_jax.models.plan import Plan
from hccr_jax.models.tables import Tables

# A network's arrays as plain nested dictionaries: {"weights": {"layer1": {"kernel": ..., "bias": ...}, ...}}.
# Only "weights" are trained by gradient. A network may also have an "lda" and a "head", which are fitted.
Variables = dict[str, Any]

FIRST_LAYER = "layer1"


def centred(kernel: Any) -> Any:
    """Shifts each unit's incoming weights to mean zero, which hides the common offset of rectified inputs."""
    return kernel - kernel.mean(axis=tuple(range(kernel.ndim - 1)), keepdims=True)


class Weights(nnx.Module):
    def __init__(self, kernel: np.ndarray) -> None:
        self.kernel = nnx.Param(kernel)
        self.bias = nnx.Param(np.zeros(kernel.shape[-1], np.float32))

    def __call__(self, inputs: Float[Array, "batch *shape"]) -> Float[Array, "batch outputs"]:
        return inputs.reshape(len(inputs), -1) @ self.kernel[...] + self.bias[...][None]


class Network(nnx.Module):
    def __init__(self, architecture: Architecture, seed: int | None = 0) -> None:
        """Centred He initialisation, drawn by NumPy, which has nothing to compile first. With no seed, all is zero."""
        rng = np.random.default_rng(seed)
        self.architecture = architecture
        weights = {}
        for name, shape in architecture.kernels.values():
            gain = 0.5 if name == "output" else 2 / (1 + architecture.leak**2)
            spread = math.sqrt(gain / math.prod(shape[:-1]))
            kernel = np.zeros(shape, np.float32) if seed is None else rng.standard_normal(shape, np.float32) * spread
            weights[name] = Weights(kernel if name == FIRST_LAYER else centred(kernel))
        self.weights = nnx.Dict(weights)
        self.lda = Projection(math.prod(architecture.input_shape), architecture.lda) if architecture.lda else None
        head = {"prototypes": Prototypes, "mqdf": Quadratic}.get(architecture.classifier)
        self.head = head(architecture.classes, architecture.per_class, architecture.hidden) if head else None

    def variables(self) -> Variables:
        return nnx.to_pure_dict(nnx.state(self))

    def __call__(
        self, features: Features, plan: Plan, key: PRNGKeyArray | None = None
    ) -> Float[Array, "batch classes"]:
        """Logits. With a key, dropout applies."""
        return self.classify(self.embed(features, plan, key))

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self.weights["output"](hidden) if self.head is None else self.head(hidden)

    def embed(self, features: Features, plan: Plan, key: PRNGKeyArray | None = None) -> Float[Array, "batch hidden"]:
        """The vector that the classifier reads."""
        if plan.tables is not None and isinstance(features, SparseMaps):
            x, done = self._sparse_layers(features.values, plan.tables), len(plan.tables.links)
        else:
            x, done = densify(features), 0
        if self.lda is not None:
            x = self.lda(x)
        for at in range(done, len(self.architecture.layers)):
            x = self._dense_layer(at, x, plan, key)
            if at in self.architecture.activations:
                x = self._activation(x)
        return x.reshape(len(x), -1)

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
            case Convolution():
                return dense.convolve(x, self._weights(at).kernel[...], self._weights(at).bias[...])
            case MaxPool(size):
                return dense.max_pool(x, size)
            case StochasticPool():
                return dense.pool_at(x, jnp.asarray(plan.starts[at]))
            case FullyConnected() | Linear():
                return self._weights(at)(x)
            case Dropout(rate) if key is not None and self.architecture.dropout_scale:
                keep = 1 - rate * self.architecture.dropout_scale
                return jnp.where(jax.random.bernoulli(jax.random.fold_in(key, at), keep, x.shape), x / keep, 0)
        return x

    def _weights(self, at: int) -> Weights:
        return self.weights[self.architecture.kernels[at][0]]

    def _activation(self, x: Array) -> Array:
        if self.architecture.activation == "sigmoid":
            return jax.nn.sigmoid(x)
        return jnp.where(x > 0, x, self.architecture.leak * x) if self.architecture.leak else jax.nn.relu(x)


def assemble(architecture: Architecture, variables: Variables) -> Network:
    """The network that holds these variables. It is free inside `jit`."""
    return nnx.merge(_graph(architecture), variables)


@functools.cache
def _graph(architecture: Architecture) -> nnx.GraphDef[Network]:
    return nnx.graphdef(Network(architecture, seed=None))

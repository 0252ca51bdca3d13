"""The small layers that the notation assembles. How each is made fast is in `kernels/`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from hccr_jax.kernels import operations
from hccr_jax.kernels.operations import Activations
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.fitted import Fitted, Projection

_NOISE_STREAM = 2**31


class Mode(NamedTuple):
    """What is random in one forward pass."""

    key: PRNGKeyArray | None  # None outside training.
    starts: Mapping[int, Int[ArrayLike, "2 _"]]  # The windows of each stochastic pooling, by its position.

    @property
    def training(self) -> bool:
        return self.key is not None


class Layer(nnx.Module):
    def __call__(self, x: Activations, mode: Mode) -> Activations:
        raise NotImplementedError

    @property
    def title(self) -> str:
        """Its line in a printed network."""
        return type(self).__name__


class Conv(Layer):
    """A convolution at stride 1. Its bias is a layer of its own, which follows any pooling."""

    def __init__(self, kernel: Float[np.ndarray, "size size inputs outputs"], pad: int) -> None:
        self.kernel, self.pad = nnx.Param(kernel), pad

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.convolve(x, self.kernel[...], self.pad)

    @property
    def title(self) -> str:
        height, width = self.kernel[...].shape[:2]
        return f"Conv {height} x {width}" + (", padded" if self.pad else "")


class Dense(Layer):
    def __init__(self, kernel: Float[np.ndarray, "inputs outputs"]) -> None:
        self.kernel = nnx.Param(kernel)

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.fully_connect(x, self.kernel[...])


class Bias(Layer):
    def __init__(self, channels: int) -> None:
        self.bias = nnx.Param(np.zeros(channels, np.float32))

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.add_bias(x, self.bias[...])


class NormalisedBias(Bias):
    """Batch normalisation, then the bias."""

    title = "BatchNorm"

    def __init__(self, channels: int) -> None:
        super().__init__(channels)
        self.norm = BatchNorm(channels)

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return self.norm(operations.to_dense(x), self.bias[...], mode.training)


class Relu(Layer):
    """x above zero, and leak * x below it."""

    def __init__(self, leak: float) -> None:
        self.leak = leak

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.activate(x, self._leaky if self.leak else jax.nn.relu, mode.training)

    def _leaky(self, x: Array) -> Array:
        return jnp.where(x > 0, x, self.leak * x)

    @property
    def title(self) -> str:
        return f"ReLU, leak {self.leak:.3g}" if self.leak else "ReLU"


class Sigmoid(Layer):
    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.activate(x, jax.nn.sigmoid, mode.training)


class MaxPool(Layer):
    def __init__(self, size: int) -> None:
        self.size = size

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.max_pool(x, self.size)

    @property
    def title(self) -> str:
        return f"MaxPool {self.size} x {self.size}"


class StochasticMaxPool(Layer):
    """DropDistortion's SSMP: 2 x 2 maxima, at the windows drawn for this pass."""

    def __init__(self, position: int) -> None:
        self.position = position

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.pool_at(x, jnp.asarray(mode.starts[self.position]))


class SpaceToDepth(Layer):
    def __init__(self, size: int) -> None:
        self.size = size

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.space_to_depth(x, self.size)


class Dropout(Layer):
    def __init__(self, rate: float, position: int) -> None:
        self.rate, self.position = rate, position

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        if mode.key is None or not self.rate:
            return x
        x, keep = operations.to_dense(x), 1 - self.rate
        return jnp.where(jax.random.bernoulli(jax.random.fold_in(mode.key, self.position), keep, x.shape), x / keep, 0)

    @property
    def title(self) -> str:
        return f"Dropout {self.rate:.3g}"


class Residual(Layer):
    """x + layers(x)."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers = nnx.List(layers)

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        x = operations.to_dense(x)
        return operations.to_dense(forward(self.layers, x, mode)) + x


class Lda(Layer):
    """A fitted projection. If it is `tuned`, training adds a change to it, and a bias."""

    title = "LDA"

    def __init__(self, inputs: int, outputs: int, tuned: bool) -> None:
        self.projection = Projection(inputs, outputs)
        self.change = nnx.Param(np.zeros((inputs, outputs), np.float32)) if tuned else None
        self.bias = nnx.Param(np.zeros(outputs, np.float32)) if tuned else None

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        if self.change is None or self.bias is None:
            return self.projection(operations.flatten(x))
        return self.projection(operations.flatten(x), self.change[...]) + self.bias[...][None]


class Gain(Layer):
    """directMap's rescaling of the input (section 5.4)."""

    def __init__(self) -> None:
        self.gain = Fitted(np.ones((), np.float32))

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        return operations.scale(x, self.gain[...])


class GaussianNoise(Layer):
    def __init__(self, deviation: float) -> None:
        self.deviation = deviation

    def __call__(self, x: Activations, mode: Mode) -> Activations:
        if mode.key is None:
            return x
        x = operations.to_dense(x)
        return x + self.deviation * jax.random.normal(jax.random.fold_in(mode.key, _NOISE_STREAM), x.shape)


def forward(layers: Sequence[Layer], x: Activations, mode: Mode) -> Activations:
    for layer in layers:
        x = layer(x, mode)
    return x

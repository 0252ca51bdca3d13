"""Batch normalisation with no scale of its own. It follows any pooling, where there is a quarter of the work."""

import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.kernels.normalisation import normalise, standardise

_MOMENTUM = 0.9


class BatchNorm(nnx.Module):
    def __init__(self, channels: int) -> None:
        self.mean = nnx.BatchStat(np.zeros(channels, np.float32))
        self.variance = nnx.BatchStat(np.ones(channels, np.float32))

    def __call__(
        self, x: Float[Array, "*sites channels"], bias: Float[Array, " channels"], training: bool
    ) -> Float[Array, "*sites channels"]:
        if not training:
            return normalise(x, self.mean[...], self.variance[...], bias)
        x, mean, variance = standardise(x, bias)
        self.mean.set_value(_MOMENTUM * self.mean[...] + (1 - _MOMENTUM) * mean)
        self.variance.set_value(_MOMENTUM * self.variance[...] + (1 - _MOMENTUM) * variance)
        return x

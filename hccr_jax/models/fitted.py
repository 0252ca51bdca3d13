"""Layers whose values `classical/` fits from statistics. No gradient changes them."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

Vectors = Float[Array, "batch hidden"]
Logits = Float[Array, "batch classes"]

# Squared distances come from expanded products, which an accelerator's default precision would ruin.
_EXACT = jax.lax.Precision.HIGHEST


class Fitted(nnx.Variable):
    pass


def _blank(*shape: int) -> Fitted:
    return Fitted(np.zeros(shape, np.float32))


def squared_distances(vectors: Vectors, centres: Float[Array, "centres hidden"]) -> Float[Array, "batch centres"]:
    products = jnp.matmul(vectors, centres.T, precision=_EXACT)
    return (vectors**2).sum(axis=1)[:, None] - 2 * products + (centres**2).sum(axis=1)[None]


class Projection(nnx.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        self.mean, self.kernel = _blank(inputs), _blank(inputs, outputs)

    def __call__(self, features: Float[Array, "batch *shape"], change: Float[Array, "_ _"] | float = 0.0) -> Vectors:
        return (features.reshape(len(features), -1) - self.mean[...][None]) @ (self.kernel[...] + change)


class Prototypes(nnx.Module):
    """A class scores minus the squared distance to its nearest prototype (compact classifiers, Eq. 1)."""

    def __init__(self, classes: int, count: int, hidden: int) -> None:
        self.prototypes = _blank(count, classes, hidden)
        self.sharpness = _blank()  # Turns the scores into logits, without changing their order.

    def __call__(self, vectors: Vectors) -> Logits:
        count, classes, hidden = self.prototypes.shape
        distances = squared_distances(vectors, self.prototypes[...].reshape(count * classes, hidden))
        return -self.sharpness[...] * distances.reshape(len(vectors), count, classes).min(axis=1)


class Quadratic(nnx.Module):
    """Kimura's modified quadratic discriminant function: a Gaussian for each class, spherical off its main axes."""

    def __init__(self, classes: int, axes: int, hidden: int) -> None:
        axes = min(axes, hidden)
        self.means, self.axes = _blank(classes, hidden), _blank(hidden, axes, classes)
        self.variances, self.minor_variance = _blank(axes, classes), _blank()
        self.sharpness = _blank()

    def __call__(self, vectors: Vectors) -> Logits:
        axes, means = jnp.asarray(self.axes[...]), jnp.asarray(self.means[...])
        variances, minor = self.variances[...], self.minor_variance[...]
        # Each mean along its own axes. As a single reduction this takes XLA far longer on a CPU.
        centres = jax.lax.fori_loop(
            0, len(axes), lambda at, total: total + means[:, at][None] * axes[at], 0 * variances
        )
        along = jnp.tensordot(vectors, axes, 1, precision=_EXACT) - centres[None]
        correction = (along**2 * (1 / variances - 1 / minor)[None]).sum(axis=1)
        scores = squared_distances(vectors, means) / minor + correction + jnp.log(variances / minor).sum(axis=0)[None]
        return -self.sharpness[...] * scores

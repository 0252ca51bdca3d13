"""Greedy layer-wise pre-training with restricted Boltzmann machines, by one-step contrastive divergence."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

_STEPS_AT_ONCE = 50


class Rbm(NamedTuple):
    kernel: Float[Array, "visible hidden"]
    visible_bias: Float[Array, " visible"]
    hidden_bias: Float[Array, " hidden"]

    def up(self, visible: Float[Array, "batch visible"]) -> Float[Array, "batch hidden"]:
        return jax.nn.sigmoid(visible @ self.kernel + self.hidden_bias[None])

    def down(self, hidden: Float[Array, "batch hidden"], gaussian: bool) -> Float[Array, "batch visible"]:
        """The mean of the visible units: Gaussian with unit variance (Eq. 10), or else Bernoulli (Eq. 9)."""
        total = hidden @ self.kernel.T + self.visible_bias[None]
        return total if gaussian else jax.nn.sigmoid(total)


class Rates(NamedTuple):
    learning_rate: float
    momentum: float
    weight_decay: float


def train_rbm(
    vectors: Float[Array, "samples dimensions"],
    below: Sequence[Rbm],
    units: int,
    steps: int,
    batch_size: int,
    rates: Rates,
    key: PRNGKeyArray,
) -> Iterator[tuple[Rbm, int, float]]:
    """Trains one RBM on top of those `below`. The lowest is Gaussian-Bernoulli, and expects standardised vectors.

    Every few steps it yields the RBM, the steps just taken and their mean squared reconstruction error.
    """
    inputs = len(below[-1].hidden_bias) if below else vectors.shape[1]
    start_key, key = jax.random.split(key)
    rbm = Rbm(0.01 * jax.random.normal(start_key, (inputs, units)), jnp.zeros(inputs), jnp.zeros(units))
    velocity = jax.tree.map(jnp.zeros_like, rbm)
    for start in range(0, steps, _STEPS_AT_ONCE):
        count = min(_STEPS_AT_ONCE, steps - start)
        rbm, velocity, error = _steps(rbm, velocity, vectors, tuple(below), rates, key, start, count, batch_size)
        yield rbm, count, float(error)


def contrastive_divergence(
    rbm: Rbm, visible: Float[Array, "batch visible"], gaussian: bool, key: PRNGKeyArray
) -> tuple[Rbm, Float[Array, ""]]:
    """The direction in which the likelihood rises, by CD-1, and the mean squared reconstruction error."""
    hidden = rbm.up(visible)
    dreamt = rbm.down(jax.random.bernoulli(key, hidden).astype(hidden.dtype), gaussian)
    again = rbm.up(dreamt)
    kernel = (visible.T @ hidden - dreamt.T @ again) / len(visible)
    return Rbm(kernel, (visible - dreamt).mean(axis=0), (hidden - again).mean(axis=0)), ((visible - dreamt) ** 2).mean()


@jax.jit(static_argnums=8)
def _steps(
    rbm: Rbm,
    velocity: Rbm,
    vectors: Float[Array, "samples dimensions"],
    below: tuple[Rbm, ...],
    rates: Rates,
    key: PRNGKeyArray,
    start: int,
    count: int,
    batch_size: int,
) -> tuple[Rbm, Rbm, Float[Array, ""]]:
    def step(number: Array, carried: tuple[Rbm, Rbm, Array]) -> tuple[Rbm, Rbm, Array]:
        rbm, velocity, errors = carried
        batch_key, sample_key = jax.random.split(jax.random.fold_in(key, number))
        visible = vectors[jax.random.randint(batch_key, (batch_size,), 0, len(vectors))]
        for lower in below:
            visible = lower.up(visible)
        rise, error = contrastive_divergence(rbm, visible, not below, sample_key)
        rise = rise._replace(kernel=rise.kernel - rates.weight_decay * rbm.kernel)
        velocity = jax.tree.map(lambda old, new: rates.momentum * old + rates.learning_rate * new, velocity, rise)
        return jax.tree.map(jnp.add, rbm, velocity), velocity, errors + error / count

    return jax.lax.fori_loop(start, start + count, step, (rbm, velocity, jnp.zeros(())))

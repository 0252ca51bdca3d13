"""Minimum classification error training of prototypes, with the sample separation margin and iRprop-."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.classical.chunks import Chunks, accumulate
from hccr_jax.classical.lbg import Prototypes
from hccr_jax.models.fitted import squared_distances

_GROWTH, _SHRINKAGE, _LARGEST_STEP = 1.2, 0.5, 50.0


class Rprop(NamedTuple):
    steps: Float[Array, "*shape"]
    gradient: Float[Array, "*shape"]


def ssm_mce(
    data: Chunks,
    prototypes: Prototypes,
    iterations: int,
    *,
    alpha: float,
    beta: float,
    first_step: float,
    rivals: int,
    rivals_every: int,
) -> Iterator[tuple[Prototypes, float, float]]:
    """Yields the prototypes after each iteration, with the loss and the training accuracy before it."""
    state = Rprop(jnp.full_like(prototypes, first_step), jnp.zeros_like(prototypes))
    for iteration in range(iterations):
        if iteration % rivals_every == 0:
            shortlists = rival_classes(prototypes, data, min(rivals, len(prototypes) - 1))
        loss, accuracy, gradient = loss_and_gradient(prototypes, data, shortlists, alpha, beta)
        prototypes, state = irprop(prototypes, gradient, state)
        yield prototypes, float(loss), float(accuracy)


@jax.jit(static_argnums=2)
def rival_classes(prototypes: Prototypes, data: Chunks, count: int) -> Int[Array, "chunks size rivals"]:
    """Each sample's hypothesis space (Eq. 6): the wrong classes whose prototypes' centre is nearest."""
    centres = prototypes.mean(axis=1)

    def nearest(chunk: Chunks) -> Int[Array, "size rivals"]:
        is_label = jnp.arange(len(centres))[None] == chunk.labels[:, None]
        return jax.lax.top_k(jnp.where(is_label, -jnp.inf, -squared_distances(chunk.vectors, centres)), count)[1]

    return jax.lax.map(nearest, data)


@jax.jit
def loss_and_gradient(
    prototypes: Prototypes, data: Chunks, shortlists: Int[Array, "chunks size rivals"], alpha: float, beta: float
) -> tuple[Float[Array, ""], Float[Array, ""], Prototypes]:
    """The mean of Eq. 3, the accuracy against the shortlists, and the gradient in closed form."""
    _, count, dimensions = prototypes.shape
    flat = prototypes.reshape(-1, dimensions)

    def nearest(vectors: Float[Array, "size dimensions"], classes: Int[Array, "size _"]) -> Int[Array, " size"]:
        rows = (classes[..., None] * count + jnp.arange(count)[None, None]).reshape(len(vectors), -1)
        distances = ((vectors[:, None] - flat.at[rows].get(mode="promise_in_bounds")) ** 2).sum(axis=2)
        return jnp.take_along_axis(rows, distances.argmin(axis=1)[:, None], axis=1)[:, 0]

    def add(totals: tuple[Array, Array, Array], part: tuple[Chunks, Array]) -> tuple[Array, Array, Array]:
        (vectors, labels, real), shortlist = part
        true, rival = nearest(vectors, labels[:, None]), nearest(vectors, shortlist)
        to_true, to_rival = flat[true] - vectors, flat[rival] - vectors
        apart = to_true - to_rival
        gap = jnp.maximum(jnp.linalg.norm(apart, axis=1, keepdims=True), 1e-6)
        margin = (to_true**2 - to_rival**2).sum(axis=1, keepdims=True) / (2 * gap)  # Eq. 4.
        loss = jax.nn.sigmoid(alpha * margin - beta)
        weight, turn = real[:, None] * alpha * loss * (1 - loss) / gap, margin * apart / gap
        gradient = totals[2].at[true].add(weight * (to_true - turn)).at[rival].add(weight * (turn - to_rival))
        return totals[0] + loss[:, 0] @ real, totals[1] + (real * (margin[:, 0] < 0)).sum(), gradient

    loss, right, gradient = accumulate(add, (0.0, 0.0, jnp.zeros_like(flat)), (data, shortlists))
    samples = data.real.sum()
    return loss / samples, right / samples, gradient.reshape(prototypes.shape) / samples


@jax.jit
def irprop(
    values: Float[Array, "*shape"], gradient: Float[Array, "*shape"], state: Rprop
) -> tuple[Float[Array, "*shape"], Rprop]:
    """The values and state after a step of iRprop-. In 0.2.9, `optax.rprop` applies the previous step's update."""
    agreement = jnp.sign(gradient) * jnp.sign(state.gradient)
    factor = jnp.where(agreement > 0, _GROWTH, jnp.where(agreement < 0, _SHRINKAGE, 1))
    steps = jnp.minimum(state.steps * factor, _LARGEST_STEP)
    gradient = jnp.where(agreement < 0, 0, gradient)
    return values - jnp.sign(gradient) * steps, Rprop(steps, gradient)

"""Turns a distance classifier's scores into probabilities."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

_SMOOTHING = 1e-3  # Keeps the answer finite when no sample is wrong.


@jax.jit
def fit_sharpness(scores: Float[Array, "samples classes"], labels: Int[Array, " samples"]) -> Float[Array, ""]:
    """The factor on the scores under which their softmax gives the labels the greatest likelihood."""
    scores = scores - scores.max(axis=1, keepdims=True)
    of_labels = jnp.take_along_axis(scores, labels[:, None], axis=1).mean()
    runner_up = jax.lax.top_k(scores, 2)[0][:, 1].mean()
    wanted = (1 - _SMOOTHING) * of_labels + _SMOOTHING * runner_up

    # The likelihood peaks where the expected score equals the labels' own, and that expectation only rises.
    def narrow(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bounds
        middle = jnp.sqrt(low * high)
        too_sharp = (jax.nn.softmax(middle * scores) * scores).sum(axis=1).mean() > wanted
        return jnp.where(too_sharp, low, middle), jnp.where(too_sharp, middle, high)

    return jax.lax.fori_loop(0, 14, narrow, (jnp.float32(1e-8), jnp.float32(1e8)))[0]

"""Linear discriminant analysis from streamed statistics."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int


class Discriminants(NamedTuple):
    """`(x - mean) @ kernel` has variance 1 within classes, and `between` between their means."""

    mean: Float[np.ndarray, " features"]
    kernel: Float[np.ndarray, "features dimensions"]
    between: Float[np.ndarray, " dimensions"]


def fit_lda(
    batches: Iterable[tuple[Float[ArrayLike, "batch features"], Int[np.ndarray, " batch"]]],
    classes: int,
    dimensions: int,
    ridge: float = 1e-4,
) -> Discriminants:
    """The discriminants, from class sums and one second moment, in bounded memory. Samples labelled -1 are padding.

    With too few classes to fill the dimensions, the rest are the directions in which the features vary most.
    """
    counts, moment = np.zeros(classes), np.zeros(())
    for number, (features, labels) in enumerate(batches):
        if number == 0:
            # Sums about a point near the mean lose no digits when the mean is taken out.
            origin = np.mean(np.asarray(features), axis=0)
            sums = jnp.zeros((classes, len(origin)))
        sums, products = _add(sums, features, labels, origin)
        moment = moment + np.asarray(products, np.float64)
        counts += np.bincount(labels[labels >= 0], minlength=classes)

    totals, samples = np.asarray(sums, np.float64), counts.sum()
    mean = totals.sum(axis=0) / samples
    of_means = (totals.T / np.maximum(counts, 1)) @ totals / samples
    within, between = moment / samples - of_means, of_means - np.outer(mean, mean)

    variances, axes = np.linalg.eigh(within)
    variances = np.maximum(variances, 0) + ridge * np.trace(within + between) / len(within) + 1e-12
    whiten = axes / np.sqrt(variances)
    separation = whiten.T @ between @ whiten
    tie_break = 1e-7 * max(np.trace(separation), 1) * np.diag(variances / variances.max())
    gains, turn = np.linalg.eigh(separation + tie_break)
    return Discriminants(origin + mean, whiten @ turn[:, ::-1][:, :dimensions], gains[::-1][:dimensions])


@jax.jit(donate_argnums=0)
def _add(
    sums: Float[Array, "classes features"],
    features: Float[Array, "batch features"],
    labels: Int[Array, " batch"],
    origin: Float[Array, " features"],
) -> tuple[Float[Array, "classes features"], Float[Array, "features features"]]:
    centred = jnp.where(labels[:, None] >= 0, features - origin[None], 0)
    return sums.at[labels].add(centred), jnp.matmul(centred.T, centred, precision="highest")

"""Confidence intervals that cover both the seeds and the test writers."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import stats

from hccr_jax.data.dataset import UNKNOWN

LEVEL, POWER = 0.95, 0.8
LEAST_WRITERS = 5  # With fewer, each test sample counts as a writer.


class Estimate(NamedTuple):
    mean: float
    error: float  # The standard error.
    freedom: float  # The degrees of freedom behind it.

    @property
    def margin(self) -> float:
        """Half the width of the interval."""
        return self.error * float(stats.t.ppf((1 + LEVEL) / 2, self.freedom))

    @property
    def resolution(self) -> float:
        """The least true mean whose interval would leave out zero, with the chance `POWER`."""
        return self.margin + self.error * float(stats.t.ppf(POWER, self.freedom))


def estimate(values: Float[np.ndarray, "seeds samples"], writers: Int[np.ndarray, " samples"] | None) -> Estimate:
    """The mean over all seeds and samples, as an estimate for a new seed and a new writer.

    Seeds and writers are crossed random effects: every seed reads the same writers. So the variance of the mean is
    (MS_seeds + MS_writers - MS_residual) / (seeds x writers), with Satterthwaite's degrees of freedom. Writers count
    by their samples. With one seed, only the writers are covered.
    """
    mean, units = float(values.mean()), _units(writers, values.shape[1])
    cells = np.stack([np.bincount(units, row - mean) for row in values]) * (units.max() + 1) / values.shape[1]
    seeds, count = cells.shape
    by_seed, by_writer = cells.mean(axis=1, keepdims=True), cells.mean(axis=0, keepdims=True)
    freedom = np.maximum([seeds - 1, count - 1, (seeds - 1) * (count - 1)], 1)
    sums = count * (by_seed**2).sum(), seeds * (by_writer**2).sum(), ((cells - by_seed - by_writer) ** 2).sum()
    squares = sums / freedom
    # Neither effect can have a negative variance, so one that is lost in the residual is left out.
    counted = squares[:2] > squares[2]
    terms = np.append(counted, 1 - counted.sum()) * squares
    if not terms.sum():
        return Estimate(mean, 0.0, math.inf)
    return Estimate(mean, math.sqrt(terms.sum() / cells.size), float(terms.sum() ** 2 / (terms**2 / freedom).sum()))


def _units(writers: Int[np.ndarray, " samples"] | None, samples: int) -> Int[np.ndarray, " samples"]:
    if writers is None or (writers == UNKNOWN).any() or len(np.unique(writers)) < LEAST_WRITERS:
        return np.arange(samples)
    return np.unique(writers, return_inverse=True)[1]

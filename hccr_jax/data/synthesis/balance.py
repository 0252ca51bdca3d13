"""Equal class counts, as in section 6.8 of the DropSample paper."""

import logging

import numpy as np
from jaxtyping import Bool, Int

from hccr_jax.ink.ragged import ranges, spread, starts_of

logger = logging.getLogger(__name__)


def balanced(
    labels: Int[np.ndarray, " samples"], added: Bool[np.ndarray, " samples"], count: int, seed: int
) -> Int[np.ndarray, " rows"]:
    """The samples, in order and with repeats, that give every class `count` of them.

    A small class repeats its samples as evenly as it can. A large one keeps a random choice, real samples before
    `added` ones.
    """
    order = np.lexsort((np.random.default_rng([seed, 6]).random(len(labels)), added, labels))
    sizes = np.unique(labels, return_counts=True)[1]
    wanted = np.full(len(sizes), count)
    rows = order[spread(starts_of(sizes), wanted) + ranges(np.zeros_like(sizes), wanted) % spread(sizes, wanted)]
    repeats, left_out = np.maximum(count - sizes, 0).sum(), np.maximum(sizes - count, 0).sum()
    logger.info("Balancing each class to %d samples: %s repeated, %s left out", count, f"{repeats:,}", f"{left_out:,}")
    return np.sort(rows)

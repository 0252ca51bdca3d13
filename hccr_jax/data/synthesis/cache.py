"""Keeps large sets of synthetic samples in the cache, so that they are made only once."""

import hashlib
from collections.abc import Callable, Iterable

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.store_folder import stored
from hccr_jax.runtime import cache_folder

VERSION = 12  # Part of the cache key: raise it whenever the same settings come to give other samples.
CACHE_FROM_SAMPLES = 1000


def cached(settings: tuple, samples: int, make: Callable[[], Iterable[Chunk]]) -> Dataset:
    """The samples that `make` gives.

    Args:
        settings: All that they depend on, as plain Python values.
        samples: How many there will be. A small set is made afresh.
        make: Called only if the cache does not hold them, whole.
    """
    if samples < CACHE_FROM_SAMPLES:
        return in_memory(make())
    key = hashlib.sha256(ascii((VERSION, settings)).encode()).hexdigest()[:24]
    return stored(cache_folder() / "synthesis" / key, make)

"""Keeps large sets of synthetic ink as memory-mapped stores, so that they are made only once."""

import hashlib
import logging
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import filelock
import numpy as np

from hccr_jax import atomic
from hccr_jax.data.dataset import INDEX, Dataset, in_memory, pack
from hccr_jax.data.ink import Chunk
from hccr_jax.errors import HccrError
from hccr_jax.runtime import cache_folder

logger = logging.getLogger(__name__)

VERSION = 2  # Part of the cache key: raise it whenever the same settings come to give other samples.
CACHE_FROM_SAMPLES = 1000


def cached(settings: tuple, samples: int, make: Callable[[], Iterable[Chunk]]) -> Dataset:
    """The ink that `make` gives.

    Args:
        settings: All that the ink depends on, as plain Python values.
        samples: How many there will be. A small set is made afresh.
        make: Called only if the cache does not hold the ink, whole.
    """
    if samples < CACHE_FROM_SAMPLES:
        return in_memory(make())
    folder = cache_folder() / "synthesis" / hashlib.sha256(ascii((VERSION, settings)).encode()).hexdigest()[:24]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            try:
                return _open(folder)
            except (HccrError, OSError, ValueError, KeyError, TypeError, EOFError):  # Absent or damaged.
                _build(folder, make())
                return _open(folder)
    except OSError as error:
        logger.warning("Cannot cache in %s (%s), so the data stays in memory. See HCCR_CACHE.", folder.parent, error)
        return in_memory(make())


def _build(folder: Path, chunks: Iterable[Chunk]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        with atomic.replacing(folder / "points.bin") as file:
            index, fields = pack(chunks, file)
        with atomic.replacing(folder / "index.npy") as file:
            np.save(file, index)
        atomic.write_json(folder / "store.json", fields)  # Last: it marks the store as whole.
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _open(folder: Path) -> Dataset:
    stored = atomic.read_json(folder / "store.json")
    fields: dict = {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
    index = np.asarray(np.load(folder / "index.npy", mmap_mode="r"), INDEX)
    points = np.memmap(folder / "points.bin", np.int16, "r", shape=(int(index["length"].sum(dtype=np.int64)), 3))
    return Dataset(points, index, **fields)

"""Keeps large sets of synthetic samples as memory-mapped stores, so that they are made only once."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from hccr_jax import atomic
from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import INDEX, Dataset, in_memory, pack
from hccr_jax.data.store_folder import open_or_build
from hccr_jax.features.inputs import CANVAS
from hccr_jax.runtime import cache_folder

VERSION = 8  # Part of the cache key: raise it whenever the same settings come to give other samples.
CACHE_FROM_SAMPLES = 1000


def cached(settings: tuple, samples: int, make: Callable[[], Iterable[Chunk]]) -> Dataset:
    """The samples that `make` gives: all ink, or all images.

    Args:
        settings: All that they depend on, as plain Python values.
        samples: How many there will be. A small set is made afresh.
        make: Called only if the cache does not hold them, whole.
    """
    if samples < CACHE_FROM_SAMPLES:
        return in_memory(make())
    folder = cache_folder() / "synthesis" / hashlib.sha256(ascii((VERSION, settings)).encode()).hexdigest()[:24]
    stored = open_or_build(folder, lambda: _open(folder), lambda: _write(folder, make()))
    return in_memory(make()) if stored is None else stored


def _write(folder: Path, chunks: Iterable[Chunk]) -> None:
    with atomic.replacing(folder / "points.bin") as points, atomic.replacing(folder / "images.bin") as images:
        index, fields = pack(chunks, points, images)
    with atomic.replacing(folder / "index.npy") as file:
        np.save(file, index)
    atomic.write_json(folder / "store.json", fields)  # Last: it marks the store as whole.


def _open(folder: Path) -> Dataset:
    stored = atomic.read_json(folder / "store.json")
    fields: dict = {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
    index = np.asarray(np.load(folder / "index.npy", mmap_mode="r"), INDEX)
    if not len(index):  # An empty file cannot be mapped.
        return in_memory([])
    if not index["length"].any():
        images = np.memmap(folder / "images.bin", np.uint8, "r", shape=(len(index), CANVAS, CANVAS))
        return Dataset(np.empty((0, 3), np.int16), index, **fields, images=images)
    points = np.memmap(folder / "points.bin", np.int16, "r", shape=(int(index["length"].sum(dtype=np.int64)), 3))
    return Dataset(points, index, **fields)

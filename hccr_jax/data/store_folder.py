"""A data set's folder in the cache, from which it is memory-mapped."""

import logging
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from hccr_jax import atomic
from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import INDEX, Dataset, in_memory, pack, unpack
from hccr_jax.errors import HccrError

logger = logging.getLogger(__name__)

_FILES = ("points.bin", "arrays.bin")


def stored(
    folder: Path,
    make: Callable[[], Iterable[Chunk]],
    findings: Callable[[], Any] = list,
    restore: Callable[[Dataset, Any], None] = lambda *_: None,
) -> Dataset:
    """The data set in a folder. If that is absent, damaged or stale, it is first built, under a lock.

    If the cache cannot be written or its file system has no locks, the data set stays in memory, with a warning.

    Args:
        folder: Its name must identify the samples.
        make: Gives the samples.
        findings: Gives a JSON value to keep with the samples, once they are made.
        restore: Takes the stored samples and that value. It raises `ValueError` if they are stale.
    """
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            try:
                dataset, kept = _open(folder)
                restore(dataset, kept)
            except (HccrError, OSError, ValueError, LookupError, TypeError, EOFError):
                _build(folder, make(), findings)
                dataset, _ = _open(folder)
            return dataset
    except (OSError, NotImplementedError) as error:
        logger.warning("Cannot cache in %s (%s), so the data stays in memory. See HCCR_CACHE.", folder.parent, error)
        return in_memory(make())


def _build(folder: Path, chunks: Iterable[Chunk], findings: Callable[[], Any]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        with atomic.replacing(folder / _FILES[0]) as points, atomic.replacing(folder / _FILES[1]) as arrays:
            index, fields = pack(chunks, points, arrays)
            sizes = [points.tell(), arrays.tell()]
        with atomic.replacing(folder / "index.npy") as file:
            np.save(file, index)
        # This file comes last, since it marks the store as whole.
        atomic.write_json(folder / "store.json", {"fields": fields, "bytes": sizes, "findings": findings()})
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _open(folder: Path) -> tuple[Dataset, Any]:
    described = atomic.read_json(folder / "store.json")
    fields = {name: tuple(value) if isinstance(value, list) else value for name, value in described["fields"].items()}
    index = np.asarray(np.load(folder / "index.npy", mmap_mode="r"), INDEX)
    points, arrays = (
        np.memmap(folder / name, np.uint8, "r", shape=size) if size else np.empty(0, np.uint8)
        for name, size in zip(_FILES, described["bytes"], strict=True)
    )
    return unpack(index, fields, points, arrays), described["findings"]

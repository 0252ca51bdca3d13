"""Loads data sets, keeping large ones as memory-mapped stores in a cache so that the next start is quick."""

import hashlib
import logging
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

import filelock
import numpy as np

from hccr_jax import atomic
from hccr_jax.data.dataset import INDEX, Dataset, array_fields, in_memory, pack
from hccr_jax.data.ink import KINDS
from hccr_jax.data.sources import Paths, Source, describe, find_sources, read_sources
from hccr_jax.errors import HccrError
from hccr_jax.progress import with_progress
from hccr_jax.runtime import cache_folder

logger = logging.getLogger(__name__)

STORE_FORMAT = 1  # Part of the cache key: raise it whenever a reader's output changes.
CACHE_FROM_BYTES = 2**20


def load_dataset(paths: Paths, kinds: Collection[str] = KINDS) -> Dataset:
    """Reads every sample under one or more files, folders, zips or globs. Files of other `kinds` are passed over."""
    sources = find_sources(paths, kinds)
    try:
        stats = {file.path: file.path.stat() for source in sources for file in (source, source.labels) if file}
    except OSError as error:
        raise HccrError(f"{error.filename}: cannot be read ({error.strerror}).") from error
    if sum(stat.st_size for stat in stats.values()) < CACHE_FROM_BYTES:
        dataset = in_memory(read_sources(sources))
    else:
        files = [
            (str(path.resolve()), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for path, stat in stats.items()
        ]
        read = [(source.member, source.label) for source in sources]
        key = hashlib.sha256(ascii((STORE_FORMAT, files, read)).encode()).hexdigest()[:24]
        dataset = _cached(sources, cache_folder() / "data" / key)
    if not len(dataset):
        raise HccrError(f"{describe(paths)}: there are no samples: it is blank, and holds no ink.")
    if dataset.empty_records:
        example = "".join(f", such as {name}" for name in blank_sources(dataset)[:1])
        logger.warning("%s: left out %d record(s) that hold no ink%s", describe(paths), dataset.empty_records, example)
    return dataset


def blank_sources(dataset: Dataset) -> list[str]:
    """The files that gave no sample."""
    counts = np.bincount(dataset.index["source"], minlength=len(dataset.source_names))
    return [dataset.source_names[at] for at in np.flatnonzero(counts == 0)]


def _cached(sources: Sequence[Source], folder: Path) -> Dataset:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            try:
                return _open(folder, sources)
            except (HccrError, OSError, ValueError, KeyError, TypeError, EOFError):  # Absent or damaged.
                _build(folder, sources)
                return _open(folder, sources)
    except OSError as error:
        logger.warning("Cannot cache in %s (%s), so the data stays in memory. See HCCR_CACHE.", folder.parent, error)
        return in_memory(read_sources(sources))


def _build(folder: Path, sources: Sequence[Source]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        with atomic.replacing(folder / "points.bin") as points, atomic.replacing(folder / "arrays.bin") as arrays:
            index, fields = pack(with_progress(read_sources(sources), "Reading", len(sources), "file"), points, arrays)
            fields["bytes"] = [points.tell(), arrays.tell()]
        with atomic.replacing(folder / "index.npy") as file:
            np.save(file, index)
        atomic.write_json(folder / "store.json", fields)  # Last: it marks the store as whole.
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _open(folder: Path, sources: Sequence[Source]) -> Dataset:
    fields = atomic.read_json(folder / "store.json")
    index = np.asarray(np.load(folder / "index.npy", mmap_mode="r"), INDEX)
    points, arrays = (
        np.memmap(folder / name, np.uint8, "r", shape=size) if size else np.empty(0, np.uint8)
        for name, size in zip(("points.bin", "arrays.bin"), fields["bytes"], strict=True)
    )
    names = tuple(fields["vocabulary"]), tuple(fields["writer_names"]), tuple(source.name for source in sources)
    rest = fields["empty_records"], fields["points_digest"]
    return Dataset(points.view(np.int16).reshape(-1, 3), index, *names, *rest, **array_fields(index, arrays))

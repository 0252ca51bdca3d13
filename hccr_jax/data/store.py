"""Loads data sets, keeping large ones as memory-mapped stores in a cache so that the next start is quick."""

import collections
import contextlib
import dataclasses
import hashlib
import logging
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hccr_jax import atomic
from hccr_jax.data.chunk import IMAGE, KINDS, VECTOR, Chunk
from hccr_jax.data.dataset import INDEX, Dataset, array_fields, in_memory, pack
from hccr_jax.data.sources import Paths, Source, describe, read_sources, search
from hccr_jax.data.store_folder import open_or_build
from hccr_jax.errors import BadFilesError, HccrError
from hccr_jax.formats.catalogue import IMAGE_FILES
from hccr_jax.formats.options import ReadOptions, Report, warn
from hccr_jax.progress import with_progress
from hccr_jax.runtime import cache_folder

logger = logging.getLogger(__name__)

STORE_FORMAT = 5  # Part of the cache key: raise it whenever a reader's output changes.
CACHE_FROM_BYTES = 2**20
SKIP_ADVICE = "To go on with the other files, pass --skip-bad (skip_bad=True)."


def load_dataset(
    paths: Paths,
    kinds: Collection[str] = KINDS,
    *,
    y_up: bool = False,
    layout: str = "auto",
    skip_bad: bool = False,
    find_character: bool = True,
) -> Dataset:
    """Reads every sample under one or more paths.

    Args:
        paths: Files, folders, zips, globs or lists of labelled files.
        kinds: Files of other kinds than these ("ink", "images", "vectors") are passed over.
        y_up: Whether the ink's y axis points up.
        layout: Of a stroke in JSON: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`, or "auto".
        skip_bad: Whether to go on without the files that cannot be read. Otherwise one error names them all.
        find_character: Whether to pick an image's character out of its clutter. Otherwise every mark counts as ink.

    Returns:
        The samples. Its `report` lists the files skipped, and says where the labels came from.
    """
    dataset = load_readable(paths, kinds, ReadOptions(y_up, layout, find_character=find_character))
    if bad := dataset.report.bad_files:
        if not skip_bad:
            raise BadFilesError.of(bad, SKIP_ADVICE)
        logger.warning("Going on without %s file(s):\n  %s", f"{len(bad):,}", "\n  ".join(bad))
    return dataset


def load_readable(paths: Paths, kinds: Collection[str], options: ReadOptions) -> Dataset:
    """The samples of the files that can be read, if there are any. The others are only entered in its report."""
    found = search(paths, kinds)
    reading = _Reading(found.sources, kinds, options)
    dataset = (
        reading.in_memory() if (key := reading.cache_key()) is None else _cached(reading, cache_folder() / "data" / key)
    )
    problems = [*found.problems, *reading.bad.values()]
    if not len(dataset):
        blank = [HccrError(f"{name}: it is blank, and holds no ink.") for name in dataset.source_names]
        if problems:
            raise BadFilesError.of(problems + blank)
        raise HccrError(f"{describe(paths)}: there are no samples: it is blank, and holds no ink.")
    if dataset.empty_records:
        example = "".join(f", such as {name}" for name in blank_sources(dataset)[:1])
        logger.warning("%s: left out %d record(s) that hold no ink%s", describe(paths), dataset.empty_records, example)
    warn(reading.notes)
    label_notes = (*found.label_notes, *reading.label_notes)
    report = Report(tuple(map(str, problems)), tuple(reading.notes), label_notes, dict(reading.label_sources))
    return dataclasses.replace(dataset, report=report)


def blank_sources(dataset: Dataset) -> list[str]:
    """The files that gave no sample."""
    counts = np.bincount(dataset.index["source"], minlength=len(dataset.source_names))
    return [dataset.source_names[at] for at in np.flatnonzero(counts == 0)]


class _Reading:
    """Some sources, and what came to light when they were last read."""

    def __init__(self, sources: Sequence[Source], kinds: Collection[str], options: ReadOptions) -> None:
        self.sources, self._kinds, self._options = sources, kinds, options
        self.bad: dict[int, HccrError] = {}
        self.notes: list[str] = []
        self.label_notes: list[str] = []
        self.label_sources: dict[str, int] = {}

    def cache_key(self) -> str | None:
        """None if the files are too small to be worth a store."""
        stats = {}
        for path in dict.fromkeys(file.path for source in self.sources for file in (source, source.labels) if file):
            with contextlib.suppress(OSError):  # Reading it will say what is wrong.
                stats[path] = path.stat()
        if sum(stat.st_size for stat in stats.values()) < CACHE_FROM_BYTES:
            return None
        files = [(str(path.resolve()), own.st_size, own.st_mtime_ns, own.st_ctime_ns) for path, own in stats.items()]
        read = [(each.member, each.suffix, each.label, each.writer, each.labelled_by) for each in self.sources]
        key: tuple[object, ...] = STORE_FORMAT, files, read, self._options
        if any(each.suffix in IMAGE_FILES for each in self.sources):
            from hccr_jax.imaging import finder_network  # Ink does not need Pillow.

            key += (finder_network.weights_digest(),)
        return hashlib.sha256(ascii(key).encode()).hexdigest()[:24]

    def chunks(self) -> Iterator[Chunk]:
        self.bad, self.notes, self.label_notes, self.label_sources = {}, [], [], collections.Counter()
        for chunk in read_sources(self.sources, self._options, self._kinds, self.bad):
            self.notes += chunk.notes
            self.label_notes += chunk.label_notes
            if count := sum(map(bool, chunk.labels)):
                self.label_sources[chunk.labelled_by or "the files themselves"] += count
            yield chunk

    def in_memory(self) -> Dataset:
        return in_memory(self.chunks())

    def findings(self) -> list[Any]:
        return [list(self.bad), self.notes, self.label_notes, self.label_sources]

    def restore(self, findings: list[Any], kinds: Collection[str]) -> None:
        """Takes over what a store found. Its bad files are tried again, since the cause may have passed."""
        places, self.notes, self.label_notes, self.label_sources = findings
        again: dict[int, HccrError] = {}
        if places and any(read_sources([self.sources[at] for at in places], self._options, self._kinds, again)):
            raise ValueError("The store lacks a file that can now be read.")
        if not set(kinds) <= set(self._kinds):
            raise ValueError("The store holds a kind of sample that is not wanted.")
        self.bad = dict(zip(places, again.values(), strict=True))


def _cached(reading: _Reading, folder: Path) -> Dataset:
    def read() -> Dataset:
        dataset, stored = _open(folder, reading.sources)
        reading.restore(stored["findings"], stored["kinds"])
        return dataset

    stored = open_or_build(folder, read, lambda: _write(folder, reading))
    return reading.in_memory() if stored is None else stored


def _write(folder: Path, reading: _Reading) -> None:
    with atomic.replacing(folder / "points.bin") as points, atomic.replacing(folder / "arrays.bin") as arrays:
        chunks = with_progress(reading.chunks(), "Reading", len(reading.sources), "file")
        index, fields = pack(chunks, points, arrays)
        fields["bytes"] = [points.tell(), arrays.tell()]
    with atomic.replacing(folder / "index.npy") as file:
        np.save(file, index)
    fields["findings"] = reading.findings()
    lengths = index["length"]
    held = (lengths > 0, lengths == IMAGE, lengths == VECTOR)
    fields["kinds"] = [kind for kind, which in zip(KINDS, held, strict=True) if which.any()]
    atomic.write_json(folder / "store.json", fields)  # Last: it marks the store as whole.


def _open(folder: Path, sources: Sequence[Source]) -> tuple[Dataset, dict[str, Any]]:
    fields = atomic.read_json(folder / "store.json")
    index = np.asarray(np.load(folder / "index.npy", mmap_mode="r"), INDEX)
    points, arrays = (
        np.memmap(folder / name, np.uint8, "r", shape=size) if size else np.empty(0, np.uint8)
        for name, size in zip(("points.bin", "arrays.bin"), fields["bytes"], strict=True)
    )
    bad = set(fields["findings"][0])
    files = tuple(source.name for at, source in enumerate(sources) if at not in bad)
    names = tuple(fields["vocabulary"]), tuple(fields["writer_names"]), files
    rest = fields["empty_records"], fields["points_digest"]
    return Dataset(points.view(np.int16).reshape(-1, 3), index, *names, *rest, **array_fields(index, arrays)), fields

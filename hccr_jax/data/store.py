"""Loads data sets from files. Large ones are kept in a cache, so that the next start is quick."""

import collections
import contextlib
import dataclasses
import hashlib
import logging
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.data.chunk import KINDS, Chunk
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.files import Source
from hccr_jax.data.report import Report, warn
from hccr_jax.data.sources import Found, Paths, describe, find_sources, read_sources
from hccr_jax.data.store_folder import stored
from hccr_jax.errors import BadFilesError, BlankError, HccrError
from hccr_jax.formats.catalogue import IMAGE_FILES
from hccr_jax.formats.options import ReadOptions
from hccr_jax.progress import with_progress
from hccr_jax.runtime import cache_folder

logger = logging.getLogger(__name__)

STORE_FORMAT = 8  # Part of the cache key: raise it whenever a reader's output changes.
CACHE_FROM_BYTES = 2**20
SKIP_ADVICE = "To go on with the other files, pass --skip-bad (skip_bad=True)."


class Entry(NamedTuple):
    """What became of one record of a file, or of an input that cannot be read."""

    source: str
    index: int | None  # type: ignore[assignment]  # The record's position in its file. None if that is unreadable.
    sample: int | None  # Its row in the data set. None if it is blank or unreadable.
    error: str = ""  # Why it is unreadable.


def load_dataset(
    paths: Paths,
    kinds: Collection[str] = KINDS,
    *,
    y_up: bool = False,
    layout: str = "auto",
    skip_bad: bool = False,
    find_character: bool = True,
) -> Dataset:
    """Reads every sample under one or more paths. Doubts about the samples and their labels are logged as warnings.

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
    dataset = read_dataset(paths, kinds, ReadOptions(y_up, layout, find_character=find_character), skip_bad)
    warn(dataset.report.label_notes)
    return dataset


def read_dataset(
    paths: Paths, kinds: Collection[str], options: ReadOptions, skip_bad: bool, found: Found | None = None
) -> Dataset:
    """The samples as `load_dataset` gives them, with the doubts about their labels left in the report, unlogged.

    `found` has the files to read, if the paths have been searched already.
    """
    dataset, inputs = _read(found or find_sources(paths, kinds), kinds, options)
    problems = [outcome for _, outcome in inputs if isinstance(outcome, HccrError)]
    if not len(dataset):
        if problems:
            raise BadFilesError.of([*problems, *map(BlankError.of, dataset.source_names)])
        raise BlankError.of(describe(paths))
    if problems and not skip_bad:
        raise BadFilesError.of(problems, SKIP_ADVICE)
    if dataset.empty_records:
        counts = np.bincount(dataset.index["source"], minlength=len(dataset.source_names))
        example = "" if counts.all() else f", such as {dataset.source_names[counts.argmin()]}"
        logger.warning("%s: left out %d record(s) that hold no ink%s", describe(paths), dataset.empty_records, example)
    if problems:
        logger.warning("Going on without %s file(s):\n  %s", f"{len(problems):,}", "\n  ".join(map(str, problems)))
    return dataset


def read_each(paths: Paths, kinds: Collection[str], options: ReadOptions) -> tuple[Dataset, list[Entry]]:
    """The samples that can be read, which may be none, and an entry for every record, in the order of the inputs.

    A file that several paths lead to is read once. The entries' samples count up from 0.
    """
    dataset, inputs = _read(find_sources(paths, kinds), kinds, options)
    samples = {place: sample for sample, place in enumerate(dataset.index[["source", "record"]].tolist())}
    entries, source = [], 0
    for name, outcome in inputs:
        if isinstance(outcome, HccrError):
            entries.append(Entry(name, None, None, str(outcome)))
        else:
            entries += [Entry(name, record, samples.get((source, record))) for record in range(outcome)]
            source += 1
    return dataset, entries


def _read(
    found: Found, kinds: Collection[str], options: ReadOptions
) -> tuple[Dataset, list[tuple[str, int | HccrError]]]:
    """The samples, and each input's name with its count of records, or with the reason why it cannot be read."""
    reading = _Reading(found.sources, kinds, options)
    if key := reading.cache_key():
        dataset = stored(cache_folder() / "data" / key, reading.chunks, reading.findings, reading.restore)
    else:
        dataset = in_memory(reading.chunks())
    warn(reading.notes)
    inputs = [(source.name, outcome) for source, outcome in zip(found.sources, reading.outcomes, strict=True)]
    for place, path, error in reversed(found.problems):
        inputs.insert(place, (path, error))
    bad = tuple(str(outcome) for _, outcome in inputs if isinstance(outcome, HccrError))
    report = Report(bad, tuple(reading.notes), (*found.label_notes, *reading.label_notes), dict(reading.label_sources))
    names = tuple(name for name, outcome in inputs if isinstance(outcome, int))  # A store may know them by other paths.
    return dataclasses.replace(dataset, source_names=names, report=report), inputs


class _Reading:
    """Some sources, and what came to light when they were last read."""

    def __init__(self, sources: Sequence[Source], kinds: Collection[str], options: ReadOptions) -> None:
        self._sources, self._kinds, self._options = sources, kinds, options
        self.outcomes: list[int | HccrError] = []  # Each source's count of records, or its error.
        self.notes: list[str] = []
        self.label_notes: list[str] = []
        self.label_sources: dict[str, int] = {}

    def cache_key(self) -> str | None:
        """The name of the sources' store, or None if they are too small to be worth one."""
        stats = {}
        for path in dict.fromkeys(file.path for source in self._sources for file in (source, source.labels) if file):
            with contextlib.suppress(OSError):  # Reading it will say what is wrong.
                stats[path] = path.stat()
        if sum(stat.st_size for stat in stats.values()) < CACHE_FROM_BYTES:
            return None
        files = [(str(path.resolve()), at.st_size, at.st_mtime_ns, at.st_ctime_ns) for path, at in stats.items()]
        read = [(each.member, each.suffix, each.label, each.writer, each.labelled_by) for each in self._sources]
        key: tuple[object, ...] = STORE_FORMAT, files, read, self._options
        if any(each.suffix in IMAGE_FILES for each in self._sources):
            from hccr_jax.imaging import look  # Ink does not need Pillow.

            key += (look.weights_digest(),)
        return hashlib.sha256(ascii(key).encode()).hexdigest()[:24]

    def chunks(self) -> Iterator[Chunk]:
        """The samples of the sources that can be read."""
        self.outcomes, self.notes, self.label_notes, self.label_sources = [], [], [], collections.Counter()
        chunks = read_sources(self._sources, self._options, self._kinds)
        for chunk in with_progress(chunks, "Reading", len(self._sources), "file"):
            if isinstance(chunk, HccrError):
                self.outcomes.append(chunk)
                continue
            self.outcomes.append(len(chunk.records) + chunk.empty_records)
            self.notes += chunk.notes
            self.label_notes += chunk.label_notes
            if count := sum(map(bool, chunk.labels)):
                self.label_sources[chunk.labelled_by or "the files themselves"] += count
            yield chunk

    def findings(self) -> list[Any]:
        """What a store keeps beside the samples."""
        counts = [outcome if isinstance(outcome, int) else None for outcome in self.outcomes]
        return [counts, self.notes, self.label_notes, self.label_sources]

    def restore(self, dataset: Dataset, findings: list[Any]) -> None:
        """Takes over a store's findings. Its bad files are tried again, since the cause may have passed."""
        self.outcomes, self.notes, self.label_notes, self.label_sources = findings
        if not set(dataset.kinds) <= set(self._kinds):
            raise ValueError("The store holds a kind of sample that is not wanted.")
        places = [at for at, count in enumerate(self.outcomes) if count is None]
        again = read_sources([self._sources[at] for at in places], self._options, self._kinds)
        for at, outcome in zip(places, again, strict=True):
            if not isinstance(outcome, HccrError):
                raise ValueError("The store lacks a file that can now be read.")
            self.outcomes[at] = outcome

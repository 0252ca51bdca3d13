"""Lines and pages of ink, from files or from Python. Unlike a character, they keep their own coordinates."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.python_inputs import is_ink
from hccr_jax.data.report import warn
from hccr_jax.data.sources import Paths, find_sources, read_bytes, read_sources
from hccr_jax.errors import BadFilesError, HccrError
from hccr_jax.formats.ink_shapes import unwrap
from hccr_jax.formats.options import ReadOptions
from hccr_jax.formats.strokes import parse_characters
from hccr_jax.ink.raw import RawInk

_BLANK = RawInk.of([[]])
_NO_IMAGES = "text is read only from ink. For an image of one character, use `hccr recognize` (Recognizer)"


class Sample(NamedTuple):
    """One record of a file, or an input that cannot be read."""

    source: str
    index: int | None  # type: ignore[assignment]  # The record's position in its file. None if that is unreadable.
    ink: RawInk = _BLANK
    label: str = ""
    error: str = ""


def read_lines(paths: Paths, options: ReadOptions) -> Iterator[Sample]:
    """Every record of the inputs in order, blank and unreadable ones too."""
    found = find_sources(paths, ("ink", "images"))
    chunks = read_sources([each for each in found.sources if each.kind == "ink"], _as_written(options), ("ink",))
    for at, source in enumerate([*found.sources, None]):
        yield from (Sample(path, None, error=str(error)) for place, path, error in found.problems if place == at)
        if source is not None:
            chunk = next(chunks) if source.kind == "ink" else HccrError(f"{source.name}: {_NO_IMAGES}.")
            yield from (
                [Sample(source.name, None, error=str(chunk))] if isinstance(chunk, HccrError) else _samples(chunk)
            )


def line_of(given: Any, options: ReadOptions) -> RawInk:
    """The ink of strokes in Python, or of a file's path or bytes."""
    if is_ink(given):
        ink, notes = parse_characters([unwrap(given, "The ink")], options)
        warn(notes)
        return ink
    if isinstance(given, str | os.PathLike):
        where, samples = os.fspath(given), list(read_lines(given, options))
    elif isinstance(given, bytes) and (chunk := read_bytes(given, "The file", _as_written(options))).is_ink:
        where, samples = "The file", list(_samples(chunk))
    else:
        raise HccrError(f"This is an image, and {_NO_IMAGES}.")
    if errors := [sample.error for sample in samples if sample.error]:
        raise BadFilesError.of(errors)
    if len(samples) != 1:
        raise HccrError(
            f"{where}: it holds {len(samples):,} samples, where one is expected. `hccr read` reads them all."
        )
    return samples[0].ink


def _as_written(options: ReadOptions) -> ReadOptions:
    return dataclasses.replace(options, as_written=True, find_character=False)


def _samples(chunk: Chunk) -> Iterator[Sample]:
    warn(chunk.notes)
    parts = zip(np.split(chunk.content, np.cumsum(chunk.lengths)[:-1]), chunk.labels, strict=False)
    written = dict(zip(chunk.records.tolist(), parts, strict=False))
    for record in range(len(chunk.records) + chunk.empty_records):
        rows, label = written.get(record, (np.zeros((0, 3)), ""))
        yield Sample(chunk.source, record, RawInk(rows[:, :2], rows[:, 2] > 0, np.array([len(rows)])), label)

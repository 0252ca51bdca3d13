"""Lines and pages, as ink or as images, from files or from Python. Unlike a character, they keep their coordinates."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.files import Contents, Source
from hccr_jax.data.python_inputs import is_ink
from hccr_jax.data.sources import Found, Paths, find_sources, read_bytes, read_sources
from hccr_jax.errors import BadFilesError, HccrError
from hccr_jax.formats.catalogue import ADVICE, KIND_OF, PAGE_READERS, READERS
from hccr_jax.formats.compressed import unpacked
from hccr_jax.formats.ink_shapes import unwrap
from hccr_jax.formats.options import ReadOptions
from hccr_jax.formats.pages import Page, StoredPage
from hccr_jax.formats.samples import Scans
from hccr_jax.formats.sniffing import content_format
from hccr_jax.formats.strokes import parse_characters
from hccr_jax.ink.raw import RawInk
from hccr_jax.progress import progress_bar

TEXT_KINDS = ("ink", "images", "pages")

_BLANK = RawInk.of([[]])
_UNNAMED = "The file"


class Sample(NamedTuple):
    """One record or page of a file, or an input that cannot be read. It has `ink` or a `page`, or else an `error`."""

    source: str
    index: int | None  # type: ignore[assignment]  # Its position in its file, from 0. None if that is unreadable.
    ink: RawInk = _BLANK
    label: str = ""
    error: str = ""
    page: Page | None = None
    notes: tuple[str, ...] = ()  # Warnings about how it was read. A file's come with its first sample.


def read_lines(files: Paths | bytes, options: ReadOptions) -> Iterator[Sample]:
    """Every record and page of some inputs, or of one file's bytes, in order: blank and unreadable ones too."""
    if not isinstance(files, bytes):
        return read_found(find_sources(files, TEXT_KINDS), options)
    try:
        return samples_in(files, options)[1]
    except HccrError as error:
        return iter([Sample(_UNNAMED, None, error=str(error))])


def samples_in(data: bytes, options: ReadOptions, first: int = 0) -> tuple[int, Iterator[Sample]]:
    """How many samples a file's bytes hold, and those from index `first` on. No page is decoded before its turn."""
    data = unpacked(data, _UNNAMED)
    if KIND_OF.get(suffix := content_format(data) or ".png") in ("images", "pages"):
        return len(pages := _stored_pages(data, _UNNAMED, suffix)), _decoded(pages, _UNNAMED, first=first)
    return len(samples := _ink_samples(read_bytes(data, _UNNAMED, _as_written(options)))), iter(samples[first:])


def read_found(found: Found, options: ReadOptions) -> Iterator[Sample]:
    """`read_lines` for the files that `find_sources` found. A long job shows its progress."""
    chunks = read_sources([each for each in found.sources if each.kind == "ink"], _as_written(options), ("ink",))
    with Contents() as contents, progress_bar("Reading", len(found.sources), unit="sample") as bar:
        for at, source in enumerate([*found.sources, None]):
            yield from (Sample(path, None, error=str(error)) for place, path, error in found.problems if place == at)
            if source is not None:
                count, samples = _file_samples(source, chunks, contents, options)
                bar.total += count - 1
                for sample in samples:
                    yield sample
                    bar.update()


def sample_of(given: Any, options: ReadOptions) -> Sample:
    """The one sample in strokes or an image in Python, or in a file's path or bytes."""
    if is_ink(given):
        ink, notes = parse_characters([unwrap(given, "The ink")], options)
        return Sample("The ink", 0, ink, notes=notes)
    if not isinstance(given, str | bytes | os.PathLike):
        from hccr_jax.formats.images import page_of  # Ink does not need Pillow.

        return Sample("The image", 0, page=page_of(given, "The image"))
    samples = list(itertools.islice(read_lines(given, options), 2))
    if errors := [sample.error for sample in samples if sample.error]:
        raise BadFilesError.of(errors)
    if len(samples) != 1:
        where = _UNNAMED if isinstance(given, bytes) else os.fspath(given)
        raise HccrError(f"{where}: it holds several samples or pages. `read_files` and `hccr read` read them all.")
    return samples[0]


def _as_written(options: ReadOptions) -> ReadOptions:
    return dataclasses.replace(options, as_written=True, find_character=False)


def _file_samples(
    source: Source, chunks: Iterator[Chunk | HccrError], contents: Contents, options: ReadOptions
) -> tuple[int, Iterator[Sample]]:
    """How many samples a file has, and those samples. If it is ink, they are in the next of the `chunks`."""
    try:
        if source.kind == "ink":
            chunk = next(chunks)
        elif KIND_OF.get(content_format(data := contents.read(source))) == "ink":  # Its suffix is wrong.
            chunk = next(read_sources([source], _as_written(options), ("ink",)))
        else:
            labels = [(contents.read(source.labels), source.labels.name)] if source.labels else []
            pages = _stored_pages(data, source.name, source.suffix, *labels)
            label = source.label.replace("\\n", "\n") if len(pages) == 1 else ""  # A list has one line for each file.
            return len(pages), _decoded(pages, source.name, label)
        if isinstance(chunk, HccrError):
            raise chunk
        samples = _ink_samples(chunk)
    except HccrError as error:
        samples = [Sample(source.name, None, error=str(error))]
    return len(samples), iter(samples)


def _ink_samples(chunk: Chunk) -> list[Sample]:
    if not chunk.is_ink:
        raise HccrError(f"{chunk.source}: it holds neither ink nor images.")
    parts = zip(np.split(chunk.content, np.cumsum(chunk.lengths)[:-1]), chunk.labels, strict=False)
    written, samples = dict(zip(chunk.records.tolist(), parts, strict=False)), []
    for record in range(len(chunk.records) + chunk.empty_records):
        rows, label = written.get(record, (np.zeros((0, 3)), ""))
        samples.append(Sample(chunk.source, record, RawInk(rows[:, :2], rows[:, 2] > 0, np.array([len(rows)])), label))
    return [samples[0]._replace(notes=chunk.notes), *samples[1:]]


def _stored_pages(data: bytes, name: str, suffix: str, *labels: tuple[bytes, str]) -> list[StoredPage]:
    """The pages of a file, whose content has the say over its suffix. Each scan of a character set is one."""
    if not data:
        raise HccrError(f"{name}: the file is empty.")
    if (shown := content_format(data)) in PAGE_READERS or (shown in READERS and suffix in PAGE_READERS):
        suffix = shown
    elif shown in ADVICE and suffix in PAGE_READERS:
        raise HccrError(f"{name}: it is a {shown} {ADVICE[shown]}.")
    if suffix in PAGE_READERS:
        return PAGE_READERS[suffix](data, name)
    from hccr_jax.formats.images import page_of

    if not isinstance(scans := (samples := READERS[suffix](data, name, *labels)).content, Scans):
        raise HccrError(f"{name}: it holds neither ink nor images.")
    pairs = zip(scans.images, samples.labels, strict=True)
    return [StoredPage(functools.partial(page_of, image, name), label) for image, label in pairs]


def _decoded(pages: Sequence[StoredPage], name: str, label: str = "", first: int = 0) -> Iterator[Sample]:
    for index, stored in enumerate(pages[first:], first):
        try:
            sample = Sample(name, index, label=stored.label or label, page=stored.decode())
        except HccrError as error:
            sample = Sample(name, index, error=str(error))
        except MemoryError:
            sample = Sample(name, index, error=f"{name}: there is not enough memory to read page {index + 1}.")
        yield sample

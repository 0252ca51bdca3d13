"""Finds the data files behind paths, folders, zips and globs, and reads each with its format's reader."""

import dataclasses
import glob
import logging
import os
import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hccr_jax.data.chunk import KINDS, Chunk, as_characters, as_lines, noted_if_turned
from hccr_jax.data.files import Contents, Source, files_under, is_clutter
from hccr_jax.data.labels.labelling import DirectoryListing, classify_files, labelled
from hccr_jax.data.labels.path_labels import FILE_NAMES, FOLDER_NAMES
from hccr_jax.errors import HccrError, WrongKindError
from hccr_jax.formats.catalogue import ADVICE, KIND_OF, READERS, SELF_LABELLED, TABLE_FILES, suffix_of
from hccr_jax.formats.compressed import unpacked, unpacked_name
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.sniffing import content_format
from hccr_jax.ink.raw import RawInk

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Found(NamedTuple):
    sources: list[Source]
    problems: list[tuple[int, str, HccrError]]  # How many sources come before each, the path given, and the error.
    label_notes: list[str]


def describe(paths: Paths) -> str:
    return ", ".join(_patterns(paths))


def find_sources(paths: Paths, kinds: Collection[str] = KINDS) -> Found:
    """The files that hold these kinds of sample, each once and in a fixed order, and the problems met on the way."""
    found = Found([], [], [])
    sources: dict[Hashable, Source] = {}
    errors: dict[str, list[HccrError]] = {pattern: [] for pattern in _patterns(paths)}
    held = [(pattern, _holdings(pattern, problems)) for pattern, problems in errors.items()]
    alone = [each for _, listings in held for each in listings if each.maps and not each.files and not each.lists]
    maps = [class_map for each in alone for class_map in each.maps]
    for pattern, listings in held:
        problems, known = errors[pattern], len(errors[pattern])
        files = [file for each in listings for file in labelled(each, maps, problems, found.label_notes)]
        files = _with_idx_labels(_without_packed_copies(files))
        others = [file for file in files if file.kind not in kinds]
        if len(others) < len(files):
            if others:
                advice = f". {_advice(others)}" if _advice(others) else ""
                logger.warning(
                    "Passing over %d file(s) in other formats, such as %s%s", len(others), others[0].name, advice
                )
        elif kind := next((file.kind for file in others if file.kind), None):
            problems.append(WrongKindError.holding(pattern, kind, kinds))
        elif listings and len(problems) == known and (len(held) == 1 or any(each not in alone for each in listings)):
            problems.append(HccrError(_why_unreadable(pattern, others, listings, kinds)))
        for file in files:
            if file.kind in kinds:
                key = file.path.resolve(), file.member
                if key not in sources or (_is_listed(file) and not _is_listed(sources[key])):
                    sources[key] = file
        found.problems.extend((len(sources), pattern, error) for error in problems)
    return Found(list(sources.values()), found.problems, list(dict.fromkeys(found.label_notes)))


def read_sources(
    sources: Sequence[Source], options: ReadOptions = AS_WRITTEN, kinds: Collection[str] = KINDS
) -> Iterator[Chunk | HccrError]:
    """Each source's characters, or the reason why it cannot be read."""
    with Contents() as contents:
        for source in sources:
            try:
                labels = [(contents.read(source.labels), source.labels.name)] if source.labels else []
                chunk, suffix = _read(contents.read(source), source.name, source.suffix, options, *labels)
                if KIND_OF[suffix] not in kinds:
                    raise WrongKindError.holding(source.name, KIND_OF[suffix], kinds)
            except HccrError as error:
                error.__cause__ = error.__context__ = None
                yield error.with_traceback(None)  # Its frames hold the file's bytes.
            else:
                yield chunk if suffix in SELF_LABELLED else noted_if_turned(_with_label(chunk, source))


def read_bytes(data: bytes, where: str, options: ReadOptions = AS_WRITTEN) -> Chunk:
    """The samples in a file that has no name."""
    return noted_if_turned(_read(unpacked(data, where), where, ".png", options)[0])


def _read(data: bytes, name: str, suffix: str, options: ReadOptions, *labels: tuple[bytes, str]) -> tuple[Chunk, str]:
    """The samples, and the format that they were in: the one expected, or failing that, what the content shows."""

    def read_as(suffix: str) -> tuple[Chunk, str]:
        try:
            more = [options] if KIND_OF[suffix] == "ink" else labels
            if not data or not (samples := READERS[suffix](data, name, *more)).labels:
                raise HccrError(f"{name}: the file is empty.")
            if options.as_written and isinstance(samples.content, RawInk):
                return as_lines(name, samples, samples.content), suffix
            return as_characters(name, samples, options.find_character), suffix
        except MemoryError:
            raise HccrError(f"{name}: there is not enough memory to read it.") from None

    try:
        return read_as(suffix)
    except HccrError:
        if (shown := content_format(data)) in ADVICE and shown != ".zip":
            raise HccrError(f"{name}: it is a {shown} {ADVICE[shown]}.") from None
        if shown not in READERS or READERS[shown] is READERS[suffix] or labels:
            raise
    return read_as(shown)


def _with_label(chunk: Chunk, source: Source) -> Chunk:
    """The chunk with its path's or list's label, if it has none. A folder's long name labels no whole file of ink."""
    count = len(chunk.labels)
    if any(chunk.labels):
        if _is_listed(source) and source.label not in chunk.labels:
            note = f"{source.name}: its own label is used, and not {source.label} from {source.labelled_by}."
            return chunk._replace(label_notes=(note,))
        return chunk
    collection = chunk.is_ink and (count > 1 or chunk.label_notes)
    if collection and source.labelled_by == FOLDER_NAMES and len(source.label) > 1:
        return chunk
    writers = [writer or source.writer for writer in chunk.writers]
    notes = () if source.label else chunk.label_notes
    return chunk._replace(
        labels=[source.label] * count, writers=writers, labelled_by=source.labelled_by, label_notes=notes
    )


def _is_listed(source: Source) -> bool:
    return source.labelled_by not in ("", FOLDER_NAMES, FILE_NAMES)


def _patterns(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _holdings(pattern: str, problems: list[HccrError]) -> list[DirectoryListing]:
    """What a path or a glob leads to, or each of several that are joined by commas."""
    path, known = os.path.expanduser(pattern), len(problems)
    if os.path.exists(path):
        files = list(files_under(Path(path), True, problems))
    elif matches := [Path(match) for match in sorted(glob.glob(path, recursive=True))]:
        matches = [match for match in matches if not is_clutter(match.parts[-2:], hidden=False)]
        files = list({file.name: file for match in matches for file in files_under(match, False, problems)}.values())
    elif "," in pattern.strip(","):
        return [each for part in pattern.split(",") if part.strip() for each in _holdings(part.strip(), problems)]
    else:
        problems.append(HccrError(f"{pattern}: no such file or folder."))
        return []
    holdings = classify_files(path, files, problems)
    return [holdings] if holdings.files or holdings.lists or holdings.maps or len(problems) == known else []


def _without_packed_copies(files: list[Source]) -> list[Source]:
    """The files, without the compressed copy of any that is also there unpacked."""
    names = {file.name for file in files}
    return [file for file in files if (plain := unpacked_name(file.name)) == file.name or plain not in names]


def _with_idx_labels(found: list[Source]) -> list[Source]:
    """The files, with each idx file of images joined to its labels."""
    idx = {source.name.lower(): source for source in found if source.suffix in (".idx1", ".idx3")}
    if not any(source.suffix == ".idx3" for source in idx.values()):
        return found

    def labels_of(images: Source) -> Source | None:
        plain = re.sub(r"(?i)images([-._]idx)3([^/]*?)(\.gz)?$", r"labels\g<1>1\2", images.name)
        for name in (plain, f"{plain}.gz"):
            if suffix_of(name) == ".idx1" and (name.lower() in idx or os.path.isfile(name)):
                return idx.get(name.lower(), Source(Path(name)))
        return None

    return [
        dataclasses.replace(source, labels=labels_of(source)) if source.suffix == ".idx3" else source
        for source in found
        if source.suffix != ".idx1"
    ]


def _advice(others: Sequence[Source]) -> str:
    for source in others:
        if source.suffix in ADVICE:
            return f"{source.name} is a {source.suffix} {ADVICE[source.suffix]}."
    return ""


def _why_unreadable(
    pattern: str, others: Sequence[Source], held: Sequence[DirectoryListing], kinds: Collection[str]
) -> str:
    if advice := _advice(others):
        return advice
    if not others and any(each.maps for each in held):
        return f"{pattern}: it holds no strokes and lists no files. If it is a map of classes, give its folder."
    if any(source.suffix in TABLE_FILES for source in others):
        return f"{pattern}: found no samples. A table of points in a folder needs a heading, such as stroke,x,y."
    found = f", only {others[0].suffix or 'other'} files" if others else ""
    formats = ", ".join(suffix for suffix in KIND_OF if KIND_OF[suffix] in kinds)
    return f"{pattern}: found no {' or '.join(kinds)}{found}. These are read, also in folders and zips: {formats}."

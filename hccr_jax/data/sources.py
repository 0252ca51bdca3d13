"""Finds the data files behind a path, a folder, a zip or a glob, and reads each with its format's reader."""

import contextlib
import dataclasses
import glob
import logging
import lzma
import os
import re
import sys
import unicodedata
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from hccr_jax.data import limits
from hccr_jax.data.ink import KINDS, Chunk
from hccr_jax.data.readers.formats import ADVICE, IMAGE_FILES, KIND_OF, READERS, SHARED_SUFFIXES, ink_suffix, suffix_of
from hccr_jax.data.readers.text import decode_name, decode_text
from hccr_jax.errors import HccrError, WrongKindError

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_SNIFFED_BYTES = 2**14
_UTF8_FLAG = 0x800


@dataclasses.dataclass(frozen=True)
class Source:
    """A file, or a member of the zip at `path`."""

    path: Path
    member: str = ""
    label: str = ""  # Of an image file: its folder's name.
    labels: "Source | None" = None  # Of an idx file: the file of its labels.
    sniffed: str | None = None  # The format that its content shows, where its suffix does not settle that.

    @property
    def name(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def suffix(self) -> str:
        return self.sniffed or suffix_of(self.member or self.path.name)

    @property
    def kind(self) -> str | None:
        return None if self.sniffed == "" else KIND_OF.get(self.suffix)


def describe(paths: Paths) -> str:
    return ", ".join(_patterns(paths))


def find_sources(paths: Paths, kinds: Collection[str] = KINDS) -> list[Source]:
    """The files that hold these kinds of sample, each once, in a fixed order. Other files are reported."""
    sources: dict[tuple[Path, str], Source] = {}
    for pattern in _patterns(paths):
        found = _with_idx_labels([source for path, named in _matches(pattern) for source in _expand(path, named)])
        others = [source for source in found if source.kind not in kinds]
        if len(others) == len(found):
            if kind := next((source.kind for source in others if source.kind), None):
                raise WrongKindError.holding(pattern, kind, kinds)
            raise HccrError(f"{pattern}: {_why_unreadable(others, kinds)}")
        if others:
            logger.warning("Passing over %d file(s) in other formats, such as %s", len(others), others[0].name)
        for source in found:
            if source.kind in kinds:
                sources.setdefault((source.path.resolve(), source.member), source)
    return list(sources.values())


def read_sources(sources: Sequence[Source]) -> Iterator[Chunk]:
    archive: zipfile.ZipFile | None = None  # Kept open between members: opening a zip reads its whole directory.

    def content(source: Source) -> bytes:
        nonlocal archive
        try:
            if not source.member:
                limits.check_limit(source.path.stat().st_size, limits.FILE_BYTES, "bytes", source.name)
                return source.path.read_bytes()
            if archive is None or archive.filename != str(source.path):
                archive = _open_zip(source.path)
            size = archive.getinfo(source.member).file_size
            limits.check_limit(size, limits.FILE_BYTES, "bytes", source.name)
            return _read_member(archive, source.member, size)
        except (OSError, *_ZIP_ERRORS) as error:
            raise HccrError(f"{source.name}: cannot be read ({error}).") from error

    try:
        for source in sources:
            labels = [(content(source.labels), source.labels.name)] if source.labels else []
            try:
                chunk = READERS[source.suffix](data, source.name, *labels) if (data := content(source)) else None
            except MemoryError:
                raise HccrError(f"{source.name}: there is not enough memory to read it.") from None
            if chunk is None or not (len(chunk.lengths) or chunk.empty_records):
                raise HccrError(f"{source.name}: the file is empty.")
            yield dataclasses.replace(chunk, labels=[source.label] * len(chunk.labels)) if source.label else chunk
    finally:
        if archive:
            archive.close()


def _open_zip(path: Path) -> zipfile.ZipFile:
    """Names that the zip does not mark as UTF-8 are that anyway if macOS made it, and GBK if Chinese Windows did."""
    with zipfile.ZipFile(path) as archive:
        unmarked = [info.orig_filename for info in archive.infolist() if not info.flag_bits & _UTF8_FLAG]
    names = ("name " + " ".join(unmarked)).encode("cp437")
    with contextlib.suppress(HccrError):
        is_utf8 = decode_text(names, str(path)).encode() == names
        return zipfile.ZipFile(path, metadata_encoding="utf-8" if is_utf8 else "gb18030")
    return zipfile.ZipFile(path)


def _read_member(archive: zipfile.ZipFile, member: str, size: int) -> bytes:
    """Asks for a size, so that a member that lies about its own is never inflated in full."""
    if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # These methods inflate all that they are fed, so they are fed a little at a time.
        with archive.open(member) as file:
            file.MIN_READ_SIZE = 64  # type: ignore[attr-defined]
            pieces = iter(lambda: file.read(64), b"")
            return b"".join(piece for piece, _ in zip(pieces, range(size // 64 + 1), strict=False))
    with archive.open(member) as file:
        return file.read(size)


def _patterns(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _matches(pattern: str) -> list[tuple[Path, bool]]:
    """Each path, and whether it was named outright and not by a glob."""
    path = os.path.expanduser(pattern)
    if os.path.exists(path):
        return [(Path(path), True)]
    if found := sorted(glob.glob(path, recursive=True)):
        return [(Path(match), False) for match in found if not _is_clutter(Path(match).parts[-2:], hidden=False)]
    if "," in pattern.strip(","):
        return [match for part in pattern.split(",") if part.strip() for match in _matches(part.strip())]
    raise HccrError(f"{pattern}: no such file or folder.")


def _expand(path: Path, named: bool, parents: frozenset[Path] = frozenset()) -> Iterator[Source]:
    try:
        if path.is_dir():
            if (place := path.resolve()) not in parents:  # A link may lead back up the tree.
                for child in sorted(path.iterdir()):
                    if not _is_clutter([child.name]):
                        yield from _expand(child, named, parents | {place})
        elif path.suffix.lower() == ".zip":
            yield from _members(path)
        elif (suffix := suffix_of(path.name)) in IMAGE_FILES:
            label = _folder_label(path.absolute().parent.name, surely=len(parents) > 1 or not named)
            yield Source(path, label=label)
        elif suffix in SHARED_SUFFIXES and (parents or not named or suffix not in READERS):
            with path.open("rb") as file:
                yield Source(path, sniffed=ink_suffix(file.read(_SNIFFED_BYTES)))
        else:
            yield Source(path)
    except OSError as error:
        raise HccrError(f"{path}: cannot be read ({error.strerror or error}).") from error
    except _ZIP_ERRORS as error:
        raise HccrError(f"{path}: the zip is cut off or damaged ({error}). Copy or download it again.") from error


def _members(path: Path) -> Iterator[Source]:
    with _open_zip(path) as archive:
        limits.check_expansion(sum(info.file_size for info in archive.infolist()), path.stat().st_size, str(path))
        members = sorted((name.replace("\\", "/").split("/"), name) for name in archive.namelist())
        for parts, name in members:
            if parts[-1] and not _is_clutter(parts):
                suffix = suffix_of(parts[-1])
                folder = parts[-2:-1] if suffix in IMAGE_FILES else []
                sniffed = ink_suffix(_read_member(archive, name, _SNIFFED_BYTES)) if suffix in SHARED_SUFFIXES else None
                yield Source(path, name, _folder_label("".join(folder), surely=True), sniffed=sniffed)


def _folder_label(folder: str, surely: bool) -> str:
    """The folder that the user pointed at is a class only if named by one character. `U+002F` stands for `/`."""
    label = unicodedata.normalize("NFC", decode_name(folder).strip())  # macOS decomposes Hangul.
    if re.fullmatch(r"[Uu]\+[0-9A-Fa-f]{4,6}", label) and (code := int(label[2:], 16)) <= sys.maxunicode:
        label = chr(code)
    return label if (surely or len(label) == 1) and not re.search("[\ud800-\udfff]", label) else ""


def _with_idx_labels(found: list[Source]) -> list[Source]:
    """Joins each idx file of images to its labels. A gzipped copy of a file that is also there unpacked is dropped."""
    idx = {source.name: source for source in found if source.suffix in (".idx1", ".idx3")}
    if not any(source.suffix == ".idx3" for source in idx.values()):
        return found

    def labels_of(images: Source) -> Source | None:
        def renamed(name: str) -> str:
            return re.sub(r"(?i)images([-._]idx)3([^/]*?)(\.gz)?$", r"labels\g<1>1\2", name)

        by_name = {name.lower(): source for name, source in idx.items()}
        for name in (renamed(images.name), renamed(images.name) + ".gz"):
            if (known := by_name.get(name.lower())) and known.suffix == ".idx1":
                return known
            if suffix_of(name) == ".idx1" and os.path.isfile(name):
                return Source(Path(name))
        return None

    return [
        dataclasses.replace(source, labels=labels_of(source)) if source.suffix == ".idx3" else source
        for source in found
        if source.suffix != ".idx1" and not (source.name.endswith(".gz") and source.name[:-3] in idx)
    ]


def _is_clutter(parts: Sequence[str], hidden: bool = True) -> bool:
    """What operating systems leave beside data, and if `hidden`, any name with a leading dot."""
    return any(part.lower() in _CLUTTER or (hidden and part.startswith(".") and part.strip(".")) for part in parts)


def _why_unreadable(others: Sequence[Source], kinds: Collection[str]) -> str:
    for source in others:
        if source.suffix in ADVICE:
            return f"{source.name} is a {source.suffix} {ADVICE[source.suffix]}."
    found = f", only {others[0].suffix or 'other'} files" if others else ""
    formats = ", ".join(suffix for suffix in READERS if KIND_OF[suffix] in kinds)
    return f"found no {' or '.join(kinds)}{found}. The formats read are {formats}, alone or in folders and zips."

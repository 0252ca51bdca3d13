"""The files behind a path, a folder or a zip, and their bytes."""

import contextlib
import dataclasses
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.catalogue import KIND_OF, SPLIT_ZIP, suffix_of
from hccr_jax.formats.compressed import unpacked, unpacked_start
from hccr_jax.formats.sniffing import SNIFFED_BYTES, sniff, suffix_decides
from hccr_jax.text.decoding import likely_encoding

FOLDERS_KEPT = 3

_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini")
_LEFT_OVER = re.compile(r"(?i)(~|\.(bak|backup|orig|old|tmp|swp|part|partial|crdownload))$")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_UTF8_FLAG = 0x800


@dataclasses.dataclass(frozen=True)
class Source:
    """A file, or a member of the zip at `path`."""

    path: Path
    member: str = ""
    label: str = ""  # From its path or a list. It applies if the file has no labels itself.
    labels: "Source | None" = None  # Of an idx file: the file of its labels.
    sniffed: str | None = None  # The format that its content shows, where its suffix is not enough.
    writer: str = ""  # Like `label`.
    labelled_by: str = ""  # Where `label` came from.
    folders: tuple[str, ...] = ()  # The nearest of those that were searched to find it, from the file outwards.
    nested: bool = False  # Its folder lies below the one that the user pointed at, or a glob matched it.
    named: bool = False  # The user gave this very file.

    @property
    def name(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def file_name(self) -> str:
        return self.member.replace("\\", "/").rpartition("/")[2] or self.path.name

    @property
    def suffix(self) -> str:
        return self.sniffed or suffix_of(self.member or self.path.name)

    @property
    def kind(self) -> str | None:
        return None if self.sniffed == "" else KIND_OF.get(self.suffix)


class Contents(contextlib.ExitStack):
    """Reads sources. It keeps a zip open between its members, since opening one reads its whole directory."""

    _archive: zipfile.ZipFile | None = None

    def read(self, source: Source, limit: int = limits.FILE_BYTES, what: str = "bytes") -> bytes:
        """The bytes, unpacked if they were gzipped."""
        try:
            if not source.member:
                limits.check_limit(source.path.stat().st_size, limit, what, source.name)
                data = source.path.read_bytes()
            else:
                if self._archive is None or self._archive.filename != str(source.path):
                    self.close()
                    self._archive = self.enter_context(_open_zip(source.path))
                size = self._archive.getinfo(source.member).file_size
                limits.check_limit(size, limit, what, source.name)
                data = _read_member(self._archive, source.member, size)
        except (OSError, *_ZIP_ERRORS) as error:
            raise HccrError(f"{source.name}: cannot be read ({getattr(error, 'strerror', '') or error}).") from error
        return unpacked(data, source.name, limit, what)


def files_under(path: Path, named: bool, problems: list[HccrError]) -> Iterator[Source]:
    """Every file at or below a path, in a fixed order. `named` is false for a glob's match."""
    above = path.absolute().parent.parts[:0:-1][: 1 if named else FOLDERS_KEPT]
    return _walk(path, () if named and os.path.isdir(path) else above, not named, named, frozenset(), problems)


def is_clutter(parts: Sequence[str], hidden: bool = True) -> bool:
    """Whether a path is something that operating systems leave beside data or, if `hidden`, has a leading dot."""
    return any(part.lower() in _CLUTTER or (hidden and part.startswith(".") and part.strip(".")) for part in parts)


def _walk(
    path: Path, folders: tuple[str, ...], nested: bool, named: bool, parents: frozenset[Path], problems: list[HccrError]
) -> Iterator[Source]:
    try:
        if not path.is_dir():
            is_zip = path.suffix.lower() == ".zip"
            sniffed = None if is_zip or (suffix_decides(path.name) and not named) else _sniffed(path, named)
            if is_zip or (named and sniffed == ".zip"):
                yield from _members(path)
            else:
                yield Source(path, sniffed=sniffed, folders=folders, nested=nested, named=named)
        elif (place := path.resolve()) not in parents:  # A link may lead back up the tree.
            folders = (path.absolute().name, *folders[: FOLDERS_KEPT - 1])
            for child in sorted(path.iterdir()):
                if not is_clutter([child.name]):
                    yield from _walk(child, folders, nested or bool(parents), False, parents | {place}, problems)
    except HccrError as error:
        problems.append(error)
    except OSError as error:
        problems.append(HccrError(f"{path}: cannot be read ({error.strerror or error})."))
    except _ZIP_ERRORS as error:
        problems.append(HccrError(f"{path}: the zip is cut off or damaged ({error}). Copy or download it again."))


def _sniffed(path: Path, named: bool) -> str | None:
    """The format that a file's start shows. A pipe is not looked into, since that would use it up."""
    if not path.is_file():
        return None if suffix_of(path.name) in KIND_OF else ""
    if not named and _LEFT_OVER.search(path.name):
        return ""
    try:
        with path.open("rb") as file:
            return sniff(unpacked_start(file, SNIFFED_BYTES), path.name, named)
    except OSError:
        if named or suffix_of(path.name) in KIND_OF:
            raise
        return ""


def _members(path: Path) -> Iterator[Source]:
    if any(path.with_suffix(suffix).exists() for suffix in (".z01", ".Z01")):
        raise HccrError(f"{path}: it is the last {SPLIT_ZIP}.")
    with _open_zip(path) as archive:
        limits.check_expansion(sum(info.file_size for info in archive.infolist()), path.stat().st_size, str(path))
        members = sorted((name.replace("\\", "/").split("/"), name) for name in archive.namelist())
        for parts, name in members:
            if parts[-1] and not is_clutter(parts):
                sniffed = None if suffix_decides(parts[-1]) else _sniffed_member(archive, name, parts[-1])
                yield Source(path, name, sniffed=sniffed, folders=tuple(parts[-2::-1][:FOLDERS_KEPT]), nested=True)


def _sniffed_member(archive: zipfile.ZipFile, member: str, name: str) -> str | None:
    if _LEFT_OVER.search(name):
        return ""
    try:
        start = _read_member(archive, member, SNIFFED_BYTES)
    except _ZIP_ERRORS:
        return None  # If its suffix is that of data, reading it will say what is wrong.
    return sniff(unpacked_start(io.BytesIO(start), SNIFFED_BYTES), name, named=False)


def _open_zip(path: Path) -> zipfile.ZipFile:
    """The opened zip. Names that it does not mark as UTF-8 are that anyway from macOS, and a code page from Windows."""
    with zipfile.ZipFile(path) as archive:
        unmarked = [info.orig_filename for info in archive.infolist() if not info.flag_bits & _UTF8_FLAG]
    encoding, doubt = likely_encoding(names := "/".join(["names", *unmarked, ""]).encode("cp437"))
    text = names.decode(encoding, "replace")
    if doubt and re.search(r"[\W_\d][^\0-\x7f][\W_\d]", text):  # A character that stands alone may be a label.
        raise HccrError(f"{path}: its names' encoding cannot be told: {doubt}. Unpack it, or zip it again as UTF-8.")
    return zipfile.ZipFile(path, metadata_encoding=None if "\ufffd" in text else encoding)


def _read_member(archive: zipfile.ZipFile, member: str, size: int) -> bytes:
    """The first `size` bytes of a member, so that one that lies about its size is never inflated in full."""
    with archive.open(member) as file:
        if archive.getinfo(member).compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return file.read(size)
        file.MIN_READ_SIZE = 64  # type: ignore[attr-defined]  # Other methods inflate all that they are fed.
        return b"".join(file.read(64) for _ in range(size // 64 + 1))

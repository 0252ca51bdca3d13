"""Finds the data files behind a path, a folder, a zip or a glob, and reads each with its format's reader."""

import dataclasses
import glob
import logging
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath

from hccr_jax.data.ink import Chunk
from hccr_jax.data.json_ink import read_json_ink
from hccr_jax.data.pot import read_pot
from hccr_jax.errors import HccrError

logger = logging.getLogger(__name__)

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

READERS: dict[str, Callable[[bytes, str], Chunk]] = {
    ".pot": read_pot,
    ".json": read_json_ink,
    ".jsonl": read_json_ink,
    ".ndjson": read_json_ink,
}
_ARCHIVES = (".alz", ".rar", ".7z", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".zip")
_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


@dataclasses.dataclass(frozen=True)
class Source:
    """A file, or a member of the zip at `path`."""

    path: Path
    member: str = ""

    @property
    def name(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.member or self.path.name).suffix.lower()


def describe(paths: Paths) -> str:
    return ", ".join(_patterns(paths))


def find_sources(paths: Paths) -> list[Source]:
    """The readable files, each once, in a fixed order. Files of other formats are reported."""
    sources: dict[tuple[Path, str], Source] = {}
    for pattern in _patterns(paths):
        found = [source for path in _matches(pattern) for source in _expand(path)]
        others = [source for source in found if source.suffix not in READERS]
        if len(others) == len(found):
            raise HccrError(f"{pattern}: {_why_unreadable(others)}")
        if others:
            logger.warning("Passing over %d file(s) in other formats, such as %s", len(others), others[0].name)
        for source in found:
            if source.suffix in READERS:
                sources.setdefault((source.path.resolve(), source.member), source)
    return list(sources.values())


def read_sources(sources: Sequence[Source]) -> Iterator[Chunk]:
    archive = None  # Kept open between members: opening a zip reads its whole directory.
    try:
        for source in sources:
            try:
                if source.member and (archive is None or archive.filename != str(source.path)):
                    archive = zipfile.ZipFile(source.path)
                data = archive.read(source.member) if archive and source.member else source.path.read_bytes()
            except (OSError, *_ZIP_ERRORS) as error:
                raise HccrError(f"{source.name}: cannot be read ({error}).") from error
            chunk = READERS[source.suffix](data, source.name) if data else None
            if chunk is None or not (len(chunk.lengths) or chunk.empty_records):
                raise HccrError(f"{source.name}: the file is empty.")
            yield chunk
    finally:
        if archive:
            archive.close()


def _patterns(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _matches(pattern: str) -> list[Path]:
    path = os.path.expanduser(pattern)
    if os.path.exists(path):
        return [Path(path)]
    if found := sorted(glob.glob(path, recursive=True)):
        return [Path(match) for match in found if not _is_clutter(Path(match).parts[-2:], hidden=False)]
    if "," in pattern.strip(","):
        return [match for part in pattern.split(",") if part.strip() for match in _matches(part.strip())]
    raise HccrError(f"{pattern}: no such file or folder.")


def _expand(path: Path, parents: frozenset[Path] = frozenset()) -> Iterator[Source]:
    try:
        if path.is_dir():
            if path.resolve() not in parents:  # A link may lead back up the tree.
                for child in sorted(path.iterdir()):
                    if not _is_clutter([child.name]):
                        yield from _expand(child, parents | {path.resolve()})
        elif path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                members = sorted((name.replace("\\", "/").split("/"), name) for name in archive.namelist())
            yield from (Source(path, name) for parts, name in members if parts[-1] and not _is_clutter(parts))
        else:
            yield Source(path)
    except OSError as error:
        raise HccrError(f"{path}: cannot be read ({error.strerror}).") from error
    except _ZIP_ERRORS as error:
        raise HccrError(f"{path}: the zip is cut off or damaged ({error}). Copy or download it again.") from error


def _is_clutter(parts: Sequence[str], hidden: bool = True) -> bool:
    """What operating systems leave beside data, and if `hidden`, any name with a leading dot."""
    return any(part.lower() in _CLUTTER or (hidden and part.startswith(".") and part.strip(".")) for part in parts)


def _why_unreadable(others: Sequence[Source]) -> str:
    for source in others:
        if source.suffix in _ARCHIVES:
            return f"{source.name} is a {source.suffix} archive. Unpack it, then give the folder."
    found = f", only {others[0].suffix or 'other'} files" if others else ""
    return f"found no ink{found}. The formats read are {', '.join(READERS)}, alone or in folders and zips."

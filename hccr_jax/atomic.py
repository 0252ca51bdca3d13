"""Files that are either whole or absent, whenever the process dies."""

import contextlib
import errno
import io
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from hccr_jax.errors import HccrError
from hccr_jax.locations import is_remote


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names the file in an error from writing it, which a full disk's error does not."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Opens a scratch file that takes the place of `path`, with its permissions, once the block has ended well."""
    if is_remote(path):  # An object in a bucket appears whole or not at all.
        yield (content := io.BytesIO())
        path.write_bytes(content.getvalue())
        return
    target = path.resolve()  # A symbolic link stays one.
    scratch = target.with_name(f".{target.name}.partial")
    try:
        with writing(path):
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            with scratch.open("wb") as file:
                _copy_permissions(target, scratch)
                yield file
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _copy_permissions(source: Path, target: Path) -> None:
    with contextlib.suppress(FileNotFoundError, PermissionError):  # Some file systems have no permissions.
        shutil.copymode(source, target)
        if os.name == "posix":
            status = source.stat()
            os.chown(target, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """The object that `write_json` wrote."""
    try:
        value = json.loads(path.read_bytes())
    except OSError as error:
        raise HccrError(f"{path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise HccrError(f"{path}: the file is damaged ({error})") from error
    if not isinstance(value, dict):
        raise HccrError(f"{path}: the file is damaged (not a JSON object)")
    return value

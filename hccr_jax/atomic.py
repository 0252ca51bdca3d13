"""Files that are either whole or absent, whenever the process dies."""

import contextlib
import io
import json
import os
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
    """Opens a scratch file that takes the place of `path` once the block has ended well."""
    if is_remote(path):  # An object in a bucket appears whole or not at all.
        yield (content := io.BytesIO())
        path.write_bytes(content.getvalue())
        return
    scratch = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            with scratch.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Reads an object back from `write_json`."""
    try:
        value = json.loads(path.read_bytes())
    except OSError as error:
        raise HccrError(f"{path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise HccrError(f"{path}: the file is damaged ({error})") from error
    if not isinstance(value, dict):
        raise HccrError(f"{path}: the file is damaged (not a JSON object)")
    return value

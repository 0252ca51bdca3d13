"""Files that are either whole or absent, whenever the process dies."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from hccr_jax.errors import HccrError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Opens a scratch file that takes the place of `path` once the block has ended well."""
    scratch = path.with_name(f".{path.name}.partial")
    try:
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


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
    except ValueError as error:
        raise HccrError(f"{path}: the file is damaged ({error})") from error
    if not isinstance(value, dict):
        raise HccrError(f"{path}: the file is damaged (not a JSON object)")
    return value

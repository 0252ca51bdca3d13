"""The one rule for a path that a user names: a file there is replaced only if it was written for the same purpose.

`atomic.replacing` then keeps its permissions. Each purpose is told from the file's content, and never from its name.
"""

import json
import re
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.locations import is_remote

_START_BYTES = 4096


class Purpose(NamedTuple):
    """What a file is for, and the test that a file written for that passes."""

    name: str
    fits: Callable[[Path], bool]


def check_replaceable(path: Path, purpose: Purpose) -> None:
    """Refuses a path where writing would lose something. An empty file, as `mkstemp` leaves, holds nothing to lose."""
    if path.exists() and not ((is_remote(path) or path.is_file()) and (not _start(path) or purpose.fits(path))):
        raise HccrError(
            f"{path}: it exists, and is not {purpose.name}, so it is kept. Choose another name, or move it."
        )


def check_folder(folder: Path, purposes: Mapping[str, Purpose]) -> None:
    """`check_replaceable` for each file of a set, by its name, so that none is written unless all can be."""
    for name, purpose in purposes.items():
        check_replaceable(folder / name, purpose)


def starting_with(name: str, pattern: str) -> Purpose:
    """The purpose of the files whose first bytes match a regular expression."""
    return Purpose(name, lambda path: re.match(pattern.encode(), _start(path), re.DOTALL) is not None)


def table(name: str, *columns: str) -> Purpose:
    """The purpose of the CSV files that `write_csv` gave these first columns."""
    return starting_with(name, "\ufeff" + ",".join(columns))


def beside(name: str, file: str, purpose: Purpose, pattern: str = r".PNG.*Matplotlib") -> Purpose:
    """The purpose of files, by default plots, that are only ever written with another `file` in their folder."""
    fits = starting_with(name, pattern).fits
    return Purpose(name, lambda path: fits(path) and (other := path.parent / file).exists() and purpose.fits(other))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _header(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return dict(json.loads(arrays["header"].tobytes()))
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError):
        return {}


MODEL = Purpose("an exported model", lambda path: {"format_version", "vocabulary"} <= _header(path).keys())
PROFILE = Purpose("a profile", lambda path: _header(path).get("kind") == "profile")
LANGUAGE = Purpose("a language model", lambda path: _header(path).get("kind") == "language")
ONNX = starting_with("an ONNX file that hccr_jax wrote", r"\x08.\x12\x08hccr_jax")  # The IR version, then the producer.

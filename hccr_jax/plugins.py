"""Runs the files and modules that `--plugin` names, so that they register their parts."""

import functools
import importlib
import os
import runpy
import sys
import traceback
from pathlib import Path

from hccr_jax.errors import HccrError


def load_plugin(plugin: str | os.PathLike[str]) -> None:
    """Runs a Python file, or imports a module by its name, once. The current folder is searched for a module too."""
    name, path = os.fspath(plugin), Path(plugin).expanduser()
    is_module = not name.endswith(".py") and all(part.isidentifier() for part in name.split("."))
    if not is_module and not path.is_file():
        raise HccrError(f"{name}: no such plugin file.")
    try:
        if is_module:
            _search_last(Path.cwd())
            importlib.import_module(name)
        else:
            _run_file(path.resolve())
    except Exception as error:  # A plugin is the user's own program, and may fail in any way.
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise HccrError(f"{name}: no such plugin module. A file's name should end in .py.") from error
        raise HccrError(f"{name}: {describe_failure(error)}") from error


def describe_failure(error: Exception) -> str:
    """One line for an error in a user's code: what it was, and the innermost line of that code that led to it."""
    if isinstance(error, HccrError):
        return str(error)
    libraries = (str(Path(__file__).parent), str(Path(os.__file__).parent), "<frozen")
    places = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(libraries) and "site-packages" not in frame.filename
    ]
    first_line = (str(error).strip().splitlines() or [""])[0]
    return f"{type(error).__name__}: {first_line}{''.join(places[-1:])}"


@functools.cache
def _run_file(path: Path) -> None:
    _search_last(path.parent)  # It may import the files beside it.
    runpy.run_path(str(path), run_name="hccr_plugin")


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))

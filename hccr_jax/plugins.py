"""Runs the files and modules that `--plugin` names, so that they register their parts."""

import hashlib
import importlib
import importlib.util
import os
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
    """One line for an error in a user's code: what it was, and the innermost line of theirs that led to it."""
    if isinstance(error, HccrError):
        return str(error)
    libraries = (str(Path(__file__).parent), str(Path(os.__file__).parent), "<frozen")
    theirs = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(libraries) and "site-packages" not in frame.filename
    ]
    first_line = (str(error).strip().splitlines() or [""])[0]
    return f"{type(error).__name__}: {first_line}{''.join(theirs[-1:])}"


def _run_file(path: Path) -> None:
    name = f"hccr_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name in sys.modules:
        return
    _search_last(path.parent)  # It may import the files beside it.
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise HccrError("a plugin file's name should end in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))

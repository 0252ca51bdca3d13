"""Makes the package `hccr_lite` as it is built, so that neither its code nor its model is kept twice.

entry.py becomes its `__init__.py`. The modules of hccr_jax that this imports are copied under the new name, so the two
packages share no file once they are installed. Writing the model needs hccr_jax's dependencies, in the build alone.
"""

import ast
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

NAME = "hccr_lite"

_HERE = Path(__file__).resolve().parent
_SOURCE = _HERE.parent / "hccr_jax"
_UNPACKED = (_HERE / NAME).is_dir()  # A source distribution holds the package ready made.


class Hook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        if _UNPACKED:
            return []
        return tomllib.loads((_HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if not _UNPACKED:
            write_code(package := Path(self._scratch.name) / NAME, self.metadata.version)
            command = "import sys, hccr_jax; hccr_jax.export_bundle('ink-free', sys.argv[1])"
            subprocess.run([sys.executable, "-c", command, package / "ink-free"], cwd=_HERE.parent, check=True)
            build_data["force_include"][str(package)] = NAME

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def write_code(package: Path, version: str) -> None:
    """Writes all of the package but its model."""
    targets, waiting = {_HERE / "entry.py": package / "__init__.py"}, [_HERE / "entry.py"]
    while waiting:
        for path in set(_imported_by(waiting.pop())) - targets.keys():
            targets[path] = package / path.relative_to(_SOURCE)
            waiting.append(path)
    for path, target in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        (target.parent / "__init__.py").touch()
        target.write_text(_renamed(path.read_text("utf-8")), "utf-8")
    with (package / "__init__.py").open("a", encoding="utf-8") as file:
        file.write(f'\n\n__version__ = "{version}"\n')
    (package / "py.typed").touch()
    shutil.copy(_HERE.parent / "LICENSE", package)


def _imported_by(path: Path) -> Iterator[Path]:
    """The files of the modules of hccr_jax that a file imports, inside its functions too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (parts := str(node.module).split("."))[0] == _SOURCE.name:
            module = _SOURCE.joinpath(*parts[1:])
            for each in [module / alias.name for alias in node.names] if module.is_dir() else [module]:
                yield each.with_suffix(".py")


def _renamed(code: str) -> str:
    """The code with its imports renamed. jaxtyping's shapes become plain annotations, as they are to a type checker."""

    def annotated(match: re.Match[str]) -> str:
        return "from typing import " + ", ".join(f"Annotated as {name}" for name in match[1].split(", "))

    code = re.sub(r"(?m)^from jaxtyping import (.*)", annotated, code)
    return re.sub(r"(?m)^( *from )hccr_jax\b", rf"\g<1>{NAME}", code)

"""The package's layout, as docs/architecture.md gives it."""

import ast
import re

import pytest
from helpers import ROOT

PACKAGE = ROOT / "hccr_jax"
TABLE = re.findall(r"(?m)^\| (`\w+(?:/|\.py)`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"))
ORDER = re.findall(r"`(\w+)(?:/|\.py)`", "".join(TABLE))


def files_of(part):
    return [*PACKAGE.glob(f"{part}/**/*.py"), *PACKAGE.glob(f"{part}.py")]


def imported_by(path):
    """Imports inside functions count too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0)
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{prefix}{alias.name}" for alias in node.names)


def test_the_docs_list_every_part():
    parts = [path.parent.name for path in PACKAGE.glob("*/__init__.py")] + [path.stem for path in PACKAGE.glob("*.py")]
    assert sorted([*ORDER, "__init__"]) == sorted(parts)


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_only_up_the_list(part):
    names = {name for path in files_of(part) for name in imported_by(path) if name.startswith("hccr_jax.")}
    assert {name.split(".")[1] for name in names} <= {"__version__", *ORDER[: ORDER.index(part) + 1]}


def test_no_folder_holds_more_than_a_fifth_of_the_package():
    lines = {part: sum(path.read_bytes().count(b"\n") for path in files_of(part)) for part in ORDER}
    assert max(lines.values()) <= sum(lines.values()) / 5

"""Tables as Markdown and CSV. Labels and names are users' text, and stay text in both."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hccr_jax import atomic

Rows = Sequence[Mapping[str, Any]]


def markdown(rows: Rows) -> str:
    """Padded, so that it also reads well in a terminal."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [
        [_escape(column) for column in columns],
        *([_escape(str(row.get(column, ""))) for column in columns] for row in rows),
    ]
    widths = [max(3, *(_width(line[at]) for line in lines)) for at in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    padded = ([cell + " " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in padded)


def write_csv(path: Path, rows: Rows, columns: Sequence[str]) -> None:
    """With a byte-order mark, without which Excel misreads Chinese."""
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_inert(row[column]) for column in columns] for row in rows)])
    atomic.write_text(path, "\ufeff" + text.getvalue())


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _escape(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&$]|(?<!\w)_)", r"\\\1", " ".join(text.split()))


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)

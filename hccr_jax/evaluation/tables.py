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

BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel misreads Chinese.
_FORMULA = tuple("=+-@＝＋－＠")


def markdown(rows: Rows) -> str:
    """The rows as a Markdown table, padded so that it also reads well in a terminal."""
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
    lines = [csv_line(columns), *(csv_line([row[column] for column in columns]) for row in rows)]
    atomic.write_text(path, BYTE_ORDER_MARK + "".join(f"{line}\r\n" for line in lines))


def csv_line(cells: Sequence[Any]) -> str:
    """One row of CSV, without its line ending. Text that a spreadsheet would run as a formula gets a leading `'`."""
    text = io.StringIO()
    csv.writer(text).writerow(f"'{x}" if isinstance(x, str) and x.lstrip().startswith(_FORMULA) else x for x in cells)
    return text.getvalue().removesuffix("\r\n")


def _escape(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&$]|(?<!\w)_)", r"\\\1", " ".join(text.split()))


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)

"""Lists of files and their labels: CSV, TSV, plain text, JSON lines (as Hugging Face's metadata.jsonl) or JSON."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hccr_jax.data.labels.path_labels import is_character
from hccr_jax.formats import table
from hccr_jax.formats.catalogue import names_a_sample
from hccr_jax.formats.json_ink import json_values
from hccr_jax.formats.table import Row, columns_named, label_column
from hccr_jax.formats.values import name_from

_PATH_NAMES = "(image|img|ink|file|sample)?(file)?(name|path|id)?s?|文件名?|路径|路徑|图片|圖片|檔名"
_SAMPLED = 2000


class Entry(NamedTuple):
    line: int
    path: str
    label: str
    writer: str
    origin: str  # The list and the column that the label is from.


def read_label_list(text: str, source: str) -> list[Entry]:
    """The list's entries, in order. There are none if the text is no such list."""
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"])', text):
        lists_files = any(map(names_a_sample, text[: 2**18].split('"')))
        return _entries(*_json_rows(text, source), source) if lists_files else []
    if (separator := table.best_separator(text, _merit)) is None:
        return []
    if separator == "," and not re.search(r"(?m)^.*,.*,.*[^,\s]", text) and re.search(r"(?m)^[^,\n]+,[^,\s]+$", text):
        text = re.sub(r"(?m)(?<=\w),,$", ',","', text)  # Among rows of two cells, the label is an unquoted comma.
    rows = [row for row in table.rows_of(text, separator, source) if row.cells and not row.cells[0].startswith("# ")]
    first = next((at for at, row in enumerate(rows) if any(map(names_a_sample, row.cells))), len(rows))
    headings = [row for row in rows[: min(first, table.TITLE_ROWS)] if any(_names_in(row.cells))]
    heading, body = (headings[-1].cells, rows[rows.index(headings[-1]) :]) if headings else ([], rows[first:])
    rows = [_rejoined(row) if separator == " " else row for row in body if row.cells != heading]
    return _entries(heading, rows, source)


def _names_in(cells: list[str]) -> tuple[bool, bool]:
    """Whether a row names a column of paths, and one of labels."""
    cells = cells if len(cells) > 1 else []
    return bool(columns_named(_PATH_NAMES, cells)), label_column(cells) is not None


def _merit(rows: list[Row]) -> float:
    """The rows in which the separator sets a path apart. Without suffixes, a heading must name paths and labels."""
    if paths := [(row, cell) for row in rows for cell in row.cells if names_a_sample(cell)]:
        return sum(1 if len(row.cells) > 1 else 0.1 for row, cell in paths if not re.search("[\t;,|]", cell)) or 0.01
    headings = (row.cells for row in rows[: table.TITLE_ROWS] if not columns_named("x|y", row.cells))
    return any(all(_names_in(cells)) for cells in headings) / 1000


def _rejoined(row: Row) -> Row:
    """The row with its path in one cell, though spaces separate the cells and the path has spaces in it."""
    end = next((at for at, cell in enumerate(row.cells) if names_a_sample(cell)), 0)
    start = int(end == len(row.cells) - 1 and end > 0)  # Then the label comes first.
    return Row(row.line, [*row.cells[:start], " ".join(row.cells[start : end + 1]), *row.cells[end + 1 :]])


def _entries(heading: Sequence[str], rows: list[Row], source: str) -> list[Entry]:
    some = rows[:_SAMPLED]
    places = range(max((len(row.cells) for row in some), default=0))
    files = [sum(names_a_sample(row.cell(place)) for row in some) for place in places]
    if any(files):
        path = files.index(max(files))
        rows = [row for row in rows if re.search(r"[./\\]\w", row.cell(path))]
    elif (path := next(iter(columns_named(_PATH_NAMES, heading)), -1)) < 0:
        return []
    writer = next(iter(columns_named(table.WRITER_NAMES, heading)), None)
    label = _label_place(heading, some, [place for place in [*places[path:], *places[:path]][1:] if place != writer])
    origin = source if label is None else f"{source}, column {heading[label] if heading[label:] else label + 1}"

    def entry(row: Row) -> Entry:
        text = re.sub(r"^'(?=[-+=@]$)", "", row.cell(label))  # The quote keeps a spreadsheet from seeing a formula.
        names = name_from(text, "label", source), name_from(row.cell(writer), "writer", source)
        return Entry(row.line, row.cell(path), *names, origin)

    return [entry(row) for row in rows if row.cell(path)]


def _label_place(heading: Sequence[str], rows: list[Row], places: list[int]) -> int | None:
    """The column that is named for labels. Else the only one of characters or, without a heading, the first."""
    if (named := label_column(heading)) is not None:
        numbered = all(row.cell(named).isdecimal() for row in rows)  # As in path,label,char.
        return [*columns_named(table.CHARACTER_NAMES, heading if numbered else []), named][0]
    counts = {at: sum(is_character(row.cell(at)) for row in rows) for at in places}
    candidates = [at for at in places if 2 * counts[at] > len(rows)] or ([] if heading else places[:1])
    return candidates[0] if len(candidates) == 1 else None


def _json_rows(text: str, source: str) -> tuple[list[str], list[Row]]:
    """The heading and rows of JSON that holds objects, pairs, or one object from paths to labels."""
    records: list[tuple[int, Any]] = []
    for line, value in json_values(text, source):
        if isinstance(value, dict) and any(map(names_a_sample, value)):
            value = list(map(list, value.items()))
        nested = isinstance(value, list) and all(isinstance(each, list | dict) for each in value)
        records += [(line, each) for each in (value if nested else [value]) if isinstance(each, list | dict)]
    keys = list(dict.fromkeys(key for _, each in records[:_SAMPLED] if isinstance(each, dict) for key in each))[:100]
    rows = []
    for line, record in records:
        values = map(record.get, keys) if isinstance(record, dict) else record[:100]
        rows.append(Row(line, [str(value).strip() if type(value) in (str, int) else "" for value in values]))
    return keys, rows if any(names_a_sample(cell) for row in rows[:_SAMPLED] for cell in row.cells) else []

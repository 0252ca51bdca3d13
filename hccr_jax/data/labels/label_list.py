"""Lists of files and their labels: CSV, TSV, plain text, JSON lines (as Hugging Face's metadata.jsonl) or JSON."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hccr_jax.formats.catalogue import names_a_sample
from hccr_jax.formats.json_ink import json_values
from hccr_jax.formats.table import LABEL_NAMES, SPACES, WRITER_NAMES, Row, best_separator, plain_name, rows_of
from hccr_jax.formats.values import name_from

_PATH_NAMES = "(image|img|ink|file|sample)?(file)?(name|path|id)?s?|文件名?|路径|路徑|图片|圖片|檔名"
_SAMPLED = 2000


class Entry(NamedTuple):
    line: int
    path: str
    label: str
    writer: str = ""


def read_label_list(text: str, source: str) -> list[Entry]:
    """Its entries, in order. There are none if the text is no such list."""
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"])', text):
        return _entries(*_json_rows(text, source), source)
    if (separator := best_separator(text, _merit)) is None:
        return []
    rows = [row for row in rows_of(text, separator, source) if row.cells]
    rows = [_rejoined(row) for row in rows] if separator == SPACES else rows
    first = next((at for at, row in enumerate(rows) if _lists_a_file(row)), len(rows))
    heading = next((row for row in reversed(rows[: min(first, 50)]) if _is_heading(row)), None)
    body = [row for row in rows[0 if heading else first :] if not heading or row.line > heading.line]
    if separator == ",":  # An unquoted comma as the label leaves nothing after the path.
        lines = text.split("\n")
        body = [
            Row(n, [*own, ","])
            if len(own) == 1 and lines[n - 1].strip() == f"{own[0]},," and not _padded(lines, body)
            else Row(n, own)
            for n, own in body
        ]
    return _entries(heading.cells if heading else [], body, source)


def _padded(lines: list[str], rows: list[Row]) -> bool:
    """Whether rows have more than two cells."""
    return all(lines[row.line - 1].count(",") > 1 for row in rows[:20])


def _lists_a_file(row: Row) -> bool:
    return any(map(names_a_sample, row.cells)) and not row.cells[0].startswith("# ")


def _is_heading(row: Row) -> bool:
    names = [name for name in map(plain_name, row.cells) if name]
    return len(names) > 1 and any(re.fullmatch(f"{_PATH_NAMES}|{LABEL_NAMES}", name) for name in names)


def _merit(rows: list[Row]) -> float:
    """Rows in which the separator sets a path apart. Without suffixes, a heading must say which column is the path."""
    paths = [(row, cell) for row in rows for cell in row.cells if names_a_sample(cell)]
    if paths:
        return sum(1 if len(row.cells) > 1 else 0.1 for row, cell in paths if not re.search("[\t;,|]", cell)) or 0.01
    return sum(_is_heading(row) and None not in _named_columns(row.cells)[:2] for row in rows[:50]) / 1000


def _rejoined(row: Row) -> Row:
    """With spaces as separators, a path that has spaces of its own falls apart."""
    end = next((at for at, cell in enumerate(row.cells) if names_a_sample(cell)), 0)
    start = int(end == len(row.cells) - 1 and end > 0)  # Then the label comes first.
    return Row(row.line, [*row.cells[:start], " ".join(row.cells[start : end + 1]), *row.cells[end + 1 :]])


def _named_columns(heading: Sequence[str]) -> tuple[int | None, ...]:
    """The places of the path, the label and the writer."""
    names = list(map(plain_name, heading))
    return tuple(
        next((at for at, name in enumerate(names) if name and re.fullmatch(pattern, name)), None)
        for pattern in (_PATH_NAMES, LABEL_NAMES, WRITER_NAMES)
    )


def _entries(heading: Sequence[str], rows: list[Row], source: str) -> list[Entry]:
    path, label, writer = _named_columns(heading)
    some = rows[:_SAMPLED]
    places = range(max((len(row.cells) for row in some), default=0))
    files = [sum(names_a_sample(row.cell(place)) for row in some) for place in places]
    if any(files):
        path = files.index(max(files))
        rows = [row for row in rows if row.cells != list(heading) and (len(row.cells) > 1 or _lists_a_file(row))]
        rows = [row for row in rows if re.search(r"[./\\]\w", row.cell(path)) and not row.cells[0].startswith("# ")]
    elif path is None or label is None or {"x", "y"} & {*map(plain_name, heading)}:  # The last is a table of points.
        return []

    # A column of characters is the label, even beside one of class numbers that is called so.
    others = [place for place in places if place not in (path, writer)]
    shares = {place: sum(_is_character(row.cell(place)) for row in some) / len(some) for place in others}
    named = [
        place for place in others if place < len(heading) and re.fullmatch(LABEL_NAMES, plain_name(heading[place]))
    ]
    characters = [place for place in named + others if shares[place] > 0.5]
    if characters and (label is None or characters[0] in named or all(row.cell(label).isdecimal() for row in some)):
        label = characters[0]
    elif not heading:
        label = next((place for place in others if place > (path or 0)), others[-1] if others else None)

    def text(row: Row, place: int | None, what: str) -> str:
        return name_from(row.cell(place), what, f"{source}: line {row.line}")

    return [
        Entry(
            row.line,
            row.cell(path),
            re.sub(r"^'(?=[-+=@]$)", "", text(row, label, "label")),
            text(row, writer, "writer"),
        )
        for row in rows
        if row.cell(path)
    ]


def _is_character(cell: str) -> bool:
    return len(cell) == 1 and not cell.isascii()


def _json_rows(text: str, source: str) -> tuple[list[str], list[Row]]:
    """Objects, pairs, or one object from paths to labels, as a table."""
    records: list[tuple[int, Any]] = []
    for line, value in json_values(text, source):
        if isinstance(value, Mapping) and any(map(names_a_sample, value)):
            records += [(line, list(pair)) for pair in value.items()]
        else:
            nested = isinstance(value, list) and all(isinstance(each, list | dict) for each in value)
            records += [(line, each) for each in (value if nested else [value])]
    keys = list(dict.fromkeys(key for _, each in records[:_SAMPLED] if isinstance(each, dict) for key in each))[:100]
    rows = []
    for line, record in records:
        values = [record.get(key) for key in keys] if isinstance(record, dict) else record
        if isinstance(values, list) and values:
            rows.append(Row(line, [str(value).strip() if type(value) in (str, int) else "" for value in values[:100]]))
    return (keys, rows) if any(map(_lists_a_file, rows[:_SAMPLED])) else ([], [])

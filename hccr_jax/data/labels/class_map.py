"""Maps from class numbers to labels: JSON either way round, a table of pairs, or a label on each line."""

import contextlib
import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from hccr_jax.formats.table import TITLE_ROWS, Row, best_separator, label_column, rows_of
from hccr_jax.formats.values import name_from


class ClassMap(NamedTuple):
    source: str
    labels: dict[int, str]
    counted: bool = False  # The numbers are places in a list, from 0.


def is_named_like_a_map(name: str) -> bool:
    return re.search("(?i)char|class|label|dict|map|vocab|names|lexicon|keys|index|字|类|類", name) is not None


def class_number(text: Any) -> int | None:
    return int(float(text)) if re.fullmatch(r"[0-9]{1,9}(\.0+)?", str(text)) else None


def read_class_map(text: str, source: str, file_name: str) -> ClassMap | None:
    """The map, or None if the text is no such map."""
    with contextlib.suppress(ValueError, RecursionError):
        return _from_json(json.loads(text), source)
    if separator := best_separator(text, lambda rows: _from_pairs(rows, source) is not None):
        return _from_pairs(rows_of(text, separator), source)
    lines = [line.strip() for line in text.split("\n") if line]
    while len(lines) > 1 and len(lines[0]) > 1 and (re.search("(?i) |^id$", lines[0]) or label_column(lines[:1]) == 0):
        del lines[0]  # A title or a heading.
    if len(lines) == 1 and not lines[0].isascii() and is_named_like_a_map(file_name):
        lines = lines[0].split() if " " in lines[0] else list(lines[0])
    words = is_named_like_a_map(file_name) and not any(re.search(r"[\s,;]", line) for line in lines if line[1:])
    characters = sum(len(line) == 1 for line in lines) > 0.9 * len(lines)
    return _checked(enumerate(lines), source, counted=True) if words or characters else None


def _from_json(value: Any, source: str) -> ClassMap | None:
    if not isinstance(value, dict):
        return _checked(enumerate(value), source, counted=True) if isinstance(value, list) else None
    inner = (_from_json(each, source) for key, each in value.items() if is_named_like_a_map(key))  # As "id2label".
    swapped = zip(value.values(), value, strict=True)
    return _checked(value.items(), source) or _checked(swapped, source) or next(filter(None, inner), None)


def _from_pairs(table: Iterable[Row], source: str) -> ClassMap | None:
    """The map in a table whose first column of whole numbers has the classes. Titles and a heading may come first."""
    rows = [row for row in table if row.cells and not row.cells[0].startswith("# ")]
    for first, row in enumerate(rows[:TITLE_ROWS]):
        if 2 <= len(row.cells) <= 4 and any(class_number(cell) is not None for cell in row.cells):
            places, body = range(len(row.cells)), rows[first:]
            numeric = [at for at in places if all(class_number(each.cell(at)) is not None for each in body)]
            if not numeric or not (others := [at for at in places if at not in numeric]):
                return None
            if (label := label_column(rows[first - 1].cells if first else [])) not in others:
                label = max(others, key=lambda at: sum(len(each.cell(at)) == 1 for each in body))
            return _checked(((each.cell(numeric[0]), each.cell(label)) for each in body), source)
    return None


def _checked(pairs: Iterable[tuple[Any, Any]], source: str, counted: bool = False) -> ClassMap | None:
    labels: dict[int, str] = {}
    for key, label in pairs:
        if (number := class_number(key)) is None or number in labels or type(label) is not str:
            return None
        labels[number] = name_from(label, "label", source)
    return ClassMap(source, labels, counted) if len(labels) > 1 else None

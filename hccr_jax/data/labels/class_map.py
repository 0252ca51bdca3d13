"""Maps from class numbers to labels: JSON either way round, a table of pairs, or a label on each line."""

import contextlib
import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from hccr_jax.errors import HccrError
from hccr_jax.formats.table import LABEL_NAMES, SPACES, Row, plain_name, rows_of
from hccr_jax.formats.values import name_from

_USUAL_NAME = re.compile(r"(?i)char|class|label|dict|map|vocab|names|lexicon|keys|index|字|类|類")


class ClassMap(NamedTuple):
    source: str
    labels: dict[int, str]
    counted: bool = False  # The numbers are places in a list, from 0.


def is_named_like_a_map(name: str) -> bool:
    return _USUAL_NAME.search(name) is not None


def class_number(text: Any) -> int | None:
    return int(text) if type(text) in (str, int) and re.fullmatch("[0-9]{1,9}", str(text)) else None


def read_class_map(text: str, source: str, name: str) -> ClassMap | None:
    """None if the text is no such map. `name` is the file's own."""
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text), list | dict):
            return _from_json(value, source)
    for separator in ("\t", ";", ",", ":", SPACES):
        with contextlib.suppress(HccrError):
            if found := _from_pairs([row for row in rows_of(text, separator, source) if row.cells], source):
                return found
    lines = [line.strip() for line in text.split("\n") if line]
    while len(lines) > 1 and (" " in lines[0] or re.fullmatch(LABEL_NAMES, plain_name(lines[0]))) and len(lines[0]) > 1:
        del lines[0]  # A title or a heading.
    if len(lines) == 1 and is_named_like_a_map(name):
        lines = lines[0].split() if " " in lines[0] else list(lines[0])
    characters = sum(len(line) == 1 for line in lines) > 0.9 * len(lines)
    if characters or (is_named_like_a_map(name) and not any(re.search(r"[\s,;]", line) for line in lines if line[1:])):
        return _checked(enumerate(lines), source, counted=True)
    return None


def _from_json(value: Any, source: str) -> ClassMap | None:
    if isinstance(value, list):
        if all(isinstance(each, dict) for each in value):
            return _from_pairs([Row(0, [str(cell) for cell in each.values()]) for each in value], source)
        return _checked(enumerate(value), source, counted=True) if all(type(each) is str for each in value) else None
    if all(type(each) is int for each in value.values()) and not all(map(_is_field_name, value)):
        return _checked(((class_number(number), label) for label, number in value.items()), source)
    if found := _checked(((class_number(number), label) for number, label in value.items()), source):
        return found
    if found := _checked(
        ((class_number(number), label) for label, number in value.items() if type(number) is str), source
    ):
        return found if len(found.labels) == len(value) else None
    inner = (each for key, each in value.items() if is_named_like_a_map(key) and isinstance(each, list | dict))
    return next(filter(None, (_from_json(each, source) for each in inner)), None)  # Such as "id2label".


def _is_field_name(key: str) -> bool:
    return key.lower() in ("width", "height", "version", "x", "y", "count", "size")


def _from_pairs(rows: list[Row], source: str) -> ClassMap | None:
    """Titles and a heading may come first. The numbers are the first column in which all are numbers."""
    first = next((at for at, row in enumerate(rows[:50]) if _has_pair(row)), len(rows))
    rows = [row for row in rows[first:] if not row.cells[0].startswith("# ") or _has_pair(row)]
    places = range(max((len(row.cells) for row in rows), default=0))
    numeric = [place for place in places[:20] if all(class_number(row.cell(place)) is not None for row in rows)]
    others = [place for place in places[:20] if place not in numeric]
    if not numeric or not others:
        return None
    label = max(others, key=lambda place: sum(len(row.cell(place)) == 1 for row in rows))
    return _checked(((class_number(row.cell(numeric[0])), row.cell(label)) for row in rows), source)


def _has_pair(row: Row) -> bool:
    return 2 <= len(row.cells) <= 4 and any(class_number(cell) is not None for cell in row.cells)


def _checked(pairs: Iterable[tuple[int | None, Any]], source: str, counted: bool = False) -> ClassMap | None:
    labels: dict[int, str] = {}
    for number, label in pairs:
        if number is None or number in labels or type(label) is not str:
            return None
        labels[number] = name_from(label, "label", source)
    return ClassMap(source, labels, counted) if len(labels) > 1 else None

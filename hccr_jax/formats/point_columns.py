"""A table of points whose columns have names, as in a CSV file or a list of JSON objects."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats.point_rows import Points, split_by_flags, split_by_number
from hccr_jax.formats.table import LABEL_NAMES, WRITER_NAMES, plain_name
from hccr_jax.formats.values import coordinate, number_from_text
from hccr_jax.ink.raw import Stroke

_NUMBER = "(id|no|nr|num|number|index|idx|号|序号|编号)?"
_AXIS = "(pos|position|point|coord|client|offset|page)?{0}(pos|position|coord|coordinate|px|mm|坐标|座標)?|{1}"
_ROLES = {
    "x": _AXIS.format("x", "横坐标"),
    "y": _AXIS.format("y", "纵坐标"),
    "dx": "dx|deltax",
    "dy": "dy|deltay",
    "stroke": f"(stroke|strokes|trace|path|segment|笔画|笔划|筆畫|筆劃){_NUMBER}",
    "sample": f"(sample|drawing|key|样本|樣本){_NUMBER}|(char|character|glyph)(id|no|index|idx)|file|filename",
    "id": "id",
    "pen": "(is)?(pen)?down|pen(state|status)?|state|status|event|action|type|button|touch|"
    "(is)?(new|start)(stroke)?|strokestart|opens|eos|(is)?end(ofstroke)?|strokeend",
    "lifted": "(is)?(pen)?(up|lift|lifted)",
    "pressure": "p|pressure|force|压力",
    "strokes": "drawing|ink",
    "label": LABEL_NAMES,
    "writer": WRITER_NAMES,
}
_OPENING, _DOWN, _UP = ("down", "start", "begin"), ("1", "true", "yes", "down"), ("0", "false", "no", "up", "")


def roles_of(names: Iterable[Any]) -> dict[str, int]:
    """The place of the first column in each role."""
    roles: dict[str, int] = {}
    for place, name in enumerate(map(plain_name, names)):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, name):
                roles.setdefault(role, place)
    return roles


def strokes_from_columns(xy: Points, columns: Mapping[str, Sequence[Any]], where: str) -> list[Stroke] | None:
    """Divides the points by the column that says where strokes start. None if no column does."""
    if "stroke" in columns:
        return split_by_number(xy, np.array([str(value) for value in columns["stroke"]]))
    for role in ("pen", "lifted", "pressure"):
        words = [_word(value) for value in columns.get(role, ())]
        if len(set(words)) < 2:
            continue
        if role == "pressure":
            if "0" in words:
                return split_by_flags(xy, np.array(words) != "0")
        elif any(word.endswith("move") for word in words):
            return _from_events(xy, words)
        elif odd := set(words) - {*_DOWN, *_UP}:
            raise HccrError(f"{where}: the pen's state should be 0 or 1, or down, move or up, not {min(odd)!r}.")
        else:
            flags = np.isin(words, _DOWN)
            return split_by_flags(xy, ~flags if role == "lifted" and flags.mean() != 0.5 else flags)
    return None


def strokes_from_records(records: Sequence[Mapping[Any, Any]], where: str) -> list[Any]:
    """The strokes of a list of points like `{"x": 1, "y": 2, "stroke": 0}`."""
    keys = list(records[0])
    columns = {role: [each.get(keys[at]) for each in records] for role, at in roles_of(keys).items()}
    if not {"x", "y"} <= columns.keys():
        return [records]
    if len(set(map(str, columns.get("label", ())))) > 1 or len(set(map(str, columns.get("sample", ())))) > 1:
        raise HccrError(f'{where}: the points belong to several characters. Give each its own "strokes", or use CSV.')
    xy = np.array([[coordinate(value, where) for value in columns[axis]] for axis in "xy"]).T
    return strokes_from_columns(xy, columns, where) or [xy]


def _word(value: Any) -> str:
    number = number_from_text(word := str(value).strip().lower())
    return word if isinstance(number, str) else f"{number:g}"


def _from_events(xy: Points, events: list[str]) -> list[Stroke]:
    """A stroke runs from a down event to an up event. Moves outside one are the pen hovering."""
    numbers, count, down = np.zeros(len(xy), int), 0, False
    for at, event in enumerate(events):
        if event.endswith(_OPENING):
            count, down = count + 1, True
        numbers[at] = count * down
        down &= event.endswith((*_OPENING, "move"))
    return split_by_number(xy[numbers > 0], numbers[numbers > 0])

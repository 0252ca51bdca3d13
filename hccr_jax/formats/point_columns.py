"""A table of points whose columns have names, as in a CSV file or a list of JSON objects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats.point_rows import Points, split_by_flags, split_by_number
from hccr_jax.formats.table import WRITER_NAMES, columns_named, label_column
from hccr_jax.formats.values import coordinate, number_from_text
from hccr_jax.ink.raw import Stroke

_NUMBER = "(id|no|nr|num|number|index|idx|号|序号|编号)?"
_AXIS = "(pos|position|point|coord|client|offset|page)?{0}(pos|position|coord|coordinate|px|mm|坐标|座標)?|{1}"
SAMPLE_NAMES = (  # Every such column tells characters apart.
    "(sample|drawing|key|trial|try|attempt|rep|repeat|repetition|take|round|session|instance|样本|樣本|次数|次數)"
    f"{_NUMBER}|(char|character|glyph)(id|no|index|idx)|file|filename"
)
_ROLES = {
    "x": _AXIS.format("x", "横坐标"),
    "y": _AXIS.format("y", "纵坐标"),
    "dx": "dx|deltax",
    "dy": "dy|deltay",
    "stroke": f"(stroke|strokes|trace|path|segment|笔画|笔划|筆畫|筆劃){_NUMBER}",
    "id": "id",
    "pen": "(is)?(pen)?down|pen(state|status)?|state|status|event|action|type|button|touch|"
    "(is)?(new|start)(stroke)?|strokestart|opens|eos|(is)?end(ofstroke)?|strokeend",
    "lifted": "(is)?(pen)?(up|lift|lifted)",
    "pressure": "p|pressure|force|压力",
    "strokes": "drawing|ink|strokes",
    "writer": WRITER_NAMES,
}
_OPENING, _DOWN, _UP = ("down", "start", "begin"), ("1", "true", "yes", "down"), ("0", "false", "no", "up", "")


def roles_of(heading: Sequence[Any]) -> dict[str, int]:
    """The place of the column in each role."""
    roles = {role: places[0] for role, pattern in _ROLES.items() if (places := columns_named(pattern, heading))}
    return roles if (label := label_column(heading)) is None else roles | {"label": label}


def strokes_from_columns(xy: Points, columns: Mapping[str, Sequence[Any]], where: str) -> list[Stroke] | None:
    """The strokes, as the column that says where they start divides the points. None if no column does."""
    if "stroke" in columns:  # A blank, as merged cells leave, takes the number above it.
        cells = np.array([str(cell) for cell in columns["stroke"]])
        return split_by_number(xy, cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))])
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
    names = [[each.get(keys[at]) for each in records] for at in columns_named(SAMPLE_NAMES, keys)]
    if any(len(set(map(str, column))) > 1 for column in [*names, columns.get("label", ())]):
        raise HccrError(f'{where}: the points belong to several characters. Give each its own "strokes", or use CSV.')
    xy = np.array([[coordinate(value, where) for value in columns[axis]] for axis in "xy"]).T
    return strokes_from_columns(xy, columns, where) or [xy]


def _word(value: Any) -> str:
    number = number_from_text(word := str(value).strip().lower())
    return word if isinstance(number, str) else f"{number:g}"


def _from_events(xy: Points, events: list[str]) -> list[Stroke]:
    """The strokes, each from a down event to an up event. Moves outside one are the pen hovering."""
    numbers, count, down = np.zeros(len(xy), int), 0, False
    for at, event in enumerate(events):
        if event.endswith(_OPENING):
            count, down = count + 1, True
        numbers[at] = count * down
        down &= event.endswith((*_OPENING, "move"))
    return split_by_number(xy[numbers > 0], numbers[numbers > 0])

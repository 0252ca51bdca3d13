"""Finds the strokes inside the objects and lists that pads, apps and data sets save. Keys may be in either case."""

import dataclasses
import json
import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import jsignature, limits
from hccr_jax.formats.point_columns import strokes_from_records
from hccr_jax.formats.point_rows import strokes_from_rows
from hccr_jax.formats.stroke_fields import MOVES, TURNS, Fields, is_hidden, plain_fields, refuse_moves
from hccr_jax.formats.stroke_layout import without_leading_time
from hccr_jax.formats.values import coordinate, is_list, lowered

# Where a character's strokes are kept, in order of preference.
_CHARACTER_KEYS = ("strokes", "medians", "drawing", "ink", "writing", "traces", "lines", "paths", "events")
_GROUP_KEYS = ("strokegroups", "words", "elements", "items")  # Each entry holds some of the strokes.
_STROKE_KEYS = ("points", "pointers", "path", "data")
_SET_KEYS = ("requests", "samples", "characters", "data")  # Each entry is a character.
INK_KEYS = (*_CHARACTER_KEYS, "strokegroups", "points", "pointers", "x")
_COLUMN_KEYS = ("drawing", "ink")  # QuickDraw's and Google's, which are documented as columns.
# The label's key in QuickDraw's, Make Me a Hanzi's and Tegaki's own objects.
_LABEL_BESIDE = {"drawing": "word", "medians": "character", "writing": "utf8"}

_POINT, _STROKE, _CHARACTER = 1, 2, 3  # How deeply each nests its numbers.
_MOST_WRAPPERS = 8
_PATH_DATA = re.compile(r"\s*[Mm]\s*[-+.\d]")


@dataclasses.dataclass
class Unwrapped:
    """One character's strokes, not yet checked, and what their wrapping said about them."""

    where: str
    strokes: Sequence[Any] = ()
    styles: Sequence[Fields] = ()  # The other fields of each stroke, if any is an object.
    layout: str | None = None  # If the wrapping decides it.
    usual_layout: str | None = None  # If its format has one.
    y_up: bool = False
    label_key: str = "label"
    bare: bool = False  # It came as a single stroke, and not as a list of them.
    notes: list[str] = dataclasses.field(default_factory=list)


def split_samples(value: Any) -> Sequence[Any]:
    """The characters in a JSON value, which may be just one."""
    if not isinstance(value, Mapping):
        return value if _depth(value) > _CHARACTER or _are_sketches(value) else [value]
    fields = lowered(value)
    if not any(key in fields for key in _CHARACTER_KEYS):
        for key in _SET_KEYS:
            if is_list(fields.get(key)) and _depth(fields[key]) > _CHARACTER:
                return fields[key]
        if value and all(isinstance(each, Mapping) and "medians" in each for each in value.values()):
            return [{"character": character, **each} for character, each in value.items()]
    return [value]


def unwrap(sample: Any, where: str) -> Unwrapped:
    found = Unwrapped(where)
    ink = sample if isinstance(sample, list | tuple) and not _is_base30(sample) else _inside(sample, found, 0)
    if not is_list(ink):
        raise HccrError(f"{where}: expected a list of strokes, found {reprlib.repr(ink)}.")
    if len(ink) and _depth(ink) == _STROKE:
        ink = _from_one_list(ink, found)
    limits.check_limit(len(ink), limits.STROKES, "strokes", where)
    if not set(map(type, ink)) <= {list, tuple, np.ndarray}:
        parts = [_strokes_in(each, found) for each in ink]
        ink = [stroke for strokes, _ in parts for stroke in strokes]
        found.styles = [fields for strokes, fields in parts for _ in strokes]
        limits.check_limit(len(ink), limits.STROKES, "strokes", where)
    found.strokes = ink
    return found


def _inside(value: Any, found: Unwrapped, wrappers: int) -> Any:
    """The list that is left once objects and encodings are taken off."""
    limits.check_limit(wrappers, _MOST_WRAPPERS, "levels of objects", found.where)
    if _is_base30(value):
        value = ",".join(value)
    if isinstance(value, str):
        if jsignature.MEDIA_TYPE in value[:40]:
            return jsignature.base30_strokes(value.partition(",")[2], found.where)
        try:
            return json.loads(value) if value.startswith("[") else [value] if _PATH_DATA.match(value) else value
        except (ValueError, RecursionError):
            return value
    if not isinstance(value, Mapping):
        return value
    fields = lowered(value)
    if (key := _ink_key(fields)) is None:
        if is_list(fields.get("x")) and "y" in fields:
            records = _as_records(fields, found.where)
            found.bare = records is None
            return records or [dict(value)]
        if len(samples := split_samples(value)) > 1:
            raise HccrError(f"{found.where}: it holds {len(samples):,} characters, where one is expected.")
        if samples[0] is not value:
            return _inside(samples[0], found, wrappers + 1)
        keys = f", only {reprlib.repr(list(value))}" if value else ""
        raise HccrError(f'{found.where}: there is no "strokes" field{keys}.')
    if is_hidden(style := plain_fields(fields)):
        return []
    refuse_moves(style, TURNS, found.where)
    if key in _GROUP_KEYS:
        return _grouped(fields[key], found, wrappers + 1)
    found.y_up |= key == "medians"
    found.usual_layout = "columns" if key in _COLUMN_KEYS else found.usual_layout
    if not wrappers and "label" not in fields:
        found.label_key = _LABEL_BESIDE.get(key, "label")
    return _inside(fields[key], found, wrappers + 1)


def _ink_key(fields: dict[str, Any]) -> str | None:
    strokes = fields.get("strokes", ())
    if "medians" in fields and not (is_list(strokes) and len(strokes) and not isinstance(strokes[0], str)):
        return "medians"  # Beside these, "strokes" are outlines.
    keys = [key for key in (*_CHARACTER_KEYS, *_GROUP_KEYS, *_STROKE_KEYS) if key in fields]
    nested = [key for key in keys if is_list(fields[key]) or isinstance(fields[key], Mapping)]
    return next(iter(nested or [key for key in keys if key != "path"]), None)


def _grouped(groups: Any, found: Unwrapped, wrappers: int) -> list[Any]:
    """The strokes of MyScript's groups, or of a JIIX or Excalidraw file. Spaces, glyphs and shapes hold none."""
    strokes = []
    for group in groups if is_list(groups) else [groups]:
        if not isinstance(group, Mapping) or is_list((fields := lowered(group)).get("x")):
            strokes.append(group)
        elif _ink_key(fields) and _depth(group) > _STROKE:
            refuse_moves(plain_fields(fields), MOVES, found.where)
            strokes.extend(inner if is_list(inner := _inside(group, found, wrappers)) else [inner])
        elif _ink_key(fields):
            strokes.append(group)
    return strokes


def _as_records(fields: dict[str, Any], where: str) -> list[dict[str, Any]] | None:
    """An object of columns as a list of points, if a column other than x and y divides it into strokes."""
    columns = {key: each for key, each in fields.items() if is_list(each) and len(each) == len(fields["x"])}
    if "y" not in columns or not any(str(key).startswith(("stroke", "pen")) for key in columns):
        return None
    limits.check_limit(len(fields["x"]), limits.POINTS, "points", where)
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _strokes_in(stroke: Any, found: Unwrapped) -> tuple[list[Any], Fields]:
    """The points in one entry of a list of strokes, and its other fields. SVG's notation may give several strokes."""
    style: dict[str, Any] = {}
    for _ in range(_MOST_WRAPPERS):
        if not isinstance(stroke, Mapping):
            break
        style |= plain_fields(fields := lowered(stroke))
        if is_list(xs := fields.get("x")) and is_list(ys := fields.get("y")):
            found.layout = "points"
            return [from_columns([xs, ys], found.where)], style
        if (key := next((key for key in (*_STROKE_KEYS, "d", "paths") if key in fields), None)) is None:
            break
        stroke = fields[key]
    if isinstance(stroke, str) and _PATH_DATA.match(stroke):
        from hccr_jax.formats.svg import strokes_from_path_data  # Its library is slow to import.

        found.layout = "points"
        return strokes_from_path_data(stroke, found.where), style
    return [stroke], style


def from_columns(columns: Any, where: str) -> Any:
    """A stroke's first two or three columns as a list of points."""
    if len(columns) < 2 or not is_list(xs := columns[0]) or not is_list(ys := columns[1]):
        raise HccrError(f"{where}: a stroke in columns should be [[x, ...], [y, ...]], found {reprlib.repr(columns)}.")
    if len(xs) != len(ys):
        raise HccrError(f"{where}: a stroke has {len(xs):,} values of x, but {len(ys):,} of y.")
    limits.check_limit(len(xs), limits.POINTS, "points", where)
    columns = columns[: 3 if len(columns) > 2 and is_list(columns[2]) and len(columns[2]) == len(xs) else 2]
    return columns.T if isinstance(columns, np.ndarray) else list(zip(*columns, strict=True))


def _from_one_list(rows: Any, found: Unwrapped) -> Sequence[Any]:
    """The strokes of a character that is nested one level less than usual: a table of points, or flat lists."""
    limits.check_limit(len(rows), limits.POINTS, "points", found.where)
    if all(isinstance(row, Mapping) for row in rows):
        strokes = strokes_from_records(rows, found.where)
    elif all(map(is_list, rows)) and (len(rows) > 1 or len(rows[0]) > 5):
        limits.check_limit(sum(map(len, rows)), 5 * limits.POINTS, "numbers", found.where)
        strokes = list(_from_numbers(rows, found))
    else:
        return rows
    found.layout, found.bare = "points", len(strokes) == 1
    return strokes


def _from_numbers(rows: Any, found: Unwrapped) -> Sequence[Any]:
    if is_array := isinstance(rows, np.ndarray) and rows.dtype.kind in "iuf":
        rows = rows.astype(np.float64)
    else:
        rows = [np.array([coordinate(value, found.where) for value in row]) for row in rows if len(row)]
    widths = set(map(len, rows))
    if len(widths) == 1 and (max(widths) in (2, 3, 5) or (is_array and max(widths) == 4)):
        strokes, notes = strokes_from_rows(np.array(without_leading_time([rows], found.notes)[0]))
        found.notes += notes
        return strokes

    def roughness(stride: int) -> float:
        steps = np.concatenate([np.abs(row[stride:] / 2 - row[:-stride] / 2) for row in rows])
        return float((steps / len(steps)).sum())

    # Values change least between like coordinates: neighbours in a column, or every second or third in a flat list.
    strides = [stride for stride in (2, 3) if max(widths) > 4 and not any(width % stride for width in widths)]
    strides += [1] * (len(widths) == 1 and max(widths) > 5 and 2 <= len(rows) <= 4)
    if widths == {2, 4}:
        strides = [2]
    if not strides:
        raise HccrError(
            f"{found.where}: these lists of numbers may be points, columns or whole strokes. "
            "Give a list of strokes, each a list of [x, y] points."
        )
    if (stride := min(strides, key=roughness)) == 1:
        return [np.stack(rows[:2], axis=1)]
    return [row.reshape(-1, stride) for row in rows]


def _depth(value: Any) -> int:
    """How deeply the first number lies. An object counts as the point, stroke or character that it stands for."""
    for depth in range(2 * _MOST_WRAPPERS):
        if is_list(value):
            if not len(value):
                return _CHARACTER
            value = next((each for each in value if not is_list(each) or len(each)), ())
        elif isinstance(value, str):
            return depth + (_STROKE if _PATH_DATA.match(value) or "/" in value else _POINT if "," in value else 0)
        elif not isinstance(value, Mapping):
            return depth
        elif "drawmode" in (fields := lowered(value)):  # react-sketch-canvas calls a stroke's points "paths".
            return depth + _STROKE
        elif not fields.keys().isdisjoint(("label", *_CHARACTER_KEYS, *_GROUP_KEYS)):
            return depth + (_POINT if _is_point(fields) and "strokes" not in fields else _CHARACTER)
        elif "x" in fields and (is_list(fields["x"]) or not any(key in fields for key in ("path", "d"))):
            return depth + (_POINT if _is_point(fields) else _STROKE)
        elif (key := next((key for key in (*_STROKE_KEYS, "d") if key in fields), None)) is None:
            return depth + _CHARACTER
        else:
            inner = fields[key]
            nested = is_list(inner) and len(inner) and is_list(inner[0]) and len(inner[0]) and _is_nested(inner[0][0])
            return depth + (_CHARACTER if nested else _STROKE)
    return _CHARACTER


def _is_nested(value: Any) -> bool:
    return is_list(value) or isinstance(value, Mapping)


def _is_point(fields: dict[str, Any]) -> bool:
    return "x" in fields and not is_list(fields["x"]) and not any(is_list(fields.get(key)) for key in INK_KEYS)


def _is_base30(value: Any) -> bool:
    """Whether it is the pair that jSignature's `getData` gives: the media type, and the text."""
    pair = isinstance(value, list | tuple) and len(value) == 2 and all(isinstance(each, str) for each in value)
    return pair and value[0] == jsignature.MEDIA_TYPE


def _are_sketches(value: Any) -> bool:
    """Whether it is a list of characters in stroke-3, and not one character's strokes of [x, y, t] points."""
    try:
        if any(rows[-1][2] != 1 or len(rows[0]) != 3 for rows in value):
            return False
        flags = [row[2] for rows in value for row in rows]
        signed = any(min(row[:2]) < 0 for rows in value for row in rows)
        return signed and set(flags) == {0, 1} and len(value) < sum(flags) <= len(flags) / 2
    except (TypeError, LookupError):
        return False

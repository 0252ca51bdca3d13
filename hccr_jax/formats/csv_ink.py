"""Ink as a table with a row for each point: `stroke,x,y`. Or with a row for each character, its strokes in JSON."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.point_columns import roles_of, strokes_from_columns
from hccr_jax.formats.point_rows import Points, split_by_number, strokes_from_rows
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.table import Row, best_separator, is_number, numbers_from, rows_of, table_text

_MOST_TITLE_ROWS = 50
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?\b|sum\b|[合总總小][计計]")
_ONE_STROKE = "nothing divides the points into strokes, so they are read as one. Add a column named stroke."


def read_csv_ink(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    text = table_text(data, source)
    notes: list[str] = []
    if separator := best_separator(text, _has_heading):
        rows = list(rows_of(text, separator, source))
        heading, *body = rows[_heading(rows[: 2 * _MOST_TITLE_ROWS])[1] :]
        body = [row for row in body if row.cells != heading.cells]
        if _axes(heading) == ("strokes",):
            return samples_from_objects(source, _whole_characters(heading, body, source), options)
        samples = _named(heading, body, source, notes)
    elif separator := best_separator(text, _numeric_rows):
        samples = _unnamed(list(rows_of(text, separator, source)), source, notes)
    else:
        raise HccrError(f"{source}: no row names the columns x and y with numbers under both, as in stroke,x,y.")
    read = samples_from_objects(source, samples, options.as_points())
    return read._replace(notes=tuple(f"{source}: {note}" for note in dict.fromkeys(notes)))


def starts_like_ink(start: bytes) -> bool:
    """Whether the first bytes of a file are a table of points. One that names files or widths is about boxes."""
    for cut in range(4):  # They may stop within a character.
        with contextlib.suppress(HccrError):
            text = table_text(start[: len(start) - cut], "")
            boxes = re.search(r"(?i)\bw(idth)?\W+h(eight)?\b|\.(png|jpe?g|bmp|tiff?)\b", text[:2000])
            return not boxes and best_separator(text, _has_heading) is not None
    return False


def _axes(row: Row) -> tuple[str, ...]:
    """The roles that hold the ink, if this row is the heading."""
    roles = {} if any(map(is_number, row.cells)) else roles_of(row.cells)
    if "stroke" in roles and "label" in roles and not {"x", "dx"} & roles.keys():
        return ("strokes",) if row.cells[roles["stroke"]].lower() == "strokes" else ()
    return next((own for own in (("x", "y"), ("dx", "dy"), ("strokes",)) if roles.keys() >= set(own)), ())


def _heading(rows: list[Row]) -> tuple[int, int]:
    """How many rows of ink follow the heading, and its place. A title may look like a heading."""
    best = (0, 0)
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if axes := _axes(row):
            roles = roles_of(row.cells)
            places = [roles.get(axis, roles.get("stroke")) for axis in axes]
            cells = [[each.cell(place) for place in places] for each in rows[at + 1 :]]
            whole = axes == ("strokes",)
            best = max(best, (sum(own[0][:1] == "[" if whole else all(map(is_number, own)) for own in cells), at))
    return best


def _has_heading(rows: list[Row]) -> int:
    return _heading(rows)[0]


def _numeric_rows(rows: list[Row]) -> int:
    return sum(len(row.cells) > 1 and all(map(is_number, row.cells)) for row in rows)


def _whole_characters(heading: Row, rows: list[Row], source: str) -> Iterator[tuple[str, Any]]:
    roles = roles_of(heading.cells)
    key, place = ("drawing", roles["strokes"]) if "strokes" in roles else ("strokes", roles["stroke"])
    for row in rows:
        if row.cells:
            names = {role: row.cell(roles.get(role)) for role in ("label", "writer")}
            yield f"{source}: line {row.line}", {key: row.cell(place), **names}


def _named(heading: Row, rows: list[Row], source: str, notes: list[str]) -> Iterator[tuple[str, Any]]:
    roles, axes = roles_of(heading.cells), _axes(heading)
    places = [roles[axis] for axis in axes]
    points, blocks = _point_rows(rows, places, source, notes)
    for row in points:
        if len(row.cells) > len(heading.cells):
            raise HccrError(
                f"{source}: line {row.line} has more cells than the heading. If its numbers have decimal commas, "
                "save it with semicolons between the cells."
            )
    xy = _numbers(points, places, source)
    columns = {role: [row.cell(place) for row in points] for role, place in roles.items()}
    for role in columns.keys() & {"stroke", "sample", "id", "label", "writer"}:  # Merged cells leave blanks.
        columns[role] = list(itertools.accumulate(columns[role], _or_above))
    if "id" in columns and 2 * _changes(columns["id"]).sum() < len(points):  # Else it numbers the points.
        columns.setdefault("sample" if columns.keys() & {"stroke", "pen", "lifted"} else "stroke", columns["id"])

    for start, stop in itertools.pairwise([0, *np.flatnonzero(_new_samples(columns, len(points))) + 1, len(points)]):
        where, own = f"{source}: line {points[start].line}", {role: each[start:stop] for role, each in columns.items()}
        limits.check_limit(stop - start, limits.POINTS, "points", where)
        with np.errstate(over="ignore", invalid="ignore"):  # The points are checked later.
            path = xy[start:stop].cumsum(axis=0) if axes[0] == "dx" else xy[start:stop]
            strokes = strokes_from_columns(path, own, where) or _by_empty_rows(path, blocks[start:stop], notes)
        yield where, {"strokes": strokes, **{role: own[role][0] for role in own.keys() & {"label", "writer"}}}


def _unnamed(rows: list[Row], source: str, notes: list[str]) -> Iterator[tuple[str, Any]]:
    rows = list(itertools.dropwhile(lambda row: not _numeric_rows([row]), rows))
    width = len(rows[0].cells)
    points, blocks = _point_rows(rows, list(range(width)), source, notes)
    if width > 5 or any(len(row.cells) != width for row in points):
        raise HccrError(f"{source}: no row names the columns x and y. Add a heading such as stroke,x,y.")
    limits.check_limit(len(points), limits.POINTS, "points", source)
    strokes, doubts = strokes_from_rows(_numbers(points, list(range(width)), source))
    notes += doubts
    if len(strokes) == 1 and len(strokes[0]) == len(points):
        if width > 2:
            notes.append("no row names the columns, so the first two are read as x and y.")
        strokes = _by_empty_rows(strokes[0], blocks, notes)
    yield source, {"strokes": strokes}


def _or_above(above: str, cell: str) -> str:
    return cell or above


def _point_rows(rows: list[Row], places: list[int], source: str, notes: list[str]) -> tuple[list[Row], np.ndarray]:
    """The rows that hold a point, and for each the number of empty rows above it."""
    points: list[Row] = []
    blocks, gaps = [], 0
    for row in rows:
        cells = [row.cell(place).lower() for place in places]
        if set(cells) <= {"", "nan", "na", "null"} or (row.cells[0][:1] == "#" and not all(map(is_number, cells))):
            gaps += 1
        elif _TOTAL.match(row.cells[0]):
            notes.append(f"line {row.line} is a total, and is left out.")
        elif points or any(map(is_number, row.cells)):  # Else it gives the units, under the heading.
            points.append(row)
            blocks.append(gaps)
    if not points:
        raise HccrError(f"{source}: there are no points under the heading.")
    return points, np.array(blocks)


def _numbers(rows: list[Row], places: list[int], source: str) -> Points:
    values = numbers_from([row.cell(place) for row in rows for place in places])
    for at, value in enumerate(values):
        if isinstance(value, str):
            raise HccrError(f"{source}: line {rows[at // len(places)].line}: {value[:40]!r} is not a finite number.")
    return np.array(values).reshape(len(rows), -1)


def _changes(cells: list[str]) -> np.ndarray:
    return np.array([above != cell for above, cell in itertools.pairwise(cells)], bool)


def _new_samples(columns: dict[str, list[str]], count: int) -> np.ndarray:
    """Whether each row after the first starts a character: a name changes, or the strokes' numbers start again."""
    new = np.zeros(count - 1, bool)
    for role in columns.keys() & {"sample", "label", "writer"}:
        new |= _changes(columns[role])
    if "sample" not in columns and "stroke" in columns:
        new |= _changes(columns["stroke"]) & np.array(
            [cell == columns["stroke"][0] for cell in columns["stroke"][1:]], bool
        )
    return new


def _by_empty_rows(xy: Points, blocks: np.ndarray, notes: list[str]) -> list[Any]:
    strokes = split_by_number(xy, blocks)
    if len(strokes) in (1, len(xy)):
        notes.append(_ONE_STROKE)
        return [xy]
    return strokes

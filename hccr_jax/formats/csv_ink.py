"""Ink as a table with a row for each point: `stroke,x,y`. Or with a row for each character, its strokes in JSON."""

import itertools
import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits, table
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.point_columns import SAMPLE_NAMES, roles_of, strokes_from_columns
from hccr_jax.formats.point_rows import Points, split_by_number, strokes_from_rows
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.table import Row, is_number
from hccr_jax.formats.values import name_from

Point = tuple[Any, ...]  # A row's cells, its line, its place, and a blank that stands in for absent columns.
_LINE, _PLACE, _ABSENT = -3, -2, -1

_TOTAL = re.compile(r"(?i)(grand |sub)?totals?\b|sum\b|[合总總小][计計]")
_NO_POINT = {"", "nan", "NaN", "NA", "null", "NULL"}
_ONE_STROKE = "nothing divides the points into strokes, so they are read as one. Add a column named stroke."
_UNSURE = "{}: line {}: {}, so another character may start here. Give each a different number in a column named sample."


def read_csv_ink(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    """The table's ink. Labels whose encoding is in doubt are left out, with a warning."""
    text, doubt = table.table_text(data)
    notes: list[str] = []
    column = ""
    if separator := table.best_separator(text, lambda rows: _heading(rows)[0]):
        rows = table.rows_of(text, separator, source)
        start = list(itertools.islice(rows, 4 * table.TITLE_ROWS))
        heading, *start = start[_heading(start)[1] :]
        body = (row for row in itertools.chain(start, rows) if row.cells != heading.cells)
        column = heading.cell(table.label_column(heading.cells))
        if "strokes" in _axes(heading):
            objects = _whole_characters(heading, body, source)
        else:
            objects, options = _named(heading, start, body, source, notes), options.as_points()
    elif separator := table.best_separator(text, lambda rows: sum(map(_is_numeric, rows))):
        objects, options = _unnamed(table.rows_of(text, separator, source), source, notes), options.as_points()
    else:
        raise HccrError(f"{source}: it lists no files, and no row names the columns x and y with numbers under both.")
    samples = samples_from_objects(source, objects, options)._replace(labelled_by=column and f"column {column}")
    if doubt and not "".join(samples.labels).isascii():
        samples = samples._replace(labels=[""] * len(samples.labels), label_notes=(f"{source}: {doubt}",))
    return samples._replace(notes=(*samples.notes, *(f"{source}: {note}" for note in dict.fromkeys(notes))))


def starts_like_ink(start: bytes) -> bool:
    """Whether the first bytes of a file are a table of points. One that names files or widths is about boxes."""
    text, _ = table.table_text(start.rstrip(bytes(range(128, 256))))  # They may stop within a character.
    boxes = re.search(r"(?i)\bw(idth)?\W+h(eight)?\b|\.(png|jpe?g|bmp|tiff?)\b", text[:2000])
    return not boxes and table.best_separator(text, lambda rows: _heading(rows)[0]) is not None


def _axes(row: Row) -> dict[str, int]:
    """The roles that hold the ink, with their places, if this row is a heading."""
    roles = {} if any(map(is_number, row.cells)) else roles_of(row.cells)
    axes = next((axes for axes in (("x", "y"), ("dx", "dy"), ("strokes",)) if roles.keys() >= set(axes)), ())
    return {axis: roles[axis] for axis in axes}


def _heading(rows: list[Row]) -> tuple[int, int]:
    """How many rows of ink follow the heading, and its place. A title may look like a heading."""
    best = (0, 0)
    for at, row in enumerate(rows[: table.TITLE_ROWS]):
        if axes := _axes(row):
            ink = [[each.cell(place) for place in axes.values()] for each in rows[at + 1 :]]
            count = sum(cells[0][:1] == "[" if "strokes" in axes else all(map(is_number, cells)) for cells in ink)
            best = max(best, (count, at))
    return best


def _is_numeric(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(is_number, row.cells))


def _whole_characters(heading: Row, rows: Iterable[Row], source: str) -> Iterator[tuple[str, Any]]:
    roles = roles_of(heading.cells)
    key = "strokes" if roles.get("stroke") == roles["strokes"] else "drawing"
    for row in rows:
        if row.cells:
            names = {role: row.cell(roles.get(role)) for role in ("label", "writer")}
            yield f"{source}: line {row.line}", {key: row.cell(roles["strokes"]), **names}


def _named(
    heading: Row, start: list[Row], body: Iterable[Row], source: str, notes: list[str]
) -> Iterator[tuple[str, Any]]:
    roles, axes = roles_of(heading.cells), _axes(heading)
    keys = table.columns_named(SAMPLE_NAMES, heading.cells)
    ids = [row.cell(roles.get("id")) for row in start if row.cells]
    if "id" in roles and 2 * len(set(ids)) <= len(ids):  # Else it numbers the points.
        if roles.keys() & {"stroke", "pen", "lifted"}:
            keys.append(roles["id"])
        else:
            roles["stroke"] = roles["id"]
    points = _point_rows(body, list(axes.values()), len(heading.cells), source, notes)
    for columns, label, writer in _characters(points, keys, roles, source):
        where = f"{source}: line {columns[_LINE][0]}"
        xy = table.numbers_in([columns[place] for place in axes.values()], columns[_LINE], source)
        with np.errstate(over="ignore", invalid="ignore"):  # The points are checked later.
            xy = xy.cumsum(axis=0) if "dx" in axes else xy
            strokes = strokes_from_columns(xy, {role: columns[place] for role, place in roles.items()}, where)
        strokes = strokes or _by_empty_rows(xy, columns[_PLACE], notes)
        yield where, {"strokes": strokes, "label": label, "writer": writer}


def _characters(
    points: Iterable[Point], keys: list[int], roles: dict[str, int], source: str
) -> Iterator[tuple[list[Any], str, str]]:
    """Each character's columns, label and writer. One starts where a name changes or the first stroke's number recurs.

    A blank cell, as merged cells leave, stands for the one above, but never for one of another character.
    """
    cells_of = operator.itemgetter(*(roles.get(role, _ABSENT) for role in ("stroke", "label", "writer")), *keys)
    rows: list[Point] = []
    above, stroke, first_stroke, names = None, "", "", [""] * (2 + len(keys))
    for row in points:
        if (cells := cells_of(row)) != above:
            number, *given = (name_from(cell, "name", source) for cell in cells)
            known = [old if keys else old or None for old in names]  # Only a sample's number lets a name come late.
            renamed = any(new and old not in ("", new) for old, new in zip(known, given, strict=True))
            restarts = number not in ("", stroke) and number == first_stroke
            if rows and restarts and keys and not renamed:
                raise HccrError(_UNSURE.format(source, row[_LINE], "the strokes' numbers start again"))
            within_stroke = number == stroke != "" and (number != first_stroke or len(rows) == 1)
            if renamed and keys and given[2:] == names[2:] and within_stroke:
                raise HccrError(_UNSURE.format(source, row[_LINE], "the label or writer changes within a stroke"))
            if rows and (renamed or restarts):
                yield list(zip(*rows, strict=True)), names[0], names[1]
                rows, names[:2] = [], ["", ""]
            elif not keys and not given[0] and len(rows) > 1 and all(cells_of(each)[1] for each in rows[-2:]):
                raise HccrError(_UNSURE.format(source, row[_LINE], "the label is blank"))
            names = [new or old for old, new in zip(names, given, strict=True)]
            above, stroke, first_stroke = cells, number or stroke, first_stroke if rows else number or stroke
        rows.append(row)
        if len(rows) > limits.POINTS:
            raise HccrError(f"{source}: line {rows[0][_LINE]}: its points are over the limit of {limits.POINTS:,}.")
    if rows:
        yield list(zip(*rows, strict=True)), names[0], names[1]


def _unnamed(rows: Iterator[Row], source: str, notes: list[str]) -> Iterator[tuple[str, Any]]:
    first = next(filter(_is_numeric, rows))
    if (width := len(first.cells)) > 5:
        raise HccrError(f"{source}: no row names the columns x and y. Add a heading such as stroke,x,y.")
    points = _point_rows(itertools.chain([first], rows), list(range(width)), width, source, notes)
    for columns, _, _ in _characters(points, [], {}, source):
        strokes, doubts = strokes_from_rows(table.numbers_in(columns[:width], columns[_LINE], source))
        notes += doubts
        if len(strokes) == 1 and len(strokes[0]) == len(columns[0]):
            notes += ["no row names the columns, so the first two are read as x and y."] * (width > 2)
            strokes = _by_empty_rows(strokes[0], columns[_PLACE], notes)
        yield source, {"strokes": strokes}


def _point_rows(rows: Iterable[Row], places: list[int], width: int, source: str, notes: list[str]) -> Iterator[Point]:
    """The rows that hold a point, as flat tuples: a million lists would keep the garbage collector busy."""
    xy_of, started = operator.itemgetter(*places), False
    for line, cells, place in rows:
        point: Point = (*cells, *[""] * (width - len(cells)), line, place, "")
        if _NO_POINT.issuperset(xy_of(point)) or (cells[0][:1] == "#" and not all(map(is_number, xy_of(point)))):
            continue
        if _TOTAL.match(cells[0]):
            notes.append(f"line {line} is a total, and is left out.")
        elif started := started or any(map(is_number, cells)):  # Else it gives the units, under the heading.
            if len(cells) > width:
                advice = "If its numbers have decimal commas, save it with semicolons between the cells."
                raise HccrError(f"{source}: line {line} has more cells than the heading or the first row. {advice}")
            yield point


def _by_empty_rows(xy: Points, places: Sequence[int], notes: list[str]) -> list[Any]:
    strokes = split_by_number(xy, np.array(places) - np.arange(len(xy)))
    if len(strokes) in (1, len(xy)):
        notes.append(_ONE_STROKE)
        return [xy]
    return strokes

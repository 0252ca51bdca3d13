"""Checks characters that come as JSON values or Python objects. Files and the route share this."""

import contextlib
import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.ink_shapes import Unwrapped, from_columns, unwrap
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.padding import without_false_origins, without_padding
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.stroke_fields import as_shown
from hccr_jax.formats.stroke_layout import columns_are_likelier, evident_layout, without_leading_time
from hccr_jax.formats.values import coordinate, is_list, lowered, name_from
from hccr_jax.ink.raw import RawInk, Stroke

_MAYBE_COLUMNS = (
    "the strokes are read as points, [[x, y], ...], but look more like columns, [[x, ...], [y, ...]]. "
    'Say which with --layout columns or --layout points (layout="columns").'
)
_MOST_NOTES = 5


def parse_characters(
    characters: Iterable[Unwrapped], options: ReadOptions = AS_WRITTEN
) -> tuple[RawInk, tuple[str, ...]]:
    """The ink of one file or batch, and warnings about it. Characters that suit both layouts follow the others."""
    parsed: list[list[Stroke]] = []
    undecided: dict[int, Unwrapped] = {}
    seen = set()
    notes: dict[str, str] = {}

    def checked(character: Unwrapped, layout: str) -> list[Stroke]:
        strokes = _checked(character, layout, options)
        for note in character.notes:
            notes.setdefault(note, character.where)
        return strokes

    for character in characters:
        layout = character.layout or (evident_layout(character.strokes) if options.layout == "auto" else options.layout)
        if layout is None:
            undecided[len(parsed)] = character
        elif not character.layout:
            seen.add(layout)
        parsed.append(checked(character, layout) if layout else [])
    shared = seen.pop() if len(seen) == 1 else None
    for at, character in undecided.items():
        parsed[at] = checked(character, shared or character.usual_layout or "points")
    guessed = [] if shared else [each for each in undecided.values() if not each.usual_layout]
    if guessed and columns_are_likelier([each.strokes for each in guessed]):
        notes[_MAYBE_COLUMNS] = guessed[0].where
    return RawInk.of(parsed), tuple(f"{where}: {note}" for note, where in notes.items())[:_MOST_NOTES]


def samples_from_objects(source: str, samples: Iterable[tuple[str, Any]], options: ReadOptions = AS_WRITTEN) -> Samples:
    """The ink, labels and writers of samples in JSON ink's shape. Each comes with its place, for messages."""
    labels, writers = [], []
    other_keys: list[str] = []

    def characters() -> Iterable[Unwrapped]:
        for where, sample in samples:
            character = unwrap(sample, where)
            fields = lowered(sample) if isinstance(sample, Mapping) else {}
            label = name_from(fields.get(character.label_key), "label", where)
            labels.append("" if (character.label_key, label) == ("utf8", "None") else label)  # As Tegaki writes none.
            writers.append(name_from(fields.get("writer"), "writer", where))
            if not label and not other_keys:
                other_keys.extend(key for key, value in fields.items() if _may_be_label(key, value))
            yield character

    ink, notes = parse_characters(characters(), options)
    hints = [f'{source}: there is no "label" field. If "{key}" is the label, rename it.' for key in other_keys[:1]]
    return Samples(ink, labels, writers, notes, () if any(labels) else tuple(hints))


def _checked(character: Unwrapped, layout: str, options: ReadOptions) -> list[Stroke]:
    ink, where = character.strokes, character.where
    for number, stroke in enumerate(ink, 1):
        if not is_list(stroke):
            raise HccrError(f"{where}: stroke {number} should be a list of points, found {reprlib.repr(stroke)}.")
    if layout == "columns":
        ink = [from_columns(each, f"{where}: stroke {n}") if len(each) else each for n, each in enumerate(ink, 1)]
    limits.check_limit(sum(map(len, ink)), limits.POINTS, "points", where)
    numbers = [number for number, stroke in enumerate(ink) if len(stroke)]
    ink = without_leading_time([ink[number] for number in numbers], character.notes)
    if _are_lists(ink) and (points := _plain_stroke(list(itertools.chain(*ink)))) is not None:
        ends = itertools.accumulate(map(len, ink), initial=0)
        strokes = [points[start:end] for start, end in itertools.pairwise(ends)]
    else:
        strokes = [_stroke(each, f"{where}: stroke {number + 1}") for number, each in zip(numbers, ink, strict=True)]
    if character.styles:
        strokes = as_shown(strokes, [character.styles[number] for number in numbers], where, character.notes)
    if strokes:
        strokes = without_false_origins(without_padding(strokes) if options.padded else strokes, character.notes)
    return [stroke * (1, -1) for stroke in strokes] if character.y_up or options.y_up else strokes


def _are_lists(values: Iterable[Any]) -> bool:
    return set(map(type, values)) <= {list, tuple}


def _stroke(points: Any, where: str) -> Stroke:
    numeric = isinstance(points, np.ndarray) and points.dtype.kind in "iuf" and points.ndim == 2
    if numeric and points.shape[1] >= 2 and np.isfinite(points[:, :2]).all():
        return points[:, :2].astype(np.float64)
    if (plain := _plain_stroke(points)) is not None:
        return plain
    return np.array([_point(point, where) for point in points], np.float64)


def _plain_stroke(points: Any) -> Stroke | None:
    """The usual stroke, lists of equally many finite numbers, checked without a Python call for each point."""
    if _are_lists(points) and len(set(map(len, points))) == 1 and len(points[0]) >= 2:
        values = list(itertools.chain.from_iterable(points))
        with contextlib.suppress(OverflowError):
            if set(map(type, values)) <= {int, float} and math.isfinite(sum(values)):
                return np.array(values, np.float64).reshape(len(points), -1)[:, :2]
    return None


def _point(point: Any, where: str) -> tuple[float, float]:
    if isinstance(point, Mapping):
        fields = point if "x" in point and "y" in point else lowered(point)
        if "x" in fields and "y" in fields:
            return coordinate(fields["x"], where), coordinate(fields["y"], where)
    values = point.split(",") if isinstance(point, str) else point
    if is_list(values) and len(values) >= 2:
        return coordinate(values[0], where), coordinate(values[1], where)
    raise HccrError(f'{where}: a point should be [x, y] or {{"x": x, "y": y}}, found {reprlib.repr(point)}.')


def _may_be_label(key: str, value: Any) -> bool:
    names = ("char", "character", "text", "class", "truth", "tag", "target", "value", "word", "hanzi", "unicode")
    return str(key).lower() != "writer" and isinstance(value, str) and (len(value) == 1 or key in names)

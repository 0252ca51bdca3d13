"""Checks characters that come as JSON values or Python objects, and packs them. Files and the route share this."""

import contextlib
import dataclasses
import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.data.chunk import Chunk, chunk_from_points, chunk_from_strokes
from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.ink_shapes import Unwrapped, from_columns, unwrap
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions, warn
from hccr_jax.formats.padding import FILLERS, without_padding
from hccr_jax.formats.stroke_layout import MOST_CHANNELS, columns_are_likelier, evident_layout
from hccr_jax.formats.values import coordinate, is_list, lowered, name_from
from hccr_jax.ink.packing import Stroke

_MAYBE_COLUMNS = (
    "the strokes are read as points, [[x, y], ...], but look more like columns, [[x, ...], [y, ...]]. "
    'Say which with --layout columns or --layout points (layout="columns").'
)
_MOST_NOTES = 5


@dataclasses.dataclass(frozen=True)
class Parsed:
    characters: list[list[Stroke]]
    notes: tuple[str, ...]  # Warnings, each with its place.


def parse_characters(characters: Iterable[Unwrapped], options: ReadOptions = AS_WRITTEN) -> Parsed:
    """Checks the characters of one file or batch. Those whose shape suits both layouts follow the others."""
    parsed: list[list[Stroke]] = []
    undecided: dict[int, Unwrapped] = {}
    seen = set()
    notes: dict[str, str] = {}
    for character in characters:
        layout = character.layout or (evident_layout(character.strokes) if options.layout == "auto" else options.layout)
        if layout is None:
            undecided[len(parsed)] = character
        elif not character.layout:
            seen.add(layout)
        parsed.append(_checked(character, layout, options) if layout else [])
        for note in character.notes:
            notes.setdefault(note, character.where)
    shared = seen.pop() if len(seen) == 1 else None
    for at, character in undecided.items():
        parsed[at] = _checked(character, shared or character.usual_layout or "points", options)
    guessed = [] if shared else [each for each in undecided.values() if not each.usual_layout]
    if guessed and columns_are_likelier([each.strokes for each in guessed]):
        notes[_MAYBE_COLUMNS] = guessed[0].where
    return Parsed(parsed, tuple(f"{where}: {note}" for note, where in notes.items())[:_MOST_NOTES])


def parse_strokes(ink: Any, where: str, options: ReadOptions = AS_WRITTEN) -> list[Stroke]:
    """Checks one character, given as a list of strokes or as an object that holds them. Doubts are logged."""
    if type(ink) is list and options.layout != "columns" and (plain := _plain_character(ink, options)):
        return plain
    parsed = parse_characters([unwrap(ink, where)], options)
    warn(parsed.notes)
    return parsed.characters[0]


def chunk_from_objects(source: str, samples: Iterable[tuple[str, Any]], options: ReadOptions = AS_WRITTEN) -> Chunk:
    """Checks and packs samples in JSON ink's shape. Each comes with the words that place it in a message."""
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

    parsed = parse_characters(characters(), options)
    hints = [f'{source}: there is no "label" field. If "{key}" is the label, rename it.' for key in other_keys[:1]]
    chunk = chunk_from_strokes(source, parsed.characters, labels, writers)
    return dataclasses.replace(chunk, notes=parsed.notes, label_notes=() if any(labels) else tuple(hints))


def plain_chunk(characters: Sequence[Any]) -> Chunk | None:
    """Checks and packs many characters at once, if all are the usual lists of strokes, and none has a fault."""
    if not _are_lists(characters) or not _are_lists(strokes := list(itertools.chain.from_iterable(characters))):
        return None
    counts, sizes = (np.fromiter(map(len, each), np.int64) for each in (characters, strokes))
    if counts.min() < 1 or counts.max() > limits.STROKES or sizes.min() < 1:
        return None
    firsts = np.cumsum(counts) - counts
    lengths = np.add.reduceat(sizes, firsts)
    if lengths.max() > limits.POINTS or (xy := _plain_stroke(list(itertools.chain.from_iterable(strokes)))) is None:
        return None

    # Only a character whose strokes are equally long can be in columns here, or be padded.
    even = np.maximum.reduceat(sizes, firsts) * counts == lengths
    wide = len(strokes[0][0]) > 4
    if (even & (sizes[firsts] <= MOST_CHANNELS)).all() or (wide and sizes.min() <= MOST_CHANNELS):
        return None
    ends = np.cumsum(sizes)
    touching = _is_filler(xy[ends - 1]) | _is_filler(xy[ends - sizes])
    for at in np.flatnonzero(even & np.logical_or.reduceat(touching, firsts)).tolist():
        own = [np.array(stroke, np.float64)[:, :2] for stroke in characters[at]]
        if without_padding(own) is not own:
            return None
    return chunk_from_points("", xy, sizes, lengths, [""] * len(lengths), [""] * len(lengths))


def _plain_character(ink: list[Any], options: ReadOptions) -> list[Stroke] | None:
    """The usual character: lists of short lists of numbers, in strokes of different lengths."""
    if not _are_lists(ink) or not 1 < len(ink) <= limits.STROKES or len(set(sizes := list(map(len, ink)))) == 1:
        return None
    if not min(sizes) or sum(sizes) > limits.POINTS or (xy := _plain_stroke(list(itertools.chain(*ink)))) is None:
        return None
    if len(ink[0][0]) > MOST_CHANNELS:
        return None
    xy = xy * (1, -1) if options.y_up else xy
    return [xy[start:end] for start, end in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def _checked(character: Unwrapped, layout: str, options: ReadOptions) -> list[Stroke]:
    ink, where = character.strokes, character.where
    for number, stroke in enumerate(ink, 1):
        if not is_list(stroke):
            raise HccrError(f"{where}: stroke {number} should be a list of points, found {reprlib.repr(stroke)}.")
    if layout == "columns":
        ink = [from_columns(each, f"{where}: stroke {n}") if len(each) else each for n, each in enumerate(ink, 1)]
    limits.check_limit(sum(map(len, ink)), limits.POINTS, "points", where)
    if _are_lists(ink) and (points := _plain_stroke(list(itertools.chain(*ink)))) is not None:
        ends = itertools.accumulate(map(len, ink), initial=0)
        strokes = [points[start:end] for start, end in itertools.pairwise(ends) if end > start]
    else:
        strokes = [_stroke(each, f"{where}: stroke {number}") for number, each in enumerate(ink, 1) if len(each)]
    if not strokes:
        raise HccrError(f"{where}: there are no strokes.")
    strokes = without_padding(strokes) if options.padded else strokes
    return [stroke * (1, -1) for stroke in strokes] if character.y_up or options.y_up else strokes


def _are_lists(values: Iterable[Any]) -> bool:
    return set(map(type, values)) <= {list, tuple}


def _is_filler(points: Stroke) -> np.ndarray:
    return (points[:, 0] == points[:, 1]) & np.logical_or.reduce([points[:, 0] == filler for filler in FILLERS])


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

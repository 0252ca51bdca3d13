"""Ink as JSON: `{"label": "十", "writer": "w1", "strokes": [[[x, y], ...], ...]}`.

A file holds one such object, a list of them, or one a line.
"""

import contextlib
import itertools
import json
import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.data import limits
from hccr_jax.data.ink import Chunk, Stroke, chunk_from_points, chunk_from_strokes
from hccr_jax.data.readers.text import decode_text
from hccr_jax.errors import HccrError

# Joining files that each start with a byte-order mark leaves marks between the objects.
_GAP = re.compile(r"[\s\ufeff\x1a]*")


def read_json_ink(data: bytes, source: str) -> Chunk:
    samples = enumerate(_samples(decode_text(data, source), source), 1)
    return chunk_from_objects(source, ((f"{source}: sample {n} (line {line})", each) for n, (line, each) in samples))


def chunk_from_objects(source: str, samples: Iterable[tuple[str, Any]]) -> Chunk:
    """Checks and packs samples in this format's shape. Each comes with the words that place it in a message."""
    characters, labels, writers = [], [], []
    for where, sample in samples:
        characters.append(parse_strokes(sample, where))
        fields = sample if isinstance(sample, dict) else {}
        labels.append(_name(fields, "label", where))
        writers.append(_name(fields, "writer", where))
    return chunk_from_strokes(source, characters, labels, writers)


def number_from_text(word: str) -> float | str:
    """A word that is no number stays as it is, for `parse_strokes` to report."""
    try:
        return float(word)
    except ValueError:
        return word


def parse_strokes(ink: Any, where: str) -> list[Stroke]:
    """Checks one character, given as a list of strokes or as an object with "strokes"."""
    if isinstance(ink, Mapping):
        if "strokes" not in ink:
            raise HccrError(f'{where}: there is no "strokes" field.')
        ink = ink["strokes"]
    if not _is_list(ink):
        raise HccrError(f"{where}: expected a list of strokes, found {reprlib.repr(ink)}.")
    limits.check_limit(len(ink), limits.STROKES, "strokes", where)
    limits.check_limit(sum(len(stroke) for stroke in ink if _is_list(stroke)), limits.POINTS, "points", where)
    if _are_lists(ink) and (points := _plain_stroke(list(itertools.chain(*ink)))) is not None:
        ends = itertools.accumulate(map(len, ink), initial=0)
        return [points[start:end] for start, end in itertools.pairwise(ends) if end > start]
    strokes = []
    for number, stroke in enumerate(ink, 1):
        if not _is_list(stroke):
            raise HccrError(f"{where}: stroke {number} should be a list of points, found {reprlib.repr(stroke)}.")
        if len(stroke):
            strokes.append(_stroke(stroke, f"{where}: stroke {number}"))
    if not strokes:
        raise HccrError(f"{where}: there are no strokes.")
    return strokes


def plain_chunk(characters: Sequence[Any]) -> Chunk | None:
    """Checks and packs many characters at once, if all are the usual lists of strokes, and none has a fault."""
    if not _are_lists(characters) or not _are_lists(strokes := list(itertools.chain.from_iterable(characters))):
        return None
    counts, sizes = (np.fromiter(map(len, each), np.int64) for each in (characters, strokes))
    if counts.min() < 1 or counts.max() > limits.STROKES or sizes.min() < 1:
        return None
    lengths = np.add.reduceat(sizes, np.cumsum(counts) - counts)
    if lengths.max() > limits.POINTS or (xy := _plain_stroke(list(itertools.chain.from_iterable(strokes)))) is None:
        return None
    return chunk_from_points("", xy, sizes, lengths, [""] * len(lengths), [""] * len(lengths))


def _samples(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """Yields each sample with the line on which its top-level value starts."""
    decoder = json.JSONDecoder()
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    line, start, end = 1, 0, 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            cause = "the JSON is cut off" if not text[error.pos :].strip() else f"invalid JSON ({error.msg})"
            raise HccrError(f"{source}: line {error.lineno}, column {error.colno}: {cause}.") from error
        except (RecursionError, ValueError) as error:
            raise HccrError(f"{source}: line {line}: the JSON is nested too deeply, or a number is huge.") from error
        several = isinstance(value, list) and value and isinstance(value[0], dict)
        for sample in value if several else [value]:
            yield line, sample


def _is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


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
    if isinstance(point, Mapping) and "x" in point and "y" in point:
        return _coordinate(point["x"], where), _coordinate(point["y"], where)
    if _is_list(point) and len(point) >= 2:
        return _coordinate(point[0], where), _coordinate(point[1], where)
    raise HccrError(f'{where}: a point should be [x, y] or {{"x": x, "y": y}}, found {reprlib.repr(point)}.')


def _coordinate(value: Any, where: str) -> float:
    try:
        if isinstance(value, int | float | numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise HccrError(f"{where}: the coordinate {reprlib.repr(value)} is not a finite number.")


def _name(fields: dict[str, Any], key: str, where: str) -> str:
    value = fields.get(key)
    if value is None:
        return ""
    if type(value) not in (str, int) or re.search("[\ud800-\udfff]", str(value)):
        raise HccrError(f"{where}: the {key} should be text, found {reprlib.repr(value)}.")
    return unicodedata.normalize("NFC", str(value).replace("\0", "").strip())

"""Characters given in Python, as strokes, arrays, PIL images, paths or the bytes of a file."""

import dataclasses
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from hccr_jax.data.chunk import Chunk, chunk_from_strokes
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.doubts import SEVERAL, WIDE, doubts_about, holds_several
from hccr_jax.data.sources import find_sources, read_bytes, read_sources
from hccr_jax.errors import HccrError
from hccr_jax.formats.ink_shapes import unwrap
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions, Report, warn
from hccr_jax.formats.strokes import parse_characters, parse_strokes, plain_chunk
from hccr_jax.ink.packing import POINTS_PER_STROKE, SIDE

_LEAST_SIDE, _MOST_STROKES = 8, 48
_NOT_A_BATCH = (
    "Expected a list of characters, but each entry is a single stroke, so this looks like one character. "
    "Put it in a list. If they are characters of one stroke, put each in a list."
)


def dataset_of(characters: Iterable[Any], options: ReadOptions = AS_WRITTEN) -> Dataset:
    """A sample for each character, in order. Doubts about how they were read are logged."""
    dataset = quiet_dataset_of(characters, options)
    warn(dataset.report.notes)
    return dataset


def quiet_dataset_of(
    characters: Iterable[Any], options: ReadOptions = AS_WRITTEN, name: str = "Character {}"
) -> Dataset:
    """As `dataset_of`, with the doubts only in its report. `name` places a character in a message, by its number."""
    if isinstance(characters, str | bytes | os.PathLike | Mapping) or not isinstance(characters, Iterable):
        raise HccrError(f"Expected a list of characters, not a {type(characters).__name__}.")
    chunks = list(_chunks(characters, options, name))
    notes = tuple(note for chunk in chunks for note in chunk.notes)
    return dataclasses.replace(in_memory(chunks), report=Report(notes=notes))


def single_ink(character: Any, limit: int, options: ReadOptions = AS_WRITTEN) -> Float[np.ndarray, "1 limit 3"] | None:
    """`dataset_of([character]).batch([0], limit)` in a fraction of the time, if it is ink that needs no resampling."""
    if type(character) is not list and not _is_ink(character):
        return None
    strokes = parse_strokes(character, "Character 1", options)
    *starts, length = itertools.accumulate(map(len, strokes), initial=0)
    if length > limit or len(strokes) > limit // POINTS_PER_STROKE:
        return None
    xy, rows = np.multiply(np.concatenate(strokes).T, 0.5, order="C"), np.zeros((limit, 3), np.float32)
    xy -= xy.min(axis=1, keepdims=True)
    width, height = xy.max(axis=1).tolist()
    rows[:length, :2] = np.rint(xy / (max(width, height) or 1) * SIDE).T
    rows[length:] = rows[length - 1]
    rows[starts, 2] = 1
    if width >= WIDE * height and holds_several(rows[:length]):
        warn([f"Character 1: {SEVERAL}"])
    return rows[None]


def _chunks(characters: Iterable[Any], options: ReadOptions, name: str) -> Iterator[Chunk]:
    for is_ink, run in itertools.groupby(enumerate(characters, 1), lambda pair: _is_ink(pair[1])):
        if is_ink:
            numbers, inks = zip(*run, strict=True)
            yield _ink_chunk(inks, numbers[0], options, name)
        else:
            yield from (_single(character, name.format(number), options) for number, character in run)


def _ink_chunk(inks: Sequence[Any], first: int, options: ReadOptions, name: str) -> Chunk:
    plain = not options.y_up and options.layout != "columns"
    if not plain or (chunk := plain_chunk(inks)) is None:
        characters = [unwrap(ink, name.format(number)) for number, ink in enumerate(inks, first)]
        if len(characters) > 1 and all(character.bare for character in characters):
            raise HccrError(_NOT_A_BATCH)
        parsed, blank = parse_characters(characters, options), [""] * len(inks)
        chunk = dataclasses.replace(chunk_from_strokes("", parsed.characters, blank, blank), notes=parsed.notes)
    doubts = doubts_about(chunk, name, first)
    return dataclasses.replace(chunk, notes=chunk.notes + doubts) if doubts else chunk


def _is_ink(character: Any) -> bool:
    """An array is ink if one axis is as short as a point's coordinates, and it does not look like pixels."""
    if isinstance(character, np.ndarray):
        if character.dtype == object or character.ndim < 2:
            return True
        if character.ndim == 2:
            return character.dtype != bool and (2 <= character.shape[1] <= 5 or 2 <= character.shape[0] <= 3)
        if character.ndim > 3:
            return False
        _, rows, columns = character.shape
        if columns >= _LEAST_SIDE:
            return 2 <= rows <= 3
        return columns >= 2 and not (columns <= 4 and _looks_like_pixels(character))
    pillow = sys.modules.get("PIL.Image")
    return not isinstance(character, str | bytes | os.PathLike) and not (pillow and isinstance(character, pillow.Image))


def _looks_like_pixels(array: np.ndarray) -> bool:
    """A picture's red and green go together, or are flat. The x and y of many strokes do not, padding aside."""
    if min(array.shape[:2]) < _LEAST_SIDE or array.shape[2] == 2 or array.dtype.kind not in "biuf":
        return False
    used = np.asarray(array.any(axis=2))
    padded = used[0, 1] and not used.all() and (used[:, 1:-1] >= used[:, 2:]).all()
    if not padded and (array.dtype in (np.uint8, np.uint16, np.bool_) or len(array) >= _MOST_STROKES):
        return True
    x, y = (array[used if padded else ...][..., channel].astype(np.float64).ravel() for channel in (0, 1))
    return not (x.std() and y.std()) or bool(np.corrcoef(x, y)[0, 1] > 0.9)


def _single(character: Any, where: str, options: ReadOptions) -> Chunk:
    if isinstance(character, str | os.PathLike):
        where, chunks = os.fspath(character), list(read_sources(find_sources(character), options))
    elif isinstance(character, bytes):
        chunks = [read_bytes(character, where, options)]
    else:
        from hccr_jax.formats.images import chunk_from_pictures  # Ink does not need Pillow.

        try:
            chunks = [chunk_from_pictures(where, [character], options)]
        except (OSError, ValueError) as error:  # A PIL image reads its file only now.
            raise HccrError(f"{where}: the image cannot be read ({error}).") from error
        chunks = [dataclasses.replace(chunks[0], notes=doubts_about(chunks[0], where))]
    if (count := sum(len(chunk.lengths) + chunk.empty_records for chunk in chunks)) > 1:
        raise HccrError(f"{where}: it holds {count:,} characters. Use `candidates(load_dataset(path))`.")
    if chunks[0].empty_records:
        raise HccrError(f"{where}: it is blank, and holds no ink.")
    return chunks[0]

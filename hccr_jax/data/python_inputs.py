"""Characters given in Python, as strokes, arrays, PIL images, paths or the bytes of an image file."""

import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from jaxtyping import Float

from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.ink import POINTS_PER_STROKE, SIDE, Chunk, chunk_from_strokes
from hccr_jax.data.readers.formats import READERS
from hccr_jax.data.readers.json_ink import parse_strokes, plain_chunk
from hccr_jax.data.sources import find_sources, read_sources
from hccr_jax.errors import HccrError

_LEAST_SIDE, _MOST_STROKES = 8, 48


def dataset_of(characters: Iterable[Any]) -> Dataset:
    """A sample for each character, in order."""
    if isinstance(characters, str | bytes | os.PathLike) or not isinstance(characters, Iterable):
        raise HccrError(f"Expected a list of characters, not a {type(characters).__name__}.")
    return in_memory(_chunks(characters))


def single_ink(character: Any, limit: int) -> Float[np.ndarray, "1 limit 3"] | None:
    """`dataset_of([character]).batch([0], limit)` in a fraction of the time, if it is ink that needs no resampling."""
    if not _is_ink(character):
        return None
    strokes = parse_strokes(character, "Character 1")
    *starts, length = itertools.accumulate(map(len, strokes), initial=0)
    if length > limit or len(strokes) > limit // POINTS_PER_STROKE:
        return None
    xy, rows = np.concatenate(strokes) * 0.5, np.zeros((limit, 3), np.float32)
    xy -= xy.min(axis=0)
    rows[:length, :2] = np.rint(xy / (xy.max() or 1) * SIDE)
    rows[length:] = rows[length - 1]
    rows[starts, 2] = 1
    return rows[None]


def _chunks(characters: Iterable[Any]) -> Iterator[Chunk]:
    numbered = ((f"Character {number}", character) for number, character in enumerate(characters, 1))
    for is_ink, run in itertools.groupby(numbered, lambda pair: _is_ink(pair[1])):
        if is_ink:
            places, inks = zip(*run, strict=True)
            blank = [""] * len(inks)
            yield plain_chunk(inks) or chunk_from_strokes("", list(map(parse_strokes, inks, places)), blank, blank)
        else:
            yield from (_single(character, where) for where, character in run)


def _is_ink(character: Any) -> bool:
    """An array is strokes if it is strokes x points x coordinates, and does not look like pixels."""
    if isinstance(character, np.ndarray):
        if character.ndim != 3 or character.dtype == object:
            return character.dtype == object or character.ndim < 2
        columns = character.shape[2]
        return 2 <= columns < _LEAST_SIDE and not (columns <= 4 and _looks_like_pixels(character))
    pillow = sys.modules.get("PIL.Image")
    return not isinstance(character, str | bytes | os.PathLike) and not (pillow and isinstance(character, pillow.Image))


def _looks_like_pixels(array: np.ndarray) -> bool:
    """A picture's red and green go together, or are flat. The x and y of many strokes do not."""
    if min(array.shape[:2]) < _LEAST_SIDE or array.shape[2] == 2 or array.dtype.kind not in "biuf":
        return False
    if array.dtype in (np.uint8, np.uint16, np.bool_):
        return True
    x, y = (array[..., channel].astype(np.float64).ravel() for channel in (0, 1))
    return not (x.std() and y.std()) or len(array) >= _MOST_STROKES or bool(np.corrcoef(x, y)[0, 1] > 0.9)


def _single(character: Any, where: str) -> Chunk:
    if isinstance(character, str | os.PathLike):
        where, chunks = os.fspath(character), list(read_sources(find_sources(character)))
    elif isinstance(character, bytes):
        chunks = [READERS[".png"](character, where)]
    else:
        from hccr_jax.data.readers.images import chunk_from_images, gray_levels  # Ink does not need Pillow.

        try:
            chunks = [chunk_from_images(where, [gray_levels(character, where)])]
        except (OSError, ValueError) as error:  # A PIL image reads its file only now.
            raise HccrError(f"{where}: the image cannot be read ({error}).") from error
    if (count := sum(len(chunk.lengths) + chunk.empty_records for chunk in chunks)) > 1:
        raise HccrError(f"{where}: it holds {count:,} characters. Use `candidates(load_dataset(path))`.")
    if chunks[0].empty_records:
        raise HccrError(f"{where}: it is blank, and holds no ink.")
    return chunks[0]

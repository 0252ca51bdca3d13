"""Characters given in Python, as strokes, arrays, PIL images, paths or the bytes of a file."""

import dataclasses
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.data.chunk import Chunk, as_characters, noted_if_turned
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.report import Report, warn
from hccr_jax.data.sources import find_sources, read_bytes, read_sources
from hccr_jax.errors import BadFilesError, BlankError, HccrError
from hccr_jax.formats.ink_shapes import unwrap
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import parse_characters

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
    """A sample for each character, with any doubts only in its report. `name` places one in a message, by number."""
    if isinstance(characters, str | bytes | os.PathLike | Mapping) or not isinstance(characters, Iterable):
        raise HccrError(f"Expected a list of characters, not a {type(characters).__name__}.")
    chunks = list(_chunks(characters, options, name))
    dataset, notes = in_memory(chunks), tuple(note for chunk in chunks for note in chunk.notes)
    return dataclasses.replace(dataset, report=Report(notes=notes)) if notes else dataset


def _chunks(characters: Iterable[Any], options: ReadOptions, name: str) -> Iterator[Chunk]:
    for of_ink, run in itertools.groupby(enumerate(characters, 1), lambda pair: is_ink(pair[1])):
        if of_ink:
            numbers, inks = zip(*run, strict=True)
            yield _ink_chunk(inks, numbers[0], options, name)
        else:
            yield from (_single(character, name.format(number), options) for number, character in run)


def _ink_chunk(inks: Sequence[Any], first: int, options: ReadOptions, name: str) -> Chunk:
    characters = [unwrap(ink, name.format(number)) for number, ink in enumerate(inks, first)]
    if len(characters) > 1 and all(character.bare for character in characters):
        raise HccrError(_NOT_A_BATCH)
    (ink, notes), unknown = parse_characters(characters, options), [""] * len(inks)
    if (chunk := as_characters("", Samples(ink, unknown, unknown, notes))).empty_records:
        raise BlankError.of(characters[ink.lengths.argmin()].where)
    return noted_if_turned(chunk)


def is_ink(character: Any) -> bool:
    """Whether a character is ink. An array is if one axis is as short as a point, and it does not look like pixels."""
    if type(character) is list:
        return True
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
    """Whether the first two channels go together or are flat, as red and green are, and strokes' x and y are not."""
    if min(array.shape[:2]) < _LEAST_SIDE or array.shape[2] == 2 or array.dtype.kind not in "biuf":
        return False
    used = np.asarray(array.any(axis=2))
    padded = used[0, 1] and not used.all() and (used[:, 1:-1] >= used[:, 2:]).all()
    if not padded and (array.dtype in (np.uint8, np.uint16, np.bool_) or len(array) >= _MOST_STROKES):
        return True
    x, y = (array[used if padded else ...][..., channel].astype(np.float64).ravel() for channel in (0, 1))
    return not (x.std() and y.std()) or bool(np.corrcoef(x, y)[0, 1] > 0.9)


def _single(character: Any, where: str, options: ReadOptions) -> Chunk:
    """The one character in an image, in a file's bytes or at a path."""
    if isinstance(character, str | os.PathLike):
        where, chunks = os.fspath(character), _read_path(character, options)
    elif isinstance(character, bytes):
        chunks = [read_bytes(character, where, options)]
    else:
        from hccr_jax.formats.images import upright  # Ink does not need Pillow.

        try:
            samples = Samples([upright(character, where)], [""], [""])
            chunks = [as_characters(where, samples, options.find_character)]
        except (OSError, ValueError) as error:  # A PIL image reads its file only now.
            raise HccrError(f"{where}: the image cannot be read ({error}).") from error
    if (count := sum(len(chunk.lengths) + chunk.empty_records for chunk in chunks)) > 1:
        raise HccrError(f"{where}: it holds {count:,} characters, where one is expected.")
    if chunks[0].empty_records:
        raise BlankError.of(where)
    return chunks[0]


def _read_path(path: str | os.PathLike[str], options: ReadOptions) -> list[Chunk]:
    found = find_sources(path)
    outcomes = [*(error for *_, error in found.problems), *read_sources(found.sources, options)]
    if problems := [outcome for outcome in outcomes if isinstance(outcome, HccrError)]:
        raise BadFilesError.of(problems)
    return [outcome for outcome in outcomes if isinstance(outcome, Chunk)]

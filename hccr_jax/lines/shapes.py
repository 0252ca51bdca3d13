"""Reads each edge of some ink by its shape, with the character model."""

import functools
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import in_memory
from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.ragged import ranges, starts_of
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.lines.segmentation import Segmentation
from hccr_jax.models.scores import Scores, best_columns, log_totals
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.recognition.restriction import Columns
from hccr_jax.recognition.scorer import QUICKER_THAN_STARTING_JAX

Packed = Int[np.ndarray, "_ 3"]
Pairs = Int[np.ndarray, "pairs 2"]

READINGS = 16
_FOR_WORDS = 3  # Of those, so many go to the best characters of the user's words, if there are any.
_OTHER_WIDTH = -0.5  # What a sign's shape says for its other width, such as that of ? for ？, in nats.


class Shape(NamedTuple):
    """An edge's best classes. Where too few are allowed, the rest have a score of minus infinity."""

    classes: Int[np.ndarray, " readings"]
    scores: Float[np.ndarray, " readings"]
    log_character: float  # That it is any one character at all.


def packed_edges(line: Segmentation, which: Sequence[int] | slice = slice(None)) -> list[Packed]:
    """These edges' ink, each packed as a character."""
    first, end = line.points[which].T
    points, starts = ranges(first, end - first), starts_of(end - first)
    opens = line.ink.opens[points]
    opens[starts] = True
    return np.split(pack_points(line.ink.xy[points], opens, end - first), starts[1:])


def chunk_of(characters: Sequence[Packed], source: str = "") -> Chunk:
    unknown = [""] * len(characters)
    lengths = np.array(list(map(len, characters)))
    return Chunk(source, np.concatenate(characters), lengths, unknown, unknown, np.arange(len(characters)))


class ShapeReader:
    """It remembers the last call's edges by their ink, so one more stroke costs only the edges that it changes."""

    def __init__(self, recognizer: Recognizer) -> None:
        self._recognizer = recognizer
        self._last: tuple[object, bytes, dict[bytes, Shape]] = None, b"", {}  # Replaced whole, so threads can share it.

    def __call__(self, edges: Sequence[Packed], allowed: Columns, favoured: Columns) -> list[Shape]:
        """Each edge's best classes among those `allowed`. Some of those `favoured` are always among them."""
        recognizer, (last_state, last_columns, known) = self._recognizer.copy(), self._last
        columns = b"-".join([allowed.tobytes(), favoured.tobytes()])
        known = known if last_state is recognizer.state and last_columns == columns else {}
        keys = [edge.tobytes() for edge in edges]
        new = {key: edge for key, edge in zip(keys, edges, strict=True) if key not in known}
        rows = (row for batch in _scores(recognizer, list(new.values())) for row in batch)
        widths = _widths(recognizer.vocabulary)
        read = {key: _best(row, allowed, favoured, widths) for key, row in zip(new, rows, strict=True)}
        shapes = {key: read.get(key) or known[key] for key in keys}
        self._last = recognizer.state, columns, shapes
        return [shapes[key] for key in keys]


def _scores(recognizer: Recognizer, edges: Sequence[Packed]) -> Iterator[Scores]:
    if len(edges) > QUICKER_THAN_STARTING_JAX:
        return recognizer.log_probabilities(in_memory([chunk_of(edges)]))
    return prefetched_map(lambda edge: next(recognizer.log_probabilities(in_memory([chunk_of([edge])]))), edges)


@functools.lru_cache(4)
def _widths(vocabulary: tuple[str, ...]) -> Pairs:
    """The classes that differ only in width, each pair both ways round."""
    column = {label: at for at, label in enumerate(vocabulary)}
    pairs = [(at, column.get(unicodedata.normalize("NFKC", label), at)) for label, at in column.items()]
    return np.array([each for pair in pairs if pair[0] != pair[1] for each in (pair, pair[::-1])], int).reshape(-1, 2)


def _best(scores: Float[np.ndarray, " classes"], allowed: Columns, favoured: Columns, widths: Pairs) -> Shape:
    def best_of(columns: Columns, count: int) -> list[int]:
        return columns[best_columns(scores[columns], min(count, len(columns)))].tolist() if len(columns) else []

    log_character, scores = float(log_totals(scores[None])[0, 0]), scores.copy()
    scores[widths[:, 0]] = np.maximum(scores[widths[:, 0]], scores[widths[:, 1]] + _OTHER_WIDTH)
    classes = list(dict.fromkeys(best_of(favoured, _FOR_WORDS) + best_of(allowed, READINGS)))[:READINGS]
    own = np.full(READINGS, -np.inf)
    own[: len(classes)] = np.maximum(scores[classes], -1e3)
    return Shape(np.resize(classes, READINGS), own, log_character)

"""Reads each edge of some ink by its shape, with the character model."""

import collections
import functools
import itertools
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
from hccr_jax.text.places import shape_of

Packed = Int[np.ndarray, "_ 3"]
PerClass = Float[np.ndarray, " classes"]
Pairs = Int[np.ndarray, "pairs 2"]

READINGS = 16
_FOR_WORDS = 3  # Of those, so many go to the best characters of the user's words, if there are any.
_SAME_SHAPE = -0.5  # What a sign's score says for another of its shape, such as that of o for 。, in nats.


class Shape(NamedTuple):
    """An edge's best classes. Where too few are allowed, the rest have a score of minus infinity."""

    classes: Int[np.ndarray, " readings"]
    scores: Float[np.ndarray, " readings"]  # Signs of one shape share theirs.
    unshared: Float[np.ndarray, " readings"]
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
        twins, prior = _twins(recognizer.vocabulary), recognizer.log_prior()
        read = {key: _best(row, allowed, favoured, twins, prior) for key, row in zip(new, rows, strict=True)}
        shapes = {key: read.get(key) or known[key] for key in keys}
        self._last = recognizer.state, columns, shapes
        return [shapes[key] for key in keys]


def _scores(recognizer: Recognizer, edges: Sequence[Packed]) -> Iterator[Scores]:
    if len(edges) > QUICKER_THAN_STARTING_JAX:
        return recognizer.log_probabilities(in_memory([chunk_of(edges)]))
    return prefetched_map(lambda edge: next(recognizer.log_probabilities(in_memory([chunk_of([edge])]))), edges)


@functools.lru_cache(4)
def _twins(vocabulary: tuple[str, ...]) -> Pairs:
    """The classes of one shape, each pair both ways round. The character model tells them apart only by chance."""
    groups = collections.defaultdict(list)
    for at, label in enumerate(vocabulary):
        groups[shape_of(label)].append(at)
    pairs = [pair for group in groups.values() for pair in itertools.permutations(group, 2)]
    return np.array(pairs, int).reshape(-1, 2)


def _best(scores: PerClass, allowed: Columns, favoured: Columns, twins: Pairs, prior: PerClass) -> Shape:
    def best_of(columns: Columns, count: int) -> list[int]:
        return columns[best_columns(shared[columns], min(count, len(columns)))].tolist() if len(columns) else []

    shared, (takers, givers) = scores.copy(), twins.T
    np.maximum.at(shared, takers, scores[givers] - prior[givers] + prior[takers] + _SAME_SHAPE)
    classes = list(dict.fromkeys(best_of(favoured, _FOR_WORDS) + best_of(allowed, READINGS)))[:READINGS]
    own = np.full((2, READINGS), -np.inf)
    own[:, : len(classes)] = np.maximum([shared[classes], scores[classes]], -1e3)
    return Shape(np.resize(classes, READINGS), own[0], own[1], float(log_totals(scores[None])[0, 0]))

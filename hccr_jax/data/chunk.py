"""The samples of one file, each made into one character: packed ink, a canvas or a feature vector."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int, Real, UInt8

from hccr_jax.ink.packing import Stroke, pack_points

KINDS = ("ink", "images", "vectors")
IMAGE, VECTOR = 0, -1  # In place of a sample's length, where it is not ink.


@dataclasses.dataclass(frozen=True)
class Chunk:
    """The samples of one file. An empty label or writer is an unknown one."""

    source: str
    points: Int[np.ndarray, "points 3"]
    lengths: Int[np.ndarray, " samples"]
    labels: Sequence[str]
    writers: Sequence[str]
    records: Int[np.ndarray, " samples"]  # Each sample's position in the file, from 0.
    empty_records: int = 0
    arrays: UInt8[np.ndarray, "samples *shape"] | None = None  # Images or vectors.
    notes: tuple[str, ...] = ()  # Warnings about how the samples were read,
    label_notes: tuple[str, ...] = ()  # and those that matter only where labels do.
    labelled_by: str = ""  # Where the labels came from, if not from the file itself.


def chunk_from_arrays(
    source: str,
    kind: int,
    arrays: UInt8[np.ndarray, "samples *shape"],
    labels: Sequence[str],
    writer: str,
    records: Int[np.ndarray, " samples"],
) -> Chunk:
    """`labels` has one for every record of the file, and `records` says which of them are not empty."""
    kept, count = [labels[at] for at in records], len(records)
    points, lengths = np.empty((0, 3), np.int16), np.full(count, kind)
    return Chunk(source, points, lengths, kept, [writer] * count, records, len(labels) - count, arrays)


def chunk_from_strokes(
    source: str, characters: Sequence[Sequence[Stroke]], labels: Sequence[str], writers: Sequence[str]
) -> Chunk:
    strokes = [stroke for character in characters for stroke in character]
    sizes = np.array([len(stroke) for stroke in strokes], np.int64)
    lengths = np.array([sum(map(len, character)) for character in characters], np.int64)
    return chunk_from_points(source, np.concatenate([np.empty((0, 2)), *strokes]), sizes, lengths, labels, writers)


def chunk_from_points(
    source: str,
    xy: Real[np.ndarray, "points 2"],
    sizes: Int[np.ndarray, " strokes"],
    lengths: Int[np.ndarray, " samples"],
    labels: Sequence[str],
    writers: Sequence[str],
) -> Chunk:
    """`sizes` and `lengths` count the points of each stroke and of each character."""
    opens = np.zeros(len(xy), bool)
    opens[np.cumsum(sizes) - sizes] = True
    return Chunk(source, pack_points(xy, opens, lengths), lengths, labels, writers, np.arange(len(lengths)))

"""Labelled samples, packed into a few flat arrays."""

import dataclasses
import functools
import hashlib
import io
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8

from hccr_jax.data.chunk import IMAGE, KINDS, VECTOR, Chunk
from hccr_jax.data.report import Report
from hccr_jax.errors import HccrError
from hccr_jax.features.inputs import CANVAS, Pictures
from hccr_jax.ink.packing import PACKED_SIDE, POINTS_PER_STROKE, shorten, split_strokes
from hccr_jax.ink.ragged import starts_of
from hccr_jax.ink.raw import Stroke
from hccr_jax.text.vocabulary import in_class_order

Bytes = UInt8[np.ndarray, " _"]

UNKNOWN = -1
_ROWS_AT_ONCE = 2**18  # Whole columns of a large index would be large copies.

# One row a sample. `label`, `writer` and `source` index the data set's lists of names. For an image or a vector,
# `length` is `IMAGE` or `VECTOR`, and `start` is its row.
INDEX = np.dtype([("start", "<i8"), *((name, "<i4") for name in ("length", "label", "writer", "source", "record"))])


@dataclasses.dataclass(frozen=True, repr=False)
class Dataset:
    """Samples with their labels and writers. Selecting or relabelling shares the points, which may be mapped."""

    points: Int[np.ndarray, "points 3"]
    index: np.ndarray
    vocabulary: tuple[str, ...]
    writer_names: tuple[str, ...]
    source_names: tuple[str, ...]
    empty_records: int
    points_digest: str  # Of the images and vectors too.
    images: UInt8[np.ndarray, "_ canvas canvas"] = dataclasses.field(
        default_factory=lambda: np.empty((0, CANVAS, CANVAS), np.uint8)
    )
    vectors: UInt8[np.ndarray, "_ dimensions"] = dataclasses.field(default_factory=lambda: np.empty((0, 0), np.uint8))
    report: Report = dataclasses.field(default_factory=Report)
    synthetic: bool = False  # Whether it comes from the built-in writers, who stand in for real data.

    def __len__(self) -> int:
        return len(self.index)

    def __repr__(self) -> str:
        return f"Dataset({len(self):,} samples, {len(self.vocabulary):,} classes)"

    @property
    def labels(self) -> Int[np.ndarray, " samples"]:
        return self.index["label"]

    @property
    def writers(self) -> Int[np.ndarray, " samples"]:
        return self.index["writer"]

    @functools.cached_property
    def kinds(self) -> tuple[str, ...]:
        """Which of "ink", "images" and "vectors" it holds."""
        return tuple(kind for kind in KINDS if self.is_kind(kind).any())

    def is_kind(self, kind: str) -> Bool[np.ndarray, " samples"]:
        lengths = self.index["length"]
        return lengths > 0 if kind == "ink" else lengths == {"images": IMAGE, "vectors": VECTOR}[kind]

    def of_kind(self, kind: str) -> "Dataset":
        """Only the samples of one kind, whose batches then have that kind's form."""
        arrays: dict[str, Any] = {"ink": "points", "images": "images", "vectors": "vectors"}
        emptied = {name: getattr(self, name)[:0] for other, name in arrays.items() if other != kind}
        return dataclasses.replace(self.select(self.is_kind(kind)), **emptied)

    def named_writers(self) -> set[str]:
        parts = (np.unique(self.writers[start : start + _ROWS_AT_ONCE]) for start in range(0, len(self), _ROWS_AT_ONCE))
        return {self.writer_names[writer] for part in parts for writer in part if writer != UNKNOWN}

    def packed(self, sample: int) -> Int[np.ndarray, "points 3"]:
        """One sample's rows of (x, y, opens). An image has none."""
        start, length, *_ = self.index[sample].item()
        return np.asarray(self.points[start : start + max(length, 0)])

    def strokes(self, sample: int) -> list[Stroke]:
        """One sample's strokes, within the unit square. An image has none."""
        points = self.packed(sample)
        return [stroke / PACKED_SIDE for stroke in split_strokes(points)] if len(points) else []

    def image(self, sample: int) -> UInt8[np.ndarray, "canvas canvas"] | None:
        """One sample's canvas, with 0 for paper. Ink has none."""
        row = self.index[sample]
        return np.asarray(self.images[row["start"]]) if row["length"] == IMAGE else None

    def batch(self, ids: Int[np.ndarray, " batch"], limit: int) -> Any:
        """The featuriser's `Inputs`: ink of `limit` points, `Pictures` or vectors, by what the data set holds."""
        if not len(self.images) and not len(self.vectors):
            return self._ink_row(ids[0], limit)[None] if len(ids) == 1 else self._ink(ids, limit)
        rows = self.index[ids]
        if len(self.vectors):
            return np.asarray(self.vectors[rows["start"]])
        if not len(self.points):
            return Pictures(np.asarray(self.images[rows["start"]]), None)
        images, drawn = np.zeros((len(ids), CANVAS, CANVAS), np.uint8), rows["length"] > 0
        images[~drawn] = self.images[rows["start"][~drawn]]
        ink = np.zeros((len(ids), limit, 3), np.float32)
        ink[:, 0, 2] = 1
        ink[drawn] = self._ink(np.asarray(ids)[drawn], limit)
        return Pictures(images, ink)

    def targets(self, ids: Int[np.ndarray, " batch"] | slice) -> Int[np.ndarray, "batch *points"]:
        """What a network should give for these samples: their labels."""
        return self.labels[ids]

    def _ink(self, ids: Int[np.ndarray, " batch"], limit: int) -> Float[np.ndarray, "batch limit 3"]:
        """Samples as rows of (x, y, opens). Long ones are resampled; short ones repeat their last point."""
        rows = self.index[ids]
        lengths = np.minimum(rows["length"], limit).astype(np.int64)
        # Each sample's points are gathered with one more copy of its last, which is then repeated as the padding.
        pads = np.cumsum(lengths + 1) - 1
        places = np.repeat(rows["start"] - (pads - lengths), lengths + 1) + np.arange((lengths + 1).sum())
        places[pads] -= 1
        points, copies = np.array(np.take(self.points, places, axis=0), np.float32), np.ones(len(places), np.int64)
        points[pads, 2], copies[pads] = 0, limit - lengths
        batch = np.repeat(points, copies, axis=0).reshape(len(rows), limit, 3)
        strokes = np.add.reduceat(points[:, 2], pads - lengths)
        for row in np.flatnonzero((rows["length"] > limit) | (strokes > limit // POINTS_PER_STROKE)):
            batch[row] = self._ink_row(ids[row], limit)
        return batch

    def _ink_row(self, sample: int, limit: int) -> Float[np.ndarray, "limit 3"]:
        points, row = self.packed(sample), np.zeros((limit, 3), np.float32)
        if len(points) > limit or np.count_nonzero(points[:, 2]) > limit // POINTS_PER_STROKE:
            points = shorten(points, limit)
        row[:, 0], row[:, 1], _ = points[-1].tolist()
        row[: len(points)] = points
        return row

    def select(self, which: np.ndarray | slice) -> "Dataset":
        """The samples picked by ids, a mask or a slice."""
        return dataclasses.replace(self, index=self.index[which])

    def with_labels(self, labels: Int[np.ndarray, " samples"]) -> "Dataset":
        index = np.array(self.index)
        index["label"] = labels
        return dataclasses.replace(self, index=index)

    def with_vocabulary(self, vocabulary: Sequence[str]) -> "Dataset":
        """The same samples, numbered by another vocabulary. A label that it lacks becomes `UNKNOWN`."""
        table = np.append(numbered(self.vocabulary, vocabulary), UNKNOWN)
        return dataclasses.replace(self.with_labels(table[self.labels]), vocabulary=tuple(vocabulary))

    def fingerprint(self) -> str:
        """A hash of the samples, their order and their labels, wherever the files lie."""
        digest = hashlib.sha256("\0".join([self.points_digest, *self.vocabulary]).encode())
        for column in ("start", "label"):
            for start in range(0, len(self), _ROWS_AT_ONCE):
                digest.update(self.index[column][start : start + _ROWS_AT_ONCE].tobytes())
        return digest.hexdigest()[:16]


def pack(chunks: Iterable[Chunk], points_file: BinaryIO, arrays_file: BinaryIO) -> tuple[np.ndarray, dict[str, Any]]:
    """A data set's index and its other small fields. The points go to one file, and images or vectors to the other."""
    labels: dict[str, int] = {"": UNKNOWN}
    writers: dict[str, int] = {"": UNKNOWN}
    sources: list[str] = []
    shapes: set[tuple[int, ...]] = set()
    parts, digest, points, arrays, empty = [], hashlib.sha256(), 0, 0, 0
    for chunk in chunks:
        shapes.add(() if chunk.is_ink else chunk.content.shape[1:])
        if len(shapes) > 1 and any(len(shape) == 1 for shape in shapes):
            raise HccrError(f"{chunk.source}: feature vectors go only with others of their size, unlike {sources[0]}.")
        part = np.empty(len(chunk.lengths), INDEX)
        if chunk.is_ink:
            part["start"], file = points + starts_of(chunk.lengths), points_file
            points += len(chunk.content)
        else:
            part["start"], file = arrays + np.arange(len(part)), arrays_file
            arrays += len(part)
        part["length"], part["source"], part["record"] = chunk.lengths, len(sources), chunk.records
        part["label"] = [labels.setdefault(label, len(labels) - 1) for label in chunk.labels]
        part["writer"] = [writers.setdefault(writer, len(writers) - 1) for writer in chunk.writers]
        parts.append(part.tobytes())  # NumPy is slow to concatenate records.
        sources.append(chunk.source)
        file.write(content := chunk.content.tobytes())
        digest.update(content)
        empty += chunk.empty_records

    index = np.frombuffer(bytearray().join(parts), INDEX)
    if vocabulary := in_class_order(list(labels)[1:]):
        index["label"] = numbered(labels, vocabulary)[index["label"] + 1]
    return index, {
        "vocabulary": vocabulary,
        "writer_names": tuple(writers)[1:],
        "source_names": tuple(sources),
        "empty_records": empty,
        "points_digest": digest.hexdigest(),
    }


def unpack(index: np.ndarray, fields: dict[str, Any], points: Bytes, arrays: Bytes) -> Dataset:
    """The data set that `pack` described, given the contents of its two files."""
    if len(arrays) and index["length"][0] == VECTOR:
        fields = fields | {"vectors": arrays.reshape(len(index), -1)}
    elif len(arrays):
        fields = fields | {"images": arrays.reshape(-1, CANVAS, CANVAS)}
    return Dataset(points.view(np.int16).reshape(-1, 3), index, **fields)


def in_memory(chunks: Iterable[Chunk]) -> Dataset:
    points, arrays = io.BytesIO(), io.BytesIO()
    index, fields = pack(chunks, points, arrays)
    return unpack(
        index, fields, np.frombuffer(points.getbuffer(), np.uint8), np.frombuffer(arrays.getbuffer(), np.uint8)
    )


def concatenate(first: Dataset, second: Dataset) -> Dataset:
    """One data set after the other, with the classes of both. Their points and images are copied into memory."""
    vocabulary = in_class_order(first.vocabulary + second.vocabulary)
    added = np.array(second.with_vocabulary(vocabulary).index)
    added["start"] += np.where(added["length"] == IMAGE, len(first.images), len(first.points))
    added["writer"] += len(first.writer_names) * (added["writer"] != UNKNOWN)
    added["source"] += len(first.source_names)
    return dataclasses.replace(
        first,
        points=np.concatenate([first.points, second.points]),
        images=np.concatenate([first.images, second.images]) if len(second.images) else first.images,
        index=np.concatenate([first.with_vocabulary(vocabulary).index, added]),
        vocabulary=vocabulary,
        writer_names=first.writer_names + second.writer_names,
        source_names=first.source_names + second.source_names,
        points_digest=first.points_digest + second.points_digest,
    )


def numbered(names: Iterable[str], known: Sequence[str]) -> Int[np.ndarray, " names"]:
    """Each name's place among the known ones, or `UNKNOWN`."""
    number = {name: position for position, name in enumerate(known)}
    return np.array([number.get(name, UNKNOWN) for name in names])

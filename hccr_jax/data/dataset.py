"""Labelled ink, packed into a few flat arrays."""

import dataclasses
import hashlib
import io
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.ink import POINTS_PER_STROKE, SIDE, Chunk, Stroke, shorten, split_strokes
from hccr_jax.data.vocabulary import in_class_order

UNKNOWN = -1

# One row a sample. `label`, `writer` and `source` index the data set's lists of names.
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
    points_digest: str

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

    def named_writers(self) -> set[str]:
        return {self.writer_names[writer] for writer in np.unique(self.writers) if writer != UNKNOWN}

    def strokes(self, sample: int) -> list[Stroke]:
        """One sample's strokes, within the unit square."""
        return [stroke / SIDE for stroke in split_strokes(self._points_of(sample))]

    def batch(self, ids: Int[np.ndarray, " batch"], limit: int) -> Float[np.ndarray, "batch limit 3"]:
        """Samples as rows of (x, y, opens). Long ones are resampled; short ones repeat their last point."""
        rows = self.index[ids]
        steps, lengths = np.arange(limit), rows["length"][:, None]
        batch = np.take(self.points, rows["start"][:, None] + np.minimum(steps, lengths - 1), axis=0)
        batch = np.array(batch, np.float32)
        batch[..., 2] *= steps < lengths
        for row in np.flatnonzero((lengths[:, 0] > limit) | (batch[..., 2].sum(axis=1) > limit // POINTS_PER_STROKE)):
            kept = shorten(self._points_of(ids[row]), limit)
            batch[row] = (*kept[-1, :2], 0)
            batch[row, : len(kept)] = kept
        return batch

    def select(self, which: np.ndarray | slice) -> "Dataset":
        """The samples picked by ids, a mask or a slice."""
        return dataclasses.replace(self, index=self.index[which])

    def with_labels(self, labels: Int[np.ndarray, " samples"]) -> "Dataset":
        index = np.array(self.index)
        index["label"] = labels
        return dataclasses.replace(self, index=index)

    def with_vocabulary(self, vocabulary: Sequence[str]) -> "Dataset":
        """The same samples, numbered by another vocabulary. A label that it lacks becomes `UNKNOWN`."""
        number = {label: position for position, label in enumerate(vocabulary)}
        table = np.array([number.get(label, UNKNOWN) for label in self.vocabulary] + [UNKNOWN])
        return dataclasses.replace(self.with_labels(table[self.labels]), vocabulary=tuple(vocabulary))

    def fingerprint(self) -> str:
        """Identifies the ink, its order and its labels, wherever the files lie."""
        digest = hashlib.sha256("\0".join([self.points_digest, *self.vocabulary]).encode())
        for column in ("start", "label"):
            digest.update(self.index[column].tobytes())
        return digest.hexdigest()[:16]

    def _points_of(self, sample: int) -> Int[np.ndarray, "points 3"]:
        row = self.index[sample]
        return np.asarray(self.points[row["start"] : row["start"] + row["length"]])


def pack(chunks: Iterable[Chunk], points_file: BinaryIO) -> tuple[np.ndarray, dict[str, Any]]:
    """Streams the points to a file. Returns the index, and the other fields of a `Dataset`."""
    labels: dict[str, int] = {"": UNKNOWN}
    writers: dict[str, int] = {"": UNKNOWN}
    sources: list[str] = []
    parts, digest, start, empty = [np.empty(0, INDEX)], hashlib.sha256(), 0, 0
    for chunk in chunks:
        part = np.empty(len(chunk.lengths), INDEX)
        part["start"] = start + np.cumsum(chunk.lengths) - chunk.lengths
        part["length"], part["source"], part["record"] = chunk.lengths, len(sources), chunk.records
        part["label"] = [labels.setdefault(label, len(labels) - 1) for label in chunk.labels]
        part["writer"] = [writers.setdefault(writer, len(writers) - 1) for writer in chunk.writers]
        parts.append(part)
        sources.append(chunk.source)
        data = chunk.points.tobytes()
        points_file.write(data)
        digest.update(data)
        start += len(chunk.points)
        empty += chunk.empty_records

    index = np.concatenate(parts)
    vocabulary = in_class_order(list(labels)[1:])
    number = {label: position for position, label in enumerate(vocabulary)}
    index["label"] = np.array([*(number[label] for label in list(labels)[1:]), UNKNOWN])[index["label"]]
    return index, {
        "vocabulary": vocabulary,
        "writer_names": tuple(writers)[1:],
        "source_names": tuple(sources),
        "empty_records": empty,
        "points_digest": digest.hexdigest(),
    }


def in_memory(chunks: Iterable[Chunk]) -> Dataset:
    points = io.BytesIO()
    index, fields = pack(chunks, points)
    return Dataset(np.frombuffer(points.getbuffer(), np.int16).reshape(-1, 3), index, **fields)

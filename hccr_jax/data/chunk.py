"""Makes one character of each raw sample: packed ink, a canvas or a feature vector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt8

from hccr_jax.features.inputs import CANVAS
from hccr_jax.formats.samples import Samples, Scans
from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.raw import RawInk, Stroke
from hccr_jax.ink.uprightness import packed_upright_doubt

KINDS = ("ink", "images", "vectors")
IMAGE, VECTOR = 0, -1  # In place of a sample's length, where it is not ink.


class Chunk(NamedTuple):
    """The characters of one file, without its blank records. An empty label or writer is an unknown one."""

    source: str
    content: Int[np.ndarray, "points 3"] | UInt8[np.ndarray, "samples *shape"]  # Packed points, canvases or vectors.
    lengths: Int[np.ndarray, " samples"]
    labels: Sequence[str]
    writers: Sequence[str]
    records: Int[np.ndarray, " samples"]  # Each sample's position in the file, from 0.
    empty_records: int = 0
    notes: tuple[str, ...] = ()  # Warnings about how the samples were read.
    label_notes: tuple[str, ...] = ()  # Warnings that matter only where labels do.
    labelled_by: str = ""  # Where the labels came from, if there was a choice.

    @property
    def is_ink(self) -> bool:
        return self.content.dtype != np.uint8


def as_characters(source: str, samples: Samples, find_character: bool = True) -> Chunk:
    """The samples, each cropped and scaled to one character. Blank ones are left out, and counted.

    With `find_character`, an image's character is picked out of its clutter. Otherwise every mark counts as ink.
    """
    content = samples.content
    if isinstance(content, RawInk):
        (records,) = content.lengths.nonzero()
        lengths = content.lengths[records]
        return _chunk(source, samples, pack_points(content.xy, content.opens, lengths), lengths, records)
    if isinstance(content, np.ndarray):
        return _chunk(source, samples, content, np.full(len(content), VECTOR), np.arange(len(content)))

    from hccr_jax.imaging import canvas, colours, crop  # SciPy is slow to import, and ink does not need it.

    if isinstance(content, Scans):
        canvases = [canvas.plain_canvas(image, content.paper) for image in content.images]
    elif find_character:
        canvases = [crop.find_character(image) for image in content]
    else:
        canvases = [canvas.plain_canvas(colours.gray_levels(image)) for image in content]
    records = np.flatnonzero([each is not None for each in canvases])
    kept = np.array([canvases[at] for at in records], np.uint8).reshape(-1, CANVAS, CANVAS)
    return _chunk(source, samples, kept, np.full(len(kept), IMAGE), records)


def as_lines(source: str, samples: Samples, ink: RawInk) -> Chunk:
    """The samples of ink as rows of (x, y, opens), in their own coordinates. Blank ones are left out, and counted."""
    (records,) = ink.lengths.nonzero()
    return _chunk(source, samples, np.column_stack([ink.xy, ink.opens]).astype(float), ink.lengths[records], records)


def noted_if_turned(chunk: Chunk) -> Chunk:
    """The chunk, with a warning if it is packed ink that seems not to be upright."""
    packed = chunk.content.dtype == np.int16 and len(chunk.content)
    doubt = packed_upright_doubt(chunk.content, chunk.lengths) if packed else ""
    return chunk._replace(notes=(*chunk.notes, f"{chunk.source or 'The ink'}: {doubt}")) if doubt else chunk


def chunk_from_strokes(
    source: str, characters: Sequence[Sequence[Stroke]], labels: Sequence[str], writers: Sequence[str]
) -> Chunk:
    return as_characters(source, Samples(RawInk.of(characters), labels, writers))


def chunk_from_canvases(source: str, canvases: Sequence[np.ndarray], labels: Sequence[str] = ()) -> Chunk:
    content, unknown = np.array(canvases, np.uint8).reshape(-1, CANVAS, CANVAS), [""] * len(canvases)
    return Chunk(source, content, np.full(len(content), IMAGE), labels or unknown, unknown, np.arange(len(content)))


def _chunk(source: str, samples: Samples, content: np.ndarray, lengths: np.ndarray, records: np.ndarray) -> Chunk:
    labels, writers = samples.labels, samples.writers
    if blank := len(labels) - len(records):
        labels, writers = [labels[at] for at in records], [writers[at] for at in records]
    return Chunk(source, content, lengths, labels, writers, records, blank, *samples[3:])

"""Signs that input, though well formed, is not one upright character."""

import numpy as np
from jaxtyping import Bool, Float, Int, Real, UInt8

from hccr_jax.data.chunk import IMAGE, Chunk
from hccr_jax.ink.packing import PACKED_SIDE
from hccr_jax.ink.ragged import starts_of

_WIDE = 1.925  # The least ratio of width to height at which an image may be several characters.
_SEVERAL = "it looks like several characters side by side, but is read as one. Give each as a sample of its own."
_TURNED = "so the ink may be upside down or on its side, and is then misread. Turn it upright"
_BACKWARDS = (  # For x, and for y.
    f"the strokes run leftwards, {_TURNED}.",
    f"the strokes run upwards, {_TURNED}, or if y points up, and only then, pass --y-up (y_up=True).",
)


def with_doubts(chunk: Chunk, name: str = "", first: int = 1) -> Chunk:
    """The chunk with warnings about its samples. `name` places one, with any {} for its number from `first`."""
    notes, wide, is_packed = [], [], chunk.content.dtype == np.int16
    if not chunk.is_ink:
        wide = [at for at, length in enumerate(chunk.lengths) if length == IMAGE and _shows_several(chunk.content[at])]
    elif (
        len(points := chunk.content)
        and is_packed
        and (forwards := _forwardness(points, starts_of(chunk.lengths))).min() < -1
    ):
        notes.append(f"{chunk.source or 'The ink'}: {_BACKWARDS[forwards.argmin()]}")
    if wide := [at for at in wide if len(chunk.labels[at]) != 1]:  # A label of one character decides it.
        place = str(first + chunk.records[wide[0]]).join((name or f"{chunk.source}: sample {{}}").rsplit("{}", 1))
        more = f" (and {len(wide) - 1:,} more)" if len(wide) > 1 else ""
        notes.append(f"{place}{more}: {_SEVERAL}")
    return chunk._replace(notes=(*chunk.notes, *notes)) if notes else chunk


def _shows_several(canvas: UInt8[np.ndarray, "canvas canvas"]) -> bool:
    ink = canvas > canvas.max() // 4
    columns, height = np.flatnonzero(ink.any(axis=0)), _extent(ink.any(axis=1))
    if not len(columns) or np.ptp(columns) < _WIDE * height:
        return False
    return any(
        min(_extent(part.any(axis=axis)) for part in (ink[:, :gap], ink[:, gap:]) for axis in (0, 1)) > 0.7 * height
        for gap in columns[1:][np.diff(columns) > 1]
    )


def _extent(marks: Bool[np.ndarray, " places"]) -> int:
    return int(np.ptp(np.flatnonzero(marks))) + 1 if marks.any() else 0


def _forwardness(points: Real[np.ndarray, "points 3"], starts: Int[np.ndarray, " samples"]) -> Float[np.ndarray, "2"]:
    """The evidence that characters are written rightwards, and downwards. Upright ones are almost never below -1.

    It adds which way the strokes run to how far the later ones lie beyond the earlier. Fewer than three give none.
    """
    # One character passes here on its way to be recognised, so NumPy's slower wrappers are avoided.
    (first,) = points[:, 2].nonzero()
    last, openers = np.concatenate([first[1:], first[:1]]) - 1, first.searchsorted(starts)
    begin, end = (points.take(at, axis=0).T[:2] / PACKED_SIDE for at in (first, last))
    counts = np.concatenate([openers[1:], [len(first)]]) - openers
    lateness = np.arange(len(first)) - (openers + (counts - 1) / 2).repeat(counts)
    lateness /= np.maximum(counts * counts // 4, 1).repeat(counts)  # Its magnitudes now sum to 1 in each character.
    runs = end - begin
    parts = np.concatenate([np.maximum(runs, 0), np.maximum(-runs, 0), lateness[None] * (begin + end) / 2])
    forth, back, progress = np.add.reduceat(parts, openers, axis=1).compress(counts > 2, axis=1).reshape(3, 2, -1)
    return (np.log((forth + 0.5) / (back + 0.5)) + 5 * progress).sum(axis=1) / max(progress.shape[1], 1) ** 0.5

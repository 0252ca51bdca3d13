"""Signs that input, though well formed, is not one upright character."""

import numpy as np
from jaxtyping import Bool, Real, UInt8

from hccr_jax.data.chunk import IMAGE, Chunk
from hccr_jax.ink.packing import PACKED_SIDE
from hccr_jax.ink.ragged import starts_of

_WIDE = 1.75  # The least ratio of width to height at which a sample may be several characters.
_SEVERAL = "it looks like several characters side by side, but is read as one. Give each as a sample of its own."
_UPSIDE_DOWN = (
    "the strokes run upwards, so it may be upside down. Pass --y-up (y_up=True) if y points up, and only then."
)

_LEAST_PART = 0.55  # The width and the height of a character among several, as shares of their common height.


def with_doubts(chunk: Chunk, name: str = "", first: int = 1) -> Chunk:
    """The chunk with warnings about its samples. `name` places one, with any {} for its number from `first`."""
    notes, wide = [], []
    if not chunk.is_ink:
        wide = [at for at, length in enumerate(chunk.lengths) if length == IMAGE and _shows_several(chunk.content[at])]
    elif len(points := chunk.content):
        starts = starts_of(chunk.lengths)
        (flat,) = (np.maximum.reduceat(points[:, 1], starts) <= PACKED_SIDE / _WIDE).nonzero()
        wide = [at for at in flat.tolist() if _holds_several(points[starts[at] : starts[at] + chunk.lengths[at]])]
        if _runs_upwards(points):
            notes.append(f"{chunk.source or 'The ink'}: {_UPSIDE_DOWN}")
    if wide := [at for at in wide if len(chunk.labels[at]) != 1]:  # A label of one character decides it.
        place = str(first + chunk.records[wide[0]]).join((name or f"{chunk.source}: sample {{}}").rsplit("{}", 1))
        more = f" (and {len(wide) - 1:,} more)" if len(wide) > 1 else ""
        notes.append(f"{place}{more}: {_SEVERAL}")
    return chunk._replace(notes=(*chunk.notes, *notes)) if notes else chunk


def _holds_several(points: Real[np.ndarray, "points 3"]) -> bool:
    """Whether wide ink is written as one character-sized block, and then another beside it."""
    starts = np.flatnonzero(points[:, 2])
    xy = points[:, :2].astype(np.float64)
    low, high = np.minimum.reduceat(xy, starts), np.maximum.reduceat(xy, starts)
    before = np.minimum.accumulate(low)[:-1], np.maximum.accumulate(high)[:-1]
    after = np.minimum.accumulate(low[::-1])[-2::-1], np.maximum.accumulate(high[::-1])[-2::-1]
    apart = (before[1][:, 0] < after[0][:, 0]) | (after[1][:, 0] < before[0][:, 0])
    least = _LEAST_PART * np.ptp(xy[:, 1])
    large = np.minimum(before[1] - before[0], after[1] - after[0]).min(axis=1, initial=np.inf) > least
    return len(starts) > 2 and bool((apart & large).any())  # Two strokes apart are 八 or 儿.


def _shows_several(canvas: UInt8[np.ndarray, "canvas canvas"]) -> bool:
    ink = canvas > canvas.max() // 4
    columns, height = np.flatnonzero(ink.any(axis=0)), _extent(ink.any(axis=1))
    if not len(columns) or np.ptp(columns) < 1.1 * _WIDE * height:  # With no strokes to count, it must be wider.
        return False
    return any(
        min(_extent(part.any(axis=axis)) for part in (ink[:, :gap], ink[:, gap:]) for axis in (0, 1)) > 0.7 * height
        for gap in columns[1:][np.diff(columns) > 1]
    )


def _extent(marks: Bool[np.ndarray, " places"]) -> int:
    return int(np.ptp(np.flatnonzero(marks))) + 1 if marks.any() else 0


def _runs_upwards(points: Real[np.ndarray, "points 3"]) -> bool:
    """Whether the strokes mostly end higher than they start, as those of upright writing do not."""
    (starts,), y = points[:, 2].nonzero(), points[:, 1]
    rises = y[starts] - y[np.concatenate([starts[1:], starts[:1]]) - 1]
    if np.count_nonzero(rises > PACKED_SIDE // 5) < 3:
        return False
    return bool(rises[rises > 0].sum() > -4 * rises[rises < 0].sum())

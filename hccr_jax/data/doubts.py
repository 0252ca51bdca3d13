"""Signs that input, though well formed, is not one upright character."""

import numpy as np
from jaxtyping import Bool, Real, UInt8

from hccr_jax.data.chunk import IMAGE, Chunk
from hccr_jax.ink.packing import SIDE

WIDE = 1.75  # The least ratio of width to height at which a sample may be several characters.
SEVERAL = "it looks like several characters side by side, but is read as one. Give each as a sample of its own."
_UPSIDE_DOWN = (
    "the strokes run upwards, so it may be upside down. Pass --y-up (y_up=True) if y points up, and only then."
)

_LEAST_PART = 0.55  # The width and the height of a character among several, as shares of their common height.


def doubts_about(chunk: Chunk, name: str, first: int = 1) -> tuple[str, ...]:
    """Warnings about the samples. `name` places one, with any {} standing for its number from `first`."""
    notes = []
    if chunk.arrays is not None:
        wide = [at for at, length in enumerate(chunk.lengths) if length == IMAGE and _shows_several(chunk.arrays[at])]
    elif len(chunk.lengths):
        starts = np.cumsum(chunk.lengths) - chunk.lengths
        flat = np.flatnonzero(np.maximum.reduceat(chunk.points[:, 1], starts) * WIDE <= SIDE)
        wide = [at for at in flat.tolist() if holds_several(chunk.points[starts[at] : starts[at] + chunk.lengths[at]])]
        if _runs_upwards(chunk.points):
            notes.append(f"{chunk.source or 'The ink'}: {_UPSIDE_DOWN}")
    else:
        wide = []
    if wide := [at for at in wide if len(chunk.labels[at]) != 1]:  # A label of one character settles it.
        more = f" (and {len(wide) - 1:,} more)" if len(wide) > 1 else ""
        notes.append(f"{str(first + chunk.records[wide[0]]).join(name.rsplit('{}', 1))}{more}: {SEVERAL}")
    return tuple(notes)


def holds_several(points: Real[np.ndarray, "points 3"]) -> bool:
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
    if not len(columns) or np.ptp(columns) < 1.1 * WIDE * height:  # With no strokes to count, it must be wider.
        return False
    return any(
        min(_extent(part.any(axis=axis)) for part in (ink[:, :gap], ink[:, gap:]) for axis in (0, 1)) > 0.7 * height
        for gap in columns[1:][np.diff(columns) > 1]
    )


def _extent(marks: Bool[np.ndarray, " places"]) -> int:
    return int(np.ptp(np.flatnonzero(marks))) + 1 if marks.any() else 0


def _runs_upwards(points: Real[np.ndarray, "points 3"]) -> bool:
    """People write from the top down."""
    starts = np.flatnonzero(points[:, 2])
    falls = points[np.append(starts[1:], len(points)) - 1, 1].astype(np.float64) - points[starts, 1]
    up, down = -falls[falls < 0].sum(), falls[falls > 0].sum()
    return bool(np.count_nonzero(falls < -SIDE / 5) >= 3 and up > 4 * down)

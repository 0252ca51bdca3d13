"""A character as one table with a row for each point, in which a column or a marker row divides the strokes."""

import numpy as np
from jaxtyping import Bool, Float

from hccr_jax.ink.raw import Stroke

Points = Float[np.ndarray, "points 2"]
Column = Float[np.ndarray, " points"]

_UNSURE = "its rows may be places or offsets, and are read as {}. To be sure, give a list of strokes of [x, y] points."


def strokes_from_rows(rows: Float[np.ndarray, "points channels"]) -> tuple[list[Stroke], list[str]]:
    """The strokes of a table without names, and any doubt about them.

    A row is x and y, with a stroke number before or after them, or a pen flag after them, or with neither. It may
    also be an offset with flags, as in Sketch-RNN's stroke-3 and stroke-5.
    """
    if rows.shape[1] > 2 and rows.any():
        rows = rows[: np.flatnonzero(rows.any(axis=1))[-1] + 1]
    if rows.shape[1] == 5 and _are_flags(rows[:, 2:]) and (rows[:, 2:].sum(axis=1) == 1).all():
        last = np.append(np.flatnonzero(rows[:, 4]), len(rows))[0]
        rows = rows[: last + int(rows[last : last + 1, :2].any()) or 1]
        rows = np.c_[rows[:, :2], 1 - rows[:, 2]]
    xy, others = rows[:, :2], list(rows[:, 2:].T)
    if np.isfinite(rows).all():
        for column in others:
            if _are_stroke_numbers(column):
                return split_by_number(xy, column), []
        for column in others:
            if _are_flags(column) and np.ptp(column):
                return _flagged(xy, column)
        if others and _are_stroke_numbers(rows[:, 0]) and (np.diff(rows[:, 2]) < 0).any():
            return split_by_number(rows[:, 1:3], rows[:, 0]), []
    gaps = np.isnan(xy).all(axis=1)
    markers = (xy[:, 0] == -1) & np.isin(xy[:, 1], (0, -1))  # As in CASIA's files.
    if (xy[~markers & ~gaps] >= 0).all() and (xy[~markers & ~gaps] > 1).any():
        gaps |= markers
    return _pen_down(xy, ~gaps), []


def split_by_number(xy: Points, numbers: np.ndarray) -> list[Stroke]:
    return np.split(xy, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1)


def split_by_flags(xy: Points, flags: Bool[np.ndarray, " points"]) -> list[Stroke]:
    """The strokes, where a flag marks each one's first point, or its last, or every point with the pen down."""
    if flags.all() or not flags.any():
        return [xy]
    runs = np.count_nonzero(np.diff(flags)) + 1
    if min(flags.sum(), (~flags).sum()) > runs:  # Both values come in runs.
        return _pen_down(xy, flags)
    marked = flags if flags.mean() <= 0.5 else ~flags
    if marked[0] != marked[-1]:
        opening = marked[0]
    else:  # The pen's long moves are those between strokes.
        moves = np.abs(np.diff(xy / 2, axis=0)).max(axis=1) / len(xy)
        opening = moves[marked[1:]].sum() > moves[marked[:-1]].sum()
    return [stroke for stroke in np.split(xy, np.flatnonzero(marked) + (not opening)) if len(stroke)]


def _flagged(xy: Points, flags: Column) -> tuple[list[Stroke], list[str]]:
    """The strokes of flagged rows, and any doubt. Offsets are signed, and much the longest after a pen lift."""
    lifts = flags[:-1] == 1
    signed = ((xy.min(axis=0) < 0) & (xy.max(axis=0) > 0)).any()
    if not signed or flags.mean() > 0.6 or (flags[0] and not flags[-1]) or np.abs(xy).max() > 1e100:
        return split_by_flags(xy, flags == 1), []
    sizes, changes = np.hypot(*xy[1:].T), np.hypot(*np.diff(xy, axis=0).T)
    usual = sizes[~lifts].mean() if not lifts.all() else 0.0
    leaping = lifts.any() and sizes[lifts].mean() > 2 * usual
    if not leaping and not lifts.all() and changes[~lifts].mean() < usual / 2:
        return split_by_flags(xy, flags == 1), [_UNSURE.format("places")]
    strokes = np.split(np.cumsum(xy, axis=0), np.flatnonzero(lifts) + 1)
    return strokes, [] if leaping else [_UNSURE.format("offsets")]


def _pen_down(xy: Points, down: Bool[np.ndarray, " points"]) -> list[Stroke]:
    return split_by_number(xy[down], np.cumsum(~down)[down])


def _are_flags(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _are_stroke_numbers(column: Column) -> bool:
    """Whether the values count up from 0 or 1. A lone 1 after zeros is a flag."""
    if column[0] not in (0, 1) or not _are_flags(steps := np.diff(column / 2) * 2):
        return False
    return bool(1 <= steps.sum() <= 0.6 * len(column) - 1 and column.sum() > 1)

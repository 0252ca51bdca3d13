"""The order of the numbers in a stroke: points or columns, and whether time comes before x and y."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.formats.values import is_list

_MOST_CHANNELS = 8  # The values of one point: x, y, time, pressure, tilt and so on.
_USUAL_CHANNELS = 4

# The rough odds that the pen moves in each direction, clockwise from the right in steps of 22.5 degrees.
_HEADINGS = np.log([30, 4, 6, 5, 20, 7, 6, 2, 0.7, 0.5, 0.5, 0.3, 0.3, 0.5, 1.5, 7])
_CHANNEL_EVIDENCE = 3.0  # Log odds, for each stroke, against a time or pressure that looks like neither.
_CLEAR = 1.0  # Log odds.
_EPOCH = 1e9  # A number this large is a date in seconds or milliseconds.
_TIME_FIRST = "the first number of each point only rises, so the points are read as [t, x, y]."
_MAYBE_TIME_FIRST = "the points are read as [x, y, ...], but the first number may be a time. If so, put it last."


def without_leading_time(strokes: list[Any], notes: list[str]) -> list[Any]:
    """Strokes of points, without each point's first number if that is evidently a time. None may be empty."""
    try:
        if not all(len(stroke[0]) > 2 and float(stroke[0][0]) <= float(stroke[-1][0]) for stroke in strokes):
            return strokes
        table = np.array([point[:3] for stroke in strokes for point in stroke], np.float64)
        first, second, third = table.T
    except (TypeError, ValueError, LookupError, OverflowError):  # The points are checked later.
        return strokes
    starts = np.cumsum([0, *map(len, strokes[:-1])])
    if not (np.abs(table) < 1e100).all() or not _is_clock(first, starts):
        return strokes
    if not first[0] > _EPOCH > np.abs(table[:, 1:]).max():
        is_pressure = not np.ptp(third) or 0 <= third.min() <= third.max() <= 1 < np.abs(second).max()
        if is_pressure or (_is_clock(third, starts) and (np.diff(first, 2).any() or not np.diff(third, 2).any())):
            return strokes
        if len(strokes) == 1 or len(table) < 8:
            notes.append(_MAYBE_TIME_FIRST)
            return strokes
    notes.append(_TIME_FIRST)
    return [[point[1:] for point in stroke] for stroke in strokes]


def _is_clock(values: Float[np.ndarray, " points"], starts: Int[np.ndarray, " strokes"]) -> bool:
    """Whether the values mostly rise and never fall, except to start each stroke afresh."""
    steps = np.diff(values)
    steps = np.delete(steps, starts[1:] - 1) if not np.ptp(values[starts]) else steps
    return bool((steps >= 0).all() and np.count_nonzero(steps) > len(steps) / 2)


def evident_layout(strokes: Sequence[Any]) -> str | None:
    """The layout that one character's shape shows: "points", "columns", or None if it suits both."""
    strokes = [stroke for stroke in strokes if not is_list(stroke) or len(stroke)]
    if not strokes or not all(is_list(each) and len(each) <= _MOST_CHANNELS for each in strokes):
        return "points"
    if not all(is_list(row) for stroke in strokes for row in stroke):
        return "points"
    heights, widths = set(map(len, strokes)), {len(stroke[0]) for stroke in strokes}
    if min(heights) < 2:
        return "points"
    if len(widths) > max(len(heights), 2) or (len(heights) == 1 and max(widths) > _MOST_CHANNELS):
        return "columns"
    if any(len(stroke[0]) != len(stroke[1]) for stroke in strokes):
        return "points"
    if len(widths) > len(heights) or any(len(row) < 2 for stroke in strokes for row in stroke):
        return "columns"
    if len(heights) > 1:
        return "columns" if max(widths) > _MOST_CHANNELS else "points"
    if max(heights) > _USUAL_CHANNELS:
        return "points"
    if max(widths) > _USUAL_CHANNELS:
        return "columns" if _odds_of_columns(strokes) > 0 else None
    return "columns" if _has_row_of_times(strokes) and _odds_of_columns(strokes) > _CLEAR else None


def _has_row_of_times(strokes: Sequence[Any]) -> bool:
    """Whether the third rows count upwards through the whole character, which points do not do by chance."""
    try:
        times = np.array([stroke[2] for stroke in strokes], np.float64).ravel()
    except (TypeError, ValueError, LookupError, OverflowError):
        return False
    return len(times) >= 6 and bool((times[1:] > times[:-1]).all())


def columns_are_likelier(characters: Sequence[Sequence[Any]]) -> bool:
    """Whether columns give clearly the more natural writing, for characters whose shape suits both layouts."""
    return sum(map(_odds_of_columns, characters[:100])) > _CLEAR


def _odds_of_columns(strokes: Sequence[Any]) -> float:
    try:
        table = np.array([stroke for stroke in strokes if len(stroke)], np.float64)
    except (TypeError, ValueError, OverflowError):
        return 0.0
    if table.ndim != 3 or not np.isfinite(table).all() or not table.any():
        return 0.0
    table = table / max(np.abs(table).max() / 1e100, 1)
    return _naturalness(table.transpose(0, 2, 1)) - _naturalness(table)


def _naturalness(strokes: Float[np.ndarray, "strokes points channels"]) -> float:
    """A log likelihood: of the pen's headings, and of the other channels as times or pressures."""
    moves = np.diff(strokes[..., :2], axis=1)
    lengths = np.hypot(moves[..., 0], moves[..., 1])
    headings = np.rint(np.arctan2(moves[..., 1], moves[..., 0]) / (np.pi / 8)).astype(int) % 16
    score = ((_HEADINGS[headings] * lengths).sum(axis=1) / np.maximum(lengths.sum(axis=1), 1e-300)).sum()
    reach = np.abs(strokes[..., :2]).max()
    for channel in strokes.transpose(2, 0, 1)[2:]:
        restarts = (channel[:, 0] == channel[0, 0]).all() and len(channel) > 1
        timed = (np.diff(channel if restarts else channel.ravel()) >= 0).all()
        pressed = channel.min() >= 0 and channel.max() <= 1 < reach
        if not pressed and not timed:
            score -= _CHANNEL_EVIDENCE * len(strokes)
    return float(score)

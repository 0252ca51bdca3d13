"""Finds where each stroke of a template lies in real ink, even in joined writing."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hccr_jax.ink.geometry import KEYS, Strokes
from hccr_jax.ink.ragged import spread, starts_of
from hccr_jax.ink.warping import warp

PLACE_UNIT = 128  # Places along a template are kept in whole parts of the span between two key points.

_STEPS = 88  # Even steps along the whole path, pen lifts included.
_HEADING, _LIFT = 0.55, 0.45  # Weights beside the position, which is in standard deviations.
_SNAP = 1.6  # A cut within this many steps of a real stroke's end moves there.
_LEAST_DEVIATION = 0.04  # In character sizes: it keeps a thin character from being stretched across.


class Aligned(NamedTuple):
    """Samples back to back, each in its template's frame. A cut is one template stroke in one sample."""

    xy: Float[np.ndarray, "points 2"]
    opens: Bool[np.ndarray, " points"]
    places: Int[np.ndarray, " points"]  # Along the template's key points, in `PLACE_UNIT`s.
    first: Int[np.ndarray, " cuts"]  # The cut's first and last point.
    last: Int[np.ndarray, " cuts"]
    misfit: Float[np.ndarray, " cuts"]  # The warping's cost for each step of the stroke.


def align(template: Strokes, points: Float[np.ndarray, "points 3"], lengths: Int[np.ndarray, " samples"]) -> Aligned:
    """Aligns samples of one character, as rows of (x, y, opens) in the unit square, with its template."""
    xy, opens = points[:, :2], points[:, 2] > 0
    model, ink = _Path(template.xy, _opens(template), template.lengths), _Path(xy, opens, lengths)
    paired, costs = warp(model.features[0], ink.features)

    # Each step of the template has a distance along the ink, and so each point of the ink has a place on the template.
    along = ink.begin[:, None] + (paired + 0.5) * ink.step[:, None] + 1e-9 * np.arange(_STEPS)
    along = np.column_stack([ink.begin, along, ink.begin + _STEPS * ink.step])
    steps = np.r_[0, np.arange(_STEPS) + 0.5, _STEPS]
    key_steps = template.key_arc / model.step[0]
    step_places = np.interp(steps, key_steps.ravel(), np.arange(key_steps.size))
    places = np.interp(ink.arc, along.ravel(), np.tile(step_places, len(lengths)))

    ends = np.interp(key_steps[:, [0, -1]].T, steps, np.arange(len(steps)))
    row = np.minimum(ends.astype(int), _STEPS)
    begins, finishes = (along[:, row] + (ends - row) * (along[:, row + 1] - along[:, row])).swapaxes(0, 1)
    reach = _SNAP * ink.step[:, None]
    first = _snap(ink.arc, begins, opens, reach, 0)
    last = _snap(ink.arc, finishes, np.roll(opens, -1), reach, 1)

    low, high = np.clip(key_steps[:, 0].astype(int), 0, _STEPS - 1), np.ceil(key_steps[:, -1]).astype(int)
    within = (np.arange(_STEPS)[:, None] >= low) & (np.arange(_STEPS)[:, None] < np.maximum(high, low + 1))
    misfit = costs @ (within / within.sum(axis=0))

    xy = (xy - spread(ink.centre, lengths)) * spread(model.deviation / ink.deviation, lengths) + model.centre
    return _packed(xy, opens, places, first.ravel(), last.ravel(), misfit.ravel())


def as_aligned(templates: Strokes) -> Aligned:
    """Templates as samples of themselves."""
    places = np.interp(templates.arc, templates.key_arc.ravel(), np.arange(templates.key_arc.size))
    places -= spread(templates.first_stroke * KEYS, templates.lengths)
    first, last = templates.first_point, templates.last_point
    return _packed(templates.xy, _opens(templates), places, first, last, np.zeros(len(first)))


def _packed(
    xy: np.ndarray, opens: np.ndarray, places: np.ndarray, first: np.ndarray, last: np.ndarray, misfit: np.ndarray
) -> Aligned:
    places = np.rint(places * PLACE_UNIT).astype(np.int16)
    return Aligned(xy.astype(np.float16), opens, places, first, last, misfit.astype(np.float32))


def _opens(strokes: Strokes) -> Bool[np.ndarray, " points"]:
    return np.bincount(strokes.first_point, minlength=len(strokes.xy)) > 0


class _Path:
    """Samples in even steps, each with its moment-normalised position, its heading and its pen state."""

    def __init__(self, xy: np.ndarray, opens: np.ndarray, lengths: np.ndarray) -> None:
        starts = starts_of(lengths)
        moves = np.append(0, np.hypot(*np.diff(xy, axis=0).T) + 1e-6)
        moves[starts[1:]] = 100  # Keeps each sample out of its neighbours' reach.
        self.arc = np.cumsum(moves)
        self.begin = self.arc[starts]
        self.step = (self.arc[starts + lengths - 1] - self.begin) / _STEPS + 1e-12
        edges = self.begin[:, None] + self.step[:, None] * np.arange(_STEPS + 1)
        x, y, in_air = (np.interp(edges, self.arc, values) for values in (*xy.T, np.cumsum(moves * opens)))
        position = np.stack([x[:, 1:] + x[:, :-1], y[:, 1:] + y[:, :-1]], axis=1) / 2
        self.centre = position.mean(axis=2)
        self.deviation = np.sqrt(position.var(axis=2) + _LEAST_DEVIATION**2)
        position = (position - self.centre[..., None]) / self.deviation[..., None]
        changes = np.diff(np.stack([x, y, in_air], axis=1)) / self.step[:, None, None]
        weights = np.array([_HEADING, _HEADING, _LIFT])[:, None]
        self.features = np.concatenate([position, changes * weights], axis=1).astype(np.float32).swapaxes(1, 2)


def _nearest(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.searchsorted((values[1:] + values[:-1]) / 2, wanted)


def _snap(arc: np.ndarray, wanted: np.ndarray, is_end: np.ndarray, reach: np.ndarray, back: int) -> np.ndarray:
    """The point for each cut: a near stroke end, or the end of the pen lift that it falls in, or the nearest point."""
    ends = np.flatnonzero(is_end)
    end = ends[_nearest(arc[ends], wanted)]
    beside = np.clip(np.searchsorted(arc, wanted + (2 * back - 1) * 1e-7) - back, 0, len(arc) - 1)
    return np.where(np.abs(arc[end] - wanted) < reach, end, np.where(is_end[beside], beside, _nearest(arc, wanted)))

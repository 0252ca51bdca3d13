"""Cuts a line of ink into pieces, where a learnt segmenter thinks that a character may end."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hccr_jax.ink.ragged import ranges
from hccr_jax.ink.raw import RawInk
from hccr_jax.ink.simplification import corner_rows
from hccr_jax.lines.lattice import Edges, likely_cuts, likely_edges
from hccr_jax.text.places import BREAK, GAP, LATE

_MARGIN = 8  # One part in so many at each end of a window is only there as context.
_MOST_WHOLE_CORNERS = 120  # Ink of no more may be one character, whatever the segmenter thinks.
_MOST_LATE = 120  # Strokes that a late one may go back over.


class Segmenter(NamedTuple):
    """A network that gives log probabilities for each of a window's rows of (x, y, opens)."""

    point_scores: Callable[[Float[np.ndarray, "window 3"]], Float[np.ndarray, "window classes"]]
    window: int


class Segmentation(NamedTuple):
    """Ink in reading order, and the runs of it that may be characters."""

    ink: RawInk
    strokes: Int[np.ndarray, " points"]  # The stroke that each point was written in.
    edges: Edges
    points: Int[np.ndarray, "edges 2"]  # Each edge's first point, and the one after its last.
    places: Float[np.ndarray, "edges places"]  # The chance that it has each size and place on the line.
    breaks: Bool[np.ndarray, " edges"]  # Whether it starts a new line.


def segmented(ink: RawInk, segmenter: Segmenter) -> Segmentation:
    """The possible characters of some ink, which is not blank. Late strokes first go back to their characters."""
    strokes = np.cumsum(ink.opens) - 1
    kept, chances = _point_chances(ink, segmenter)
    late = np.bincount(strokes[kept], chances[:, LATE]) > np.bincount(strokes[kept]) / 2
    if late[1:].any():
        order = _with_late_strokes_in_place(ink, late)
        ink, strokes = RawInk(ink.xy[order], ink.opens[order], ink.lengths), strokes[order]
        kept, chances = _point_chances(ink, segmenter)

    # A node is the move to a corner. A cut that is no pen lift leaves out the ligature.
    cuts = np.r_[(chances[:, GAP] + chances[:, BREAK]) * (np.diff(kept, prepend=-1) > 0), np.ones(1)]
    nodes = likely_cuts(cuts)
    edges = likely_edges(cuts[nodes], whole=len(kept) <= _MOST_WHOLE_CORNERS)
    first, end = nodes[edges.starts], nodes[edges.ends]
    sums = np.cumsum(np.vstack([np.zeros(GAP), chances[:, :GAP]]), axis=0)
    places = sums[end] - sums[first] + 1e-9
    points, breaks = np.column_stack([kept[first], kept[end - 1] + 1]), chances[first, BREAK] > chances[first, GAP]
    return Segmentation(ink, strokes, edges, points, places / places.sum(axis=1, keepdims=True), breaks & (first > 0))


def _point_chances(
    ink: RawInk, segmenter: Segmenter
) -> tuple[Int[np.ndarray, " corners"], Float[np.ndarray, "corners _"]]:
    """Which points are corners, and the chance of each class for the move to each."""
    (rows, kept), length = corner_rows(ink), segmenter.window
    parts, done, margin = [], 0, length // _MARGIN
    while done < len(rows):
        start = max(min(done - margin, len(rows) - length), 0)
        end = len(rows) if start + length >= len(rows) else start + length - margin
        window = rows[np.minimum(start + np.arange(length), len(rows) - 1)] - (*rows[start, :2], 0)
        window[:, :2] /= np.abs(window[:, :2]).max() or 1
        parts.append(segmenter.point_scores(window)[done - start : end - start])
        done = end
    return kept, np.exp(np.concatenate(parts))


def _with_late_strokes_in_place(ink: RawInk, late: Bool[np.ndarray, " strokes"]) -> Int[np.ndarray, " points"]:
    """The order of the points in which each late stroke comes just after the earlier stroke that is nearest to it."""
    (starts,) = ink.opens.nonzero()
    sizes, turns = np.diff(starts, append=len(ink.xy)), np.arange(len(starts), dtype=float)
    centres = np.add.reduceat(ink.xy / np.repeat(sizes, sizes)[:, None], starts)
    for stroke in (np.flatnonzero(late[1:]) + 1).tolist():
        earlier = np.arange(max(stroke - _MOST_LATE, 0), stroke)
        turns[stroke] = turns[earlier[np.hypot(*(centres[earlier] - centres[stroke]).T).argmin()]]
    order = np.argsort(turns, kind="stable")
    return ranges(starts[order], sizes[order])

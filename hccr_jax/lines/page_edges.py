"""The runs of a page's pieces that may be characters, and what their geometry says of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from hccr_jax.lines.lattice import Edges
from hccr_jax.lines.layout import Boxes, Direction, as_rows, centres_of, course, rows_of, sizes_of, typical_size
from hccr_jax.lines.pieces import Group, Piece, boxes_of, in_order
from hccr_jax.text.places import PLACES

_MOST_PIECES = 14  # In one character, unless the finder says so. Lengths are in character sizes.
_LONGEST = 2.0  # Likewise.
_MISFIT = 0.16  # How far an edge's box may differ from one that the finder gives.
_UNFOUND = 0.05  # The chance of a character that the finder gives no box.
_WIDE, _WIDTH_SPREAD = 1.1, 0.25  # Such a character is seldom longer.
_THROUGH_INK = -0.5  # For each of its ends that cuts a blob.
_STRAY, _STRAY_INK = -1.5, -5.0  # For a mark that is no character, and for each character's worth of its ink.
_OWN_SIZE = 4  # With so many characters, a line's size counts as much as the page's.
_SIZES = {  # For each place: a character's size, its logarithm's spread, and how far it lies below the line's middle.
    "full": (0.9, 0.26, 0),
    "tall": (0.7, 0.3, 0.05),
    "short": (0.45, 0.3, 0.15),
    "descending": (0.7, 0.3, 0.28),
    "low": (0.22, 0.5, 0.3),
    "high": (0.28, 0.45, -0.3),
    "middle": (0.5, 0.55, 0.06),
}
_HEIGHT_SPREAD = 0.2
_LEAST_PLACE = 0.003  # Any character may be written at any size and place.


class LineEdges(NamedTuple):
    """One line's pieces in reading order, and the runs of them."""

    pieces: list[Piece]
    edges: Edges
    boxes: Boxes
    places: Float[np.ndarray, "edges places"]  # The log probability that each has each size and place.
    strays: Float[np.ndarray, " edges"]  # The log probability that it is a stray mark.


def line_edges(
    groups: Sequence[Group], direction: Direction, found: Boxes, scores: Float[np.ndarray, " boxes"]
) -> list[LineEdges]:
    """The lines of a page, if they run this way. `found` has all the finder's boxes, and `scores` theirs."""
    boxes = as_rows(boxes_of([group.pieces for group in groups]), direction)
    sure = np.array([group.score > 0 for group in groups])
    page_size, lines = typical_size(boxes[sure]), []
    ink = np.median([sum(len(piece.xs) for piece in group.pieces) for group in groups if group.score]) / page_size
    for row in (row for row in rows_of(boxes) if sure[row].any()):
        own = boxes[row[sure[row]]]
        weight = (sizes_of(own) > page_size / 2).sum() + (len(own) > _OWN_SIZE) * len(own)
        size = (weight * typical_size(own) + _OWN_SIZE * page_size) / (weight + _OWN_SIZE)
        runs = [in_order(groups[at], direction.columns, size) for at in row]
        pieces = [piece for run in runs for piece in run]
        starts, ends, spans = _spans(pieces, np.array(list(map(len, runs))), direction.columns, size)
        chances = _found_chances(spans, found, scores, size)
        level = as_rows(spans, direction)
        unfound = (
            np.log(_UNFOUND) - (np.maximum((level[:, 2] - level[:, 0]) / size - _WIDE, 0) / _WIDTH_SPREAD) ** 2 / 2
        )
        unfound += _THROUGH_INK * _cuts_a_blob(pieces)[[starts, ends]].sum(axis=0)
        edges = Edges(starts, ends, np.logaddexp(np.log(chances + 1e-9), unfound))

        claims = np.repeat([groups[at].score for at in row], list(map(len, runs)))
        pixels = np.array([len(piece.xs) for piece in pieces])
        amounts, claimed = (np.append(0, np.cumsum(each)) for each in (pixels, pixels * claims))
        amount = amounts[ends] - amounts[starts]
        claim = np.minimum((claimed[ends] - claimed[starts]) / amount, 0.99)
        strays = _STRAY + _STRAY_INK * amount / (ink * size) + np.log1p(-claim)
        lines.append(LineEdges(pieces, edges, spans, _places(level, own, size, direction.columns), strays))
    return lines


def _spans(
    pieces: Sequence[Piece], counts: Int[np.ndarray, " groups"], columns: bool, size: float
) -> tuple[Int[np.ndarray, " edges"], Int[np.ndarray, " edges"], Boxes]:
    """The start, end and box of each run that is short enough, or is one piece, or one group."""
    boxes, most = np.array([piece.box for piece in pieces], float), max(_MOST_PIECES, counts.max())
    ends = np.arange(1, len(pieces) + 1)[:, None] + np.zeros((1, most), int)
    starts = ends - np.arange(1, most + 1)[None]
    taken = boxes[starts.clip(0)]
    spans = np.dstack([np.minimum.accumulate(taken[..., :2], axis=1), np.maximum.accumulate(taken[..., 2:], axis=1)])
    lengths = spans[..., 2 + columns] - spans[..., 0 + columns]
    kept = (starts >= 0) & (lengths < _LONGEST * size) & (ends - starts <= _MOST_PIECES)
    kept[:, 0] = kept[np.cumsum(counts) - 1, counts - 1] = True
    return starts[kept], ends[kept], spans[kept]


def _found_chances(
    spans: Boxes, found: Boxes, scores: Float[np.ndarray, " boxes"], size: float
) -> Float[np.ndarray, " edges"]:
    """For each span, the best score of the finder's boxes, each lowered by how far it differs."""
    distances, near = KDTree(found).query(spans, range(1, min(4, len(found)) + 1))
    scales = _MISFIT * np.maximum(sizes_of(found)[near], 0.6 * size)
    return (scores[near] * np.exp(-((distances / scales) ** 2) / 2)).max(axis=1)


def _cuts_a_blob(pieces: Sequence[Piece]) -> Int[np.ndarray, " nodes"]:
    """For each node, whether some blob has pieces on both its sides."""
    last = {piece.blob: at for at, piece in enumerate(pieces)}
    return np.append(0, np.maximum.accumulate([last[piece.blob] for piece in pieces]) > np.arange(len(pieces)))


def _places(spans: Boxes, row: Boxes, size: float, columns: bool) -> Float[np.ndarray, "edges places"]:
    """Writers differ in where they put a sign in a column, so there its size alone counts."""
    usual, spreads, heights = np.array([_SIZES[place] for place in PLACES]).T[:, None]
    xs, ys = centres_of(spans).T
    misfits = (np.log(np.minimum(sizes_of(spans) / size, 1)[:, None] / usual) / spreads) ** 2
    if not columns:
        misfits += ((((ys - course(row, xs, size)) / size)[:, None] - heights) / _HEIGHT_SPREAD) ** 2
    fits = np.exp((misfits.min(axis=1, keepdims=True) - misfits) / 2) / spreads
    return np.log(fits / fits.max(axis=1, keepdims=True) + _LEAST_PLACE)

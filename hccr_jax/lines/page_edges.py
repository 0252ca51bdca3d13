"""The runs of a page's pieces that may be characters, and what their geometry says of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from hccr_jax.imaging.page import Found
from hccr_jax.lines.layout import Boxes, Direction, as_rows, centres_of, course, rows_of, sizes_of, typical_size
from hccr_jax.lines.pieces import Group, Piece, boxes_of, in_order
from hccr_jax.text.places import PLACES

_MOST_PIECES = 14  # In one character, unless the finder says so. Lengths are in character sizes.
_LONGEST = 2.0  # Likewise.
_MISFIT = 0.16  # How far an edge's box may differ from one that the finder gives.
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


Features = dict[str, Float[np.ndarray, " edges"]]


class PageEdges(NamedTuple):
    """A page's pieces in reading order, and the runs of them, in the order of their ends."""

    pieces: list[Piece]
    starts: Int[np.ndarray, " edges"]
    ends: Int[np.ndarray, " edges"]
    lines: Int[np.ndarray, " edges"]  # The line that each lies in.
    boxes: Boxes  # In the pixels of the finder's ink.
    places: Float[np.ndarray, "edges places"]  # The log likelihood that each has each size and place.
    features: Features

    def weighed(self, weights: dict[str, float]) -> Float[np.ndarray, " edges"]:
        return np.sum([weight * self.features[name] for name, weight in weights.items()], axis=0)


def page_edges(found: Found, groups: Sequence[Group], direction: Direction) -> PageEdges:
    """The edges of a page, if its lines run this way. No edge spans two lines."""
    boxes = as_rows(boxes_of([group.pieces for group in groups]), direction)
    sure = np.array([group.score > 0 for group in groups])
    page_size, finder_boxes = typical_size(boxes[sure]), KDTree(found.boxes * found.scale)
    pieces: list[Piece] = []
    columns, features = [], []
    for number, row in enumerate(row for row in rows_of(boxes) if sure[row].any()):
        own = boxes[row[sure[row]]]
        weight = (sizes_of(own) > page_size / 2).sum() + (len(own) > _OWN_SIZE) * len(own)
        size = (weight * typical_size(own) + _OWN_SIZE * page_size) / (weight + _OWN_SIZE)
        runs = [in_order(groups[at], direction.columns, size) for at in row]
        line, counts = [piece for run in runs for piece in run], np.array(list(map(len, runs)))
        starts, ends, spans = _spans(line, counts, direction.columns, size)
        level, claims = as_rows(spans, direction), np.repeat([groups[at].score for at in row], counts)
        features.append(
            _box_features(level, own, size, _matches(spans, finder_boxes, found.scores, size))
            | _ink_features(found, line, claims, starts, ends, spans, size)
            | {name: each[ends] for name, each in _cut_features(found, line, counts, direction.columns, size).items()}
        )
        places = _places(level, own, size, direction.columns)
        columns.append((starts + len(pieces), ends + len(pieces), np.full(len(ends), number), spans, places))
        pieces += line
    starts, ends, lines, spans, places = map(np.concatenate, zip(*columns, strict=True))
    joined = {name: np.concatenate([each[name] for each in features]).astype(float) for name in features[0]}
    return PageEdges(pieces, starts, ends, lines, spans, places, joined)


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


def _matches(
    spans: Boxes, boxes: KDTree, scores: Float[np.ndarray, " boxes"], size: float
) -> Float[np.ndarray, " edges"]:
    """For each span, the best score of the finder's boxes, each lowered by how far it differs."""
    distances, near = boxes.query(spans, range(1, min(4, boxes.n) + 1))
    scales = _MISFIT * np.maximum(sizes_of(boxes.data)[near], 0.6 * size)
    return (scores[near] * np.exp(-((distances / scales) ** 2) / 2)).max(axis=1)


def _box_features(spans: Boxes, row: Boxes, size: float, matches: Float[np.ndarray, " edges"]) -> Features:
    """Of an edge's box, against the finder's boxes and against the others of its row."""
    lengths, heights = (spans[:, 2:] - spans[:, :2]).T / size
    usual = np.median(whole[:, 2] - whole[:, 0]) / size if len(whole := row[sizes_of(row) > size / 2]) > 3 else 0.85
    return {
        "one": np.ones(len(spans)),
        "match": matches,
        "length": lengths,
        "too long": np.clip(lengths - 1, 0, 1) ** 2,
        "longer than usual": np.clip(np.log(lengths / usual), 0, 1) ** 2,
        "narrow": np.clip(usual - lengths, 0, 1) * (heights > 0.5),
        "small": np.clip(0.6 - np.maximum(lengths, heights), 0, 1),
    }


def _ink_features(
    found: Found,
    pieces: Sequence[Piece],
    claims: Float[np.ndarray, " pieces"],
    starts: Int[np.ndarray, " edges"],
    ends: Int[np.ndarray, " edges"],
    spans: Boxes,
    size: float,
) -> Features:
    """Of an edge's pixels: how many and how dark they are, and how far the centres that the finder gives them agree."""
    rows = []
    for piece, claim in zip(pieces, claims, strict=True):
        centres, count = piece.centres(found), len(piece.xs)
        rows.append([count, count * claim, found.ink[piece.ys, piece.xs].sum(), (centres**2).sum(), *centres.sum(0)])
    totals = np.cumsum([np.zeros(6), *rows], axis=0)
    counts = totals[ends, 0] - totals[starts, 0]
    claim, darkness, square, *centre = (totals[ends, 1:] - totals[starts, 1:]).T / counts[None]
    amounts = counts / max(totals[-1, 0] * size / np.ptp(spans, axis=0).max().clip(size), size)
    return {
        "ink": np.minimum(amounts, 3),
        "log ink": np.log(amounts.clip(0.01, 1)),
        "claim": claim,
        "claimed ink": claim * np.minimum(amounts, 3),
        "darkness": darkness,
        "scatter": np.sqrt((square - np.square(centre).sum(axis=0)).clip(0)) / size,
        "off centre": np.minimum(np.hypot(*(centres_of(spans).T - centre)) / size, 0.6),
    }


def _cut_features(
    found: Found, pieces: Sequence[Piece], counts: Int[np.ndarray, " groups"], columns: bool, size: float
) -> Features:
    """Of each node of a line, counted from its start."""
    last, boxes = {piece.blob: at for at, piece in enumerate(pieces)}, np.array([piece.box for piece in pieces]) / size
    reached = np.maximum.accumulate(boxes[:, 2 + columns])
    gaps = np.minimum.accumulate(boxes[::-1, 0 + columns])[-2::-1] - reached[:-1]
    centres = np.array([piece.centres(found)[:, 0 + columns].mean() for piece in pieces]) / size
    features = {
        "through ink": np.maximum.accumulate([last[piece.blob] for piece in pieces])[:-1] > np.arange(len(gaps)),
        "gap": gaps.clip(0, 0.4),
        "overlap": (-gaps).clip(0, 0.5),
        "step": np.diff(centres).clip(0, 0.8),
        "between boxes": np.isin(np.arange(1, len(pieces)), np.cumsum(counts)),
    }
    return {name: np.pad(each, 1) for name, each in features.items()}


def _places(spans: Boxes, row: Boxes, size: float, columns: bool) -> Float[np.ndarray, "edges places"]:
    """Writers differ in where they put a sign in a column, so there its size alone counts."""
    usual, spreads, heights = np.array([_SIZES[place] for place in PLACES]).T[:, None]
    xs, ys = centres_of(spans).T
    misfits = (np.log(np.minimum(sizes_of(spans) / size, 1)[:, None] / usual) / spreads) ** 2
    if not columns:
        misfits += ((((ys - course(row, xs, size)) / size)[:, None] - heights) / _HEIGHT_SPREAD) ** 2
    fits = np.exp((misfits.min(axis=1, keepdims=True) - misfits) / 2) / spreads
    return np.log(fits / fits.max(axis=1, keepdims=True) + _LEAST_PLACE)

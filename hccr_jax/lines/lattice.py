"""The possible characters of a line. It knows nothing of ink or images.

The line is a row of pieces. A node is a place between two of them, and an edge is a run of pieces that may be one
character. Nodes are numbered in reading order, from 0.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NOTHING = -1  # In place of a class: the edge is a stray mark, and adds no text.

_LEAST_CHANCE = 0.004  # Of a cut, and of an edge.
_MOST_PIECES = 12  # In one character.
_MOST_EDGES = 5  # That end at one node.


class Edges(NamedTuple):
    """Runs of pieces, in the order of their ends."""

    starts: Int[np.ndarray, " edges"]
    ends: Int[np.ndarray, " edges"]
    scores: Float[np.ndarray, " edges"]  # The log probability that a character which starts there ends just there.


class Lattice(NamedTuple):
    """Edges with their readings. A reading's score holds all that is known of it but its neighbours."""

    edges: Edges
    classes: Int[np.ndarray, "edges readings"]
    scores: Float[np.ndarray, "edges readings"]


def likely_cuts(chances: Float[np.ndarray, " places"]) -> Int[np.ndarray, " nodes"]:
    """The places that become nodes, given the chance that a character ends at each. Both ends always do."""
    return np.flatnonzero(np.r_[True, chances[1:-1] > _LEAST_CHANCE, True])


def likely_edges(chances: Float[np.ndarray, " nodes"], whole: bool = False) -> Edges:
    """The edges worth reading, given the chance of a cut at each node. Some path always leads through them.

    With `whole`, the edge over all the pieces is among them, however unlikely.
    """
    chances = np.clip(np.r_[1, chances[1:-1], 1], 1e-6, 1 - 1e-4)
    uncut = np.cumsum(np.log1p(-chances))
    ends = np.arange(1, len(chances))[:, None] + np.zeros(_MOST_PIECES, int)
    starts = np.maximum(ends - np.arange(1, _MOST_PIECES + 1), -1)
    scores = np.where(starts < 0, -np.inf, np.log(chances[ends]) + uncut[ends - 1] - uncut[starts])
    joint = scores + np.log(chances[starts])
    least = np.maximum(np.sort(joint, axis=1)[:, [-_MOST_EDGES]], np.log(_LEAST_CHANCE))
    kept = joint >= least
    kept[_best_path(starts, scores)] = True
    edges = Edges(starts[kept], ends[kept], scores[kept])
    if whole and not ((edges.starts == 0) & (edges.ends == ends.max())).any():
        edges = Edges(*map(np.append, edges, (0, ends.max(), uncut[-2] - uncut[0])))
    kept = np.isfinite(shortfalls(edges))
    return Edges(*(column[kept] for column in edges))


def shortfalls(edges: Edges) -> Float[np.ndarray, " edges"]:
    """How far the best path through each edge falls short of the best path of all, by the edges' scores."""
    rows, nodes = list(zip(*(column.tolist() for column in edges), strict=True)), edges.ends[-1] + 1
    before, after = [0.0] + [-np.inf] * (nodes - 1), [-np.inf] * (nodes - 1) + [0.0]
    for start, end, score in rows:
        before[end] = max(before[end], before[start] + score)
    for start, end, score in reversed(rows):
        after[start] = max(after[start], after[end] + score)
    return after[0] - (np.take(before, edges.starts) + edges.scores + np.take(after, edges.ends))


def _best_path(starts: Int[np.ndarray, "ends back"], scores: Float[np.ndarray, "ends back"]) -> tuple[list[int], ...]:
    """The rows and columns of the likeliest path's edges."""
    best, columns = np.zeros(len(starts) + 1), []
    for row, (own_starts, own_scores) in enumerate(zip(starts, scores, strict=True)):
        totals = best[own_starts] + own_scores
        columns.append(int(totals.argmax()))
        best[row + 1] = totals[columns[-1]]
    rows, row = [], len(starts) - 1
    while row >= 0:
        rows.append(row)
        row -= columns[row] + 1
    return rows, [columns[row] for row in rows]

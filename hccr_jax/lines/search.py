"""The beam search through a lattice, and each reading's share of all the paths that it finds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.lines.lattice import NOTHING, Lattice
from hccr_jax.text.language_model import Grams, extended

Gains = Callable[[Grams, Int[np.ndarray, " arcs"]], Float[np.ndarray, " arcs"]]

BEAM = 8  # Histories that are kept at each node.
TEMPERATURE = 1.0  # Divides the paths' scores, so that their shares are the chance of being right.


class Path(NamedTuple):
    """The best path through a lattice."""

    edges: list[int]
    readings: list[int]  # Of each of those edges.
    shares: Float[np.ndarray, "edges readings"]  # For the whole lattice: the chance that each reading is on the path.
    score: float


class _Arcs(NamedTuple):
    """The steps into one node. Each goes from a state, by a reading of an edge, to a state: node x `BEAM` + rank."""

    sources: Int[np.ndarray, " arcs"]
    readings: Int[np.ndarray, " arcs"]  # Edge x readings + reading.
    targets: Int[np.ndarray, " arcs"]
    scores: Float[np.ndarray, " arcs"]


def search(lattice: Lattice, history: np.uint64, gains: Gains) -> Path:
    """The best path, after this history. `gains` scores classes after histories. Time and memory are linear."""
    edges, width = lattice.edges, lattice.classes.shape[1]
    classes, scores, states = lattice.classes.ravel(), lattice.scores.ravel(), (edges.ends[-1] + 1) * BEAM
    best, forward = np.full((2, states), -np.inf)
    histories, came_by = np.full(states, history), np.zeros((states, 2), int)
    best[0] = forward[0] = 0
    steps = []
    for own in np.split(np.arange(len(edges.ends)), np.flatnonzero(np.diff(edges.ends)) + 1):
        sources = edges.starts[own, None] * BEAM + np.arange(BEAM)
        edge, rank, reading = np.nonzero(
            np.isfinite(best[sources])[:, :, None] & np.isfinite(lattice.scores[own, None])
        )
        sources, readings = sources[edge, rank], own[edge] * width + reading
        written = classes[readings] != NOTHING
        added = scores[readings] + written * gains(histories[sources], written * classes[readings])
        order = np.argsort(-(best[sources] + added))
        sources, readings, added = sources[order], readings[order], added[order]

        # Arcs with one history meet in one state. Those that fall out of the beam count towards its last.
        longer = extended(histories[sources], classes[readings].astype(np.uint64) + 1)
        longer = np.where(written[order], longer, histories[sources])
        _, firsts, groups = np.unique(longer, return_index=True, return_inverse=True)
        winners, first = np.sort(firsts)[:BEAM], edges.ends[own[0]] * BEAM
        targets = first + np.minimum(winners.searchsorted(firsts[groups]), len(winners) - 1)
        kept = slice(first, first + len(winners))
        best[kept], histories[kept] = best[sources[winners]] + added[winners], longer[winners]
        came_by[kept, 0], came_by[kept, 1] = sources[winners], readings[winners]
        np.logaddexp.at(forward, targets, forward[sources] + added / TEMPERATURE)
        steps.append(_Arcs(sources, readings, targets, added / TEMPERATURE))

    taken, state = [], states - BEAM
    while state:
        state, reading = came_by[state].tolist()
        taken.append(reading)
    chosen, readings = np.divmod(taken[::-1], width)
    shares = _shares(steps, forward, len(scores)).reshape(-1, width)
    return Path(chosen.tolist(), readings.tolist(), shares, float(best[states - BEAM]))


def _shares(steps: list[_Arcs], forward: Float[np.ndarray, " states"], readings: int) -> Float[np.ndarray, " readings"]:
    """Each reading's posterior probability, by the backward half of the forward-backward algorithm."""
    shares, backward = np.zeros(readings), np.full(len(forward), -np.inf)
    backward[-BEAM:] = -np.logaddexp.reduce(forward[-BEAM:])
    for arcs in reversed(steps):
        onward = arcs.scores + backward[arcs.targets]
        np.logaddexp.at(backward, arcs.sources, onward)
        np.add.at(shares, arcs.readings, np.exp(forward[arcs.sources] + onward))
    return shares

"""A page to text: from the finder's boxes to a lattice, and from the best path through that to characters."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt8
from PIL import Image

from hccr_jax.features.inputs import CANVAS
from hccr_jax.formats import limits
from hccr_jax.formats.pages import Page
from hccr_jax.imaging.canvas import ink_canvas
from hccr_jax.imaging.page import Found, find_characters
from hccr_jax.lines import edge_weights
from hccr_jax.lines.guide import Guide
from hccr_jax.lines.lattice import NOTHING, Edges, Lattice, shortfalls
from hccr_jax.lines.layout import Boxes, Direction, directions
from hccr_jax.lines.page_edges import PageEdges, page_edges
from hccr_jax.lines.pieces import Group, darkness_of, groups_of, sure_boxes
from hccr_jax.lines.search import Path, search
from hccr_jax.lines.shapes import PerClass, Shape, best_shape
from hccr_jax.lines.text import Character, Line, Text
from hccr_jax.lines.turning import Darkness, Score, best_turn, turned_back, turned_image

Canvas = UInt8[np.ndarray, "canvas canvas"]

_ROUNDS = (0.5, 0.3, 0.2)  # After the best path's edges, so many more are read for each character, in turn.
_SPARE = 25  # And so many more in each round, which a line can afford.
_MARGIN = 2.0  # An edge is read only if it could come so near to the best path.
_HOPE = 0.5  # What an edge's reading is taken to score, until it is read.
_IN_CONTEXT = 1.0  # About what a character gains by its context. Left in, it would favour cutting characters up.
_CLEAR = 1.5  # With so many times the support, the lines run that way. Otherwise the text decides.
_SUPPORT = 3.0  # What a unit of support is worth, in nats.
_COLUMNS = -2.0  # The log odds of columns.


class _Reading(NamedTuple):
    """The best path through the edges that were read."""

    path: Path
    lattice: Lattice
    shapes: list[Shape]
    boxes: Boxes
    lines: Int[np.ndarray, " edges"]  # The line that each lies in.


def read_page(
    page: Page,
    guide: Guide,
    score_canvases: Callable[[Sequence[Canvas]], Iterable[PerClass]],
    where: str,
) -> Text:
    """The text of a page. `score_canvases` is the character model."""

    def score(crops: Sequence[Darkness]) -> Iterable[PerClass]:
        canvases = (ink_canvas(crop) for crop in crops)
        return score_canvases([np.zeros((CANVAS, CANVAS), np.uint8) if each is None else each for each in canvases])

    def find(image: Image.Image) -> tuple[Found, Int[np.ndarray, " sure"]]:
        sure = sure_boxes(found := find_characters(image))
        limits.check_limit(len(sure), limits.CHARACTERS, "characters on a page", where)
        return found, sure

    found, sure = find(image := page.image)
    if turn := best_turn(found, sure, score) if len(sure) else 0.0:
        found, sure = find(image := turned_image(image, turn))
    groups = groups_of(found, sure) if len(sure) else []
    if not any(group.score for group in groups):
        return Text(())
    reading = _best_reading(found, groups, directions(found.boxes[sure]), guide, score)
    boxes = turned_back(reading.boxes / found.scale, turn, image.size, page.image.size)
    return _text(reading, boxes * np.tile(np.divide(page.size, page.image.size), (1, 2)), guide, turn)


def _best_reading(
    found: Found, groups: Sequence[Group], ways: Sequence[Direction], guide: Guide, score: Score
) -> _Reading:
    """In rows or in columns. Where the characters line up both ways, as on squared paper, both are read."""
    readings = []
    for way, other in (ways, ways[::-1]):
        if other.support <= _CLEAR * max(way.support, 0) - _COLUMNS / _SUPPORT:
            reading = _reading(page_edges(found, groups, way), found.ink, guide, score, len(groups))
            readings.append((reading.path.score + _SUPPORT * way.support + _COLUMNS * way.columns, reading))
    return max(readings, key=lambda pair: pair[0])[1]


def _reading(
    edges: PageEdges, ink: Float[np.ndarray, "height width"], guide: Guide, score: Score, characters: int
) -> _Reading:
    """The character model is slow, so it reads the best path's edges, and then those that could still beat them."""
    starts, ends, cuts = edges.starts, edges.ends, edges.weighed(edge_weights.CUT)
    (gains, mean_gain), trust = guide.usual_gains(), edges.weighed(edge_weights.READING).clip(0)
    fits, strays = (cuts + edges.weighed(each) for each in (edge_weights.CHARACTER, edge_weights.STRAY))
    fits, wholeness = fits - _IN_CONTEXT * gains.any(), edges.weighed(edge_weights.WHOLE)

    shapes: dict[int, Shape] = {}
    scores: dict[int, np.ndarray] = {}
    bounds = np.maximum(fits + _HOPE * trust, strays)
    for margin, most in [(1e-6, len(starts)), *((_MARGIN, int(each * characters) + _SPARE) for each in _ROUNDS)]:
        short = shortfalls(Edges(starts, ends, bounds))
        new = [at for at in np.argsort(short)[: (short < margin).sum()].tolist() if at not in shapes][:most]
        crops = [darkness_of(edges.pieces[starts[at] : ends[at]], ink) for at in new]
        for at, row in zip(new, score(crops), strict=True):
            lead = edges.places[at].take(guide.classes.places) + gains - mean_gain
            shapes[at] = shape = best_shape(row, guide, lead)
            own = shape.scores + lead[shape.classes]
            barred = row.max() - row[guide.allowed].max()  # A restriction makes no character a stray mark.
            own = fits[at] + own + (trust[at] - 1) * own.max() + wholeness[at] * shape.log_character
            stray = strays[at] - trust[at] * barred
            bounds[at] = max(own.max(), stray)
            scores[at] = np.append(own - gains[shape.classes], stray)  # The search adds the gains, in their context.

    read = np.array(sorted(shapes))
    read = read[np.isfinite(shortfalls(Edges(starts[read], ends[read], bounds[read])))]
    nodes = np.unique([starts[read], ends[read]], return_inverse=True)[1].reshape(2, -1)
    classes = np.array([np.append(shapes[at].classes, NOTHING) for at in read])
    lattice = Lattice(Edges(nodes[0], nodes[1], fits[read]), classes, np.array([scores[at] for at in read]))
    path = search(lattice, guide.history, guide.gains)
    return _Reading(path, lattice, [shapes[at] for at in read], edges.boxes[read], edges.lines[read])


def _text(reading: _Reading, boxes: Boxes, guide: Guide, turn: float) -> Text:
    """The characters along the path, without its stray marks."""
    lines: dict[int, list[Character]] = {}
    for edge, chosen in zip(reading.path.edges, reading.path.readings, strict=True):
        if chosen < len((shape := reading.shapes[edge]).classes):
            candidates = shape.candidates(chosen, _shares(reading, edge), guide.classes.vocabulary)
            character = Character(*candidates[0], candidates, tuple(boxes[edge].round(2).tolist()), ())
            lines.setdefault(reading.lines[edge], []).append(character)
    return Text(tuple(Line(tuple(characters)) for characters in lines.values()), turn)


def _shares(reading: _Reading, edge: int) -> Float[np.ndarray, " readings"]:
    """The chance of each of an edge's classes at its middle, whichever edge has it: one may differ by a mere speck."""
    edges, classes = reading.lattice.edges, reading.lattice.classes
    middle = (edges.starts[edge] + edges.ends[edge]) // 2
    over = np.flatnonzero((edges.starts <= middle) & (middle < edges.ends))
    return (classes[edge, :-1, None] == classes[over].reshape(1, -1)) @ reading.path.shares[over].ravel()

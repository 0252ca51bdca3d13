"""Ink to text: from its edges and their shapes to a lattice, and from the best path through that to characters."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Int

from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.ragged import ranges, starts_of
from hccr_jax.ink.raw import RawInk
from hccr_jax.ink.uprightness import upright_doubt
from hccr_jax.lines.guide import Guide
from hccr_jax.lines.lattice import Lattice
from hccr_jax.lines.search import Path, search
from hccr_jax.lines.segmentation import Segmentation, Segmenter, segmented
from hccr_jax.lines.shapes import PerClass, Shape, best_shape
from hccr_jax.lines.text import Character, Line, Text

Packed = Int[np.ndarray, "_ 3"]

_LEAST_PLACE = 0.003  # Any character may be written at any size and place.
_ALONE = 2.5  # What ink gains by being one character and no more.


class InkReader:
    """It remembers the last call's edges by their ink, so one more stroke costs only the edges that it changes.

    Args:
        score: The character model, which must not change. It gives the log probabilities of each packed character.
    """

    def __init__(self, score: Callable[[Sequence[Packed]], Iterable[PerClass]], segmenter: Segmenter) -> None:
        self._score, self._segmenter = score, segmenter
        self._last: tuple[bytes, dict[bytes, Shape]] = b"", {}  # Replaced whole, so threads can share it.

    def read(self, inks: Sequence[RawInk], guide: Guide, y_up: bool = False) -> Iterator[Text]:
        """The text of each ink. With `y_up`, the boxes are turned back over."""
        lines = [segmented(ink, self._segmenter) if len(ink.xy) else None for ink in inks]
        shapes = iter(self._shapes([edge for line in lines if line for edge in _packed_edges(line)], guide))
        for line in lines:
            if line is None:
                yield Text(())
                continue
            own = list(itertools.islice(shapes, len(line.points)))
            path = search(_lattice(line, own, guide), guide.history, guide.gains)
            yield _text(line, own, path, guide.classes.vocabulary, y_up)

    def _shapes(self, edges: Sequence[Packed], guide: Guide) -> list[Shape]:
        columns, (last_columns, known) = b"-".join([guide.allowed.tobytes(), guide.favoured.tobytes()]), self._last
        known = known if last_columns == columns else {}
        keys = [edge.tobytes() for edge in edges]
        new = {key: edge for key, edge in zip(keys, edges, strict=True) if key not in known}
        read = {key: best_shape(row, guide) for key, row in zip(new, self._score(list(new.values())), strict=True)}
        shapes = {key: read.get(key) or known[key] for key in keys}
        self._last = columns, shapes
        return [shapes[key] for key in keys]


def _packed_edges(line: Segmentation, which: Sequence[int] | slice = slice(None)) -> list[Packed]:
    """These edges' ink, each packed as a character."""
    first, end = line.points[which].T
    points, starts = ranges(first, end - first), starts_of(end - first)
    opens = line.ink.opens[points]
    opens[starts] = True
    return np.split(pack_points(line.ink.xy[points], opens, end - first), starts[1:])


def _lattice(line: Segmentation, shapes: Sequence[Shape], guide: Guide) -> Lattice:
    """Each reading's score by its shape, its cuts and its place.

    With no text before it, the edge over all the ink is scored as `recognize` would score it. The language's gains are
    then taken off here, since the search will add them.
    """
    edges, classes = line.edges, np.array([each.classes for each in shapes])
    fit = np.log(np.take_along_axis(line.places, guide.classes.places[classes], axis=1) + _LEAST_PLACE)
    scores = np.array([each.scores for each in shapes]) + edges.scores[:, None] + fit
    whole = int(np.argmax(edges.ends - edges.starts))
    if not guide.history and edges.ends[whole] - edges.starts[whole] == edges.ends[-1]:
        gains = guide.plain_gains(np.zeros(classes.shape[1], np.uint64), classes[whole])
        scores[whole] = shapes[whole].unshared + edges.scores[whole] + _ALONE - gains
    return Lattice(edges, classes, scores)


def _text(line: Segmentation, shapes: Sequence[Shape], path: Path, vocabulary: Sequence[str], y_up: bool) -> Text:
    """The characters along a path."""
    lines: list[list[Character]] = [[]]
    for edge, chosen in zip(path.edges, path.readings, strict=True):
        candidates, points = shapes[edge].candidates(chosen, path.shares[edge], vocabulary), slice(*line.points[edge])
        xy = line.ink.xy[points] * (1.0, -1.0 if y_up else 1.0)
        (left, top), (right, bottom) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
        strokes = tuple(np.unique(line.strokes[points]).tolist())
        if line.breaks[edge]:
            lines.append([])
        lines[-1].append(Character(*candidates[0], candidates, (left, top, right, bottom), strokes))
    doubt = upright_doubt(_packed_edges(line, path.edges))
    return Text(tuple(Line(tuple(each)) for each in lines), warnings=(f"The ink: {doubt}",) if doubt else ())

"""From ink's edges and their shapes to a lattice, and from the best path through that to text."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from hccr_jax.data.doubts import with_doubts
from hccr_jax.data.report import warn
from hccr_jax.lines.lattice import Lattice
from hccr_jax.lines.search import Gains, Path
from hccr_jax.lines.segmentation import Segmentation
from hccr_jax.lines.shapes import Shape, chunk_of, packed_edges
from hccr_jax.lines.text import Character, Line, Text
from hccr_jax.recognition.candidates import Candidate

_LEAST_PLACE = 0.003  # Any character may be written at any size and place.
_ALONE = 2.5  # What ink gains by being one character and no more.
_CANDIDATES = 10


def lattice_of(
    line: Segmentation, shapes: Sequence[Shape], places: Int[np.ndarray, " classes"], alone: Gains | None
) -> Lattice:
    """Each reading's score by its shape, its cuts and its place.

    With no text before it, the edge over all the ink is scored as `recognize` would score it. `alone` then gives the
    language's gains, which are taken off here since the search will add them.
    """
    edges, classes = line.edges, np.array([each.classes for each in shapes])
    fit = np.log(np.take_along_axis(line.places, places[classes], axis=1) + _LEAST_PLACE)
    scores = np.array([each.scores for each in shapes]) + edges.scores[:, None] + fit
    whole = int(np.argmax(edges.ends - edges.starts))
    if alone and edges.ends[whole] - edges.starts[whole] == edges.ends[-1]:
        gains = alone(np.zeros(classes.shape[1], np.uint64), classes[whole])
        scores[whole] = shapes[whole].unshared + edges.scores[whole] + _ALONE - gains
    return Lattice(edges, classes, scores)


def text_of(line: Segmentation, shapes: Sequence[Shape], path: Path, vocabulary: Sequence[str], y_up: bool) -> Text:
    """The characters along a path. Ink that seems not to be upright gets a warning."""
    lines: list[list[Character]] = [[]]
    for edge, chosen in zip(path.edges, path.readings, strict=True):
        shape, points = shapes[edge], slice(*line.points[edge])
        scores = np.minimum(path.shares[edge] * np.exp(shape.log_character), 1)
        others = [at for at in np.argsort(-scores).tolist() if at != chosen and np.isfinite(shape.scores[at])]
        readings = [chosen, *others[: _CANDIDATES - 1]]
        candidates = tuple(Candidate(vocabulary[shape.classes[at]], float(scores[at])) for at in readings)
        xy = line.ink.xy[points] * (1.0, -1.0 if y_up else 1.0)
        (left, top), (right, bottom) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
        strokes = tuple(np.unique(line.strokes[points]).tolist())
        if line.breaks[edge]:
            lines.append([])
        lines[-1].append(Character(*candidates[0], candidates, (left, top, right, bottom), strokes))
    warn(with_doubts(chunk_of(packed_edges(line, path.edges))).notes)
    return Text(tuple(Line(tuple(characters)) for characters in lines))

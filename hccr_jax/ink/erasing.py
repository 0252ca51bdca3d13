"""Takes out of strokes what an eraser has gone over."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from hccr_jax.ink.raw import Stroke

_PIXELS = 256  # The ink's longer side in the picture on which the erasers are drawn.


class Eraser(NamedTuple):
    after: int  # How many strokes were written before it.
    path: Stroke
    width: float  # With 0, it erases the area inside its path.


def erased(strokes: Sequence[Stroke], erasers: Sequence[Eraser]) -> list[Stroke]:
    """What is left of the strokes. One that is erased in its middle becomes two. The erasers are in order of time."""
    xy = np.concatenate(strokes)
    low, scale = xy.min(axis=0), _PIXELS / (np.ptp(xy, axis=0).max() or 1)
    picture = Image.new("I", (_PIXELS + 1, _PIXELS + 1))
    draw = ImageDraw.Draw(picture)
    for after, path, width in erasers:
        points = np.clip((path - low) * scale, -16 * _PIXELS, 16 * _PIXELS).tolist()
        if width:
            radius = min(width * scale / 2 + 1, _PIXELS)
            draw.line(points, after, round(2 * radius))
            for point in points:
                draw.circle(point, radius, after)
        elif len(points) > 2:
            draw.polygon(points, after)
    erased_before = np.asarray(picture)

    left = []
    for number, stroke in enumerate(strokes):
        arc = np.append(0, np.hypot(*np.diff(stroke, axis=0).T).cumsum())
        along = np.union1d(arc, np.linspace(0, arc[-1], 4 * _PIXELS))
        dense = np.column_stack([np.interp(along, arc, axis) for axis in stroke.T])
        columns, rows = ((dense - low) * scale).astype(int).T
        shown = erased_before[rows, columns] <= number
        runs = np.flatnonzero(np.diff(shown, prepend=False, append=False)).reshape(-1, 2)
        for first, last in runs - (0, 1):
            inner = stroke[(arc > along[first]) & (arc < along[last])]
            left.append(stroke if shown.all() else np.vstack([dense[first], inner, dense[last]]))
    return left

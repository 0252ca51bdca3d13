"""Stroke templates of 9,574 characters. See `assets/README.md` for their origin and licence."""

import functools
from importlib import resources

import numpy as np

from hccr_jax.data.ink import Stroke


@functools.cache
def _arrays() -> tuple[dict[str, int], np.ndarray, np.ndarray, np.ndarray]:
    with (resources.files(__package__) / "assets" / "templates.npz").open("rb") as file, np.load(file) as packed:
        number = {chr(code): position for position, code in enumerate(packed["characters"])}
        first_stroke = np.append(0, np.cumsum(packed["stroke_counts"], dtype=np.int64))
        first_point = np.append(0, np.cumsum(packed["point_counts"], dtype=np.int64))
        points = np.cumsum(packed["moves"], axis=1, dtype=np.uint8).T / 255
    return number, first_stroke, first_point, points


def template_characters() -> tuple[str, ...]:
    """Every character that has a template, in class order."""
    return tuple(_arrays()[0])


def template(character: str) -> list[Stroke] | None:
    """The character's strokes in the standard order, within the unit square, with y pointing down."""
    number, first_stroke, first_point, points = _arrays()
    if character not in number:
        return None
    strokes = range(first_stroke[number[character]], first_stroke[number[character] + 1])
    return [points[first_point[stroke] : first_point[stroke + 1]].copy() for stroke in strokes]

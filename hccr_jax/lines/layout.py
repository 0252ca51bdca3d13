"""Puts the boxes of a page's characters into lines, and the lines in order.

Columns are read from right to left, so they are the rows of the page turned a quarter anticlockwise.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

Boxes = Float[np.ndarray, "boxes 4"]  # Left, top, right and bottom.
Members = Int[np.ndarray, " members"]

_ANGLES = np.arange(-44.0, 136)  # Degrees clockwise. The first 90 are those of rows.
_NEIGHBOURS = 12
_IN_LINE = 0.2  # How far a character's centre strays from its line. Lengths are in character sizes.
_LEVEL = 0.8  # The lead of level lines, without which a few characters would seem tilted.
_SAME_LINE = 0.68  # The most that two parts of one line lie off each other's course.
_DRIFT = 0.08  # How much more they may, for each size of the gap between them.
_STACKED = 0.45  # In place of both, for parts that run beside each other.
_ACROSS = 3  # What a step across the line counts for, against one along it.
_REACH = 2.5  # A line's course follows the characters within about so far.
_STIFFNESS = 1.5  # Holds that course to the page's slope, where few characters say otherwise.
_SMALL = 0.55  # A smaller box is a sign or a part, and says little of the course.
_TALL = 1.35  # Nor does a taller one, which may span two lines.


class Direction(NamedTuple):
    """A way in which the lines may run."""

    columns: bool
    tilt: float  # From level rows or upright columns, in degrees clockwise.
    support: float  # How near and how well in line each character's best neighbour is, summed over them.


def directions(boxes: Boxes) -> tuple[Direction, Direction]:
    """The best direction for rows, and the best for columns."""
    size = typical_size(boxes)
    if len(centres := centres_of(boxes)[sizes_of(boxes) > _SMALL * size] / size) < 2:
        return Direction(False, 0, 0), Direction(True, 0, 0)
    distances, near = KDTree(centres).query(centres, range(2, min(_NEIGHBOURS + 1, len(centres)) + 1))
    steps, weights = (centres[near] - centres[:, None]) @ (1, 1j), 2 / (0.5 + distances) ** 2
    totals, nearest = np.zeros((2, len(_ANGLES)))
    for at, angle in enumerate(np.radians(_ANGLES)):
        in_line = weights * np.exp(-(((steps * np.exp(-1j * angle)).imag / (2 * _IN_LINE)) ** 2))
        totals[at], nearest[at] = in_line.sum() - _LEVEL * np.sin(2 * angle) ** 2, in_line.max(axis=1).sum()
    rows, columns = totals[:90].argmax(), 90 + totals[90:].argmax()
    return Direction(False, _ANGLES[rows], nearest[rows]), Direction(True, _ANGLES[columns] - 90, nearest[columns])


def as_rows(boxes: Boxes, direction: Direction) -> Boxes:
    """The boxes, moved so that the lines run level from left to right, and follow each other downwards."""
    boxes = boxes[:, [1, 2, 3, 0]] * (1, -1, 1, -1) if direction.columns else boxes
    return boxes - np.tan(np.radians(direction.tilt)) * centres_of(boxes)[:, :1] * (0, 1, 0, 1)


def rows_of(boxes: Boxes) -> list[Members]:
    """The boxes in each row, from the top down. Rows that bend are followed.

    Neighbours are taken from the nearest pair on, and their rows are joined if each lies on the other's course.
    """
    row_of, rows = list(range(len(boxes))), {at: np.array([at]) for at in range(len(boxes))}
    xs, page_size = centres_of(boxes)[:, 0], typical_size(boxes)
    for first, second in _neighbours(boxes, page_size).tolist():
        if (one := row_of[first]) == (other := row_of[second]):
            continue
        if _in_one_line(boxes[rows[one]], boxes[rows[other]], (xs[first] + xs[second]) / 2, page_size):
            rows[one] = np.append(rows[one], moved := rows.pop(other))
            for at in moved.tolist():
                row_of[at] = one

    def lower(one: Members, other: Members) -> int:
        meeting = np.array([max(xs[one].min(), xs[other].min()) + min(xs[one].max(), xs[other].max())]) / 2
        heights = [
            course(boxes[each], meeting.clip(xs[each].min(), xs[each].max()), page_size) for each in (one, other)
        ]
        level = abs(heights[0] - heights[1]) < _SAME_LINE * page_size
        return int(np.sign(xs[one].mean() - xs[other].mean() if level else (heights[0] - heights[1])[0]))

    by_height = sorted(rows.values(), key=lambda row: boxes[row, 1::2].mean())
    return [row[np.argsort(xs[row])] for row in sorted(by_height, key=functools.cmp_to_key(lower))]


def _in_one_line(one: Boxes, other: Boxes, meeting: float, page_size: float) -> bool:
    """Whether two parts keep one course: where they meet, and all along any stretch that they share."""
    size = max(typical_size(one), typical_size(other), _SMALL * page_size)
    xs, other_xs = centres_of(one)[:, 0], centres_of(other)[:, 0]
    low, high = max(xs.min(), other_xs.min()), min(xs.max(), other_xs.max())
    stacked = high - low > size and min((sizes_of(each) > _SMALL * size).sum() for each in (one, other)) > 1
    places = np.linspace(low, high, 5) if stacked else np.array([meeting])
    leeway = _STACKED * size if stacked else _SAME_LINE * size + _DRIFT * np.clip(low - high, 0, _REACH * size)
    return bool(np.abs(course(one, places, size) - course(other, places, size)).mean() < leeway)


def course(row: Boxes, xs: Float[np.ndarray, " places"], size: float) -> Float[np.ndarray, " places"]:
    """The y of a row's middle at each x, by local linear regression. Beyond its ends it soon runs level."""
    (own_xs, ys), xs = centres_of(row).T, xs[:, None]
    steps = (own_xs - xs.clip(own_xs.min() - _REACH * size, own_xs.max() + _REACH * size)) / size
    nearness = np.abs(steps) - np.abs(steps).min(axis=1, keepdims=True)
    heights = (row[None, :, 3] - row[None, :, 1]) / size + 0.05
    weights = np.minimum(heights, (_TALL / heights) ** 3).clip(0, 1) ** 3 * np.exp(-nearness / _REACH)
    total = weights.sum(axis=1)
    step, y = (weights * steps).sum(axis=1) / total, weights @ ys / total
    steps = steps - step[:, None]
    return y - step * ((weights * steps) @ ys) / ((weights * steps**2).sum(axis=1) + _STIFFNESS)


def centres_of(boxes: Boxes) -> Float[np.ndarray, "boxes 2"]:
    return (boxes[:, :2] + boxes[:, 2:]) / 2


def sizes_of(boxes: Boxes) -> Float[np.ndarray, " boxes"]:
    return np.maximum(boxes[:, 2] - boxes[:, 0], boxes[:, 3] - boxes[:, 1])


def typical_size(boxes: Boxes) -> float:
    """The size of a whole character: the median of the longer sides, weighted by area so that signs hardly count."""
    order = np.argsort(sizes := sizes_of(boxes))
    areas = np.cumsum((boxes[order, 2:] - boxes[order, :2] + 1).prod(axis=1))
    return max(float(sizes[order[areas.searchsorted(areas[-1] / 2)]]), 1)


def _neighbours(boxes: Boxes, size: float) -> Int[np.ndarray, "pairs 2"]:
    """Pairs that may be in one row, nearest first. Those with a small or tall box come after all the others."""
    points = centres_of(boxes) * (1, _ACROSS)
    odd = (sizes_of(boxes) < _SMALL * size) | (boxes[:, 3] - boxes[:, 1] > _TALL * size)
    distances, near = KDTree(points).query(points, range(1, min(_NEIGHBOURS, len(points)) + 1))
    pairs = np.sort(np.column_stack([np.repeat(np.arange(len(points)), near.shape[1]), near.ravel()]))
    pairs, firsts = np.unique(pairs, axis=0, return_index=True)
    along, across = np.abs(np.diff(centres_of(boxes)[pairs], axis=1))[:, 0].T
    order = np.lexsort((distances.ravel()[firsts], odd[pairs].any(axis=1)))
    return pairs[order[(across < sizes_of(boxes)[pairs].max(axis=1) + 0.2 * along)[order]]]

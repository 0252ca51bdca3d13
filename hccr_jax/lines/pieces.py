"""Cuts a page's ink into pieces, each of which lies within one character."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import ndimage
from scipy.spatial import KDTree

from hccr_jax.imaging.page import Found, overlaps
from hccr_jax.lines.layout import Boxes, centres_of, sizes_of, typical_size
from hccr_jax.models.finder_layers import CELL

_SURE = 0.3  # A box with a lower score starts no line, and is only a rival to the others.
_SAME_PLACE = 0.35  # Of two boxes' union. If they share more, only the better one is sure.
_DRAWN = 0.22  # The least darkness of ink.
_FAR = 0.5  # Ink belongs to no box that it, or its centre, lies further from. Lengths are in character sizes.
_SLIVER = 0.06  # A smaller share of a blob goes with the largest share.
_SPECK = 0.06
_LONGEST = 0.65  # A piece that is longer along its line is also cut where it is thinnest.


class Piece(NamedTuple):
    """Pixels of ink that touch."""

    ys: Int[np.ndarray, " pixels"]
    xs: Int[np.ndarray, " pixels"]
    blob: int  # The same for pieces that touch each other.

    @property
    def box(self) -> tuple[int, int, int, int]:
        return self.xs.min(), self.ys.min(), self.xs.max() + 1, self.ys.max() + 1

    def centres(self, found: Found) -> Float[np.ndarray, "pixels 2"]:
        """Where the finder puts the centre of each pixel's character."""
        return found.centres[self.ys // CELL, self.xs // CELL].astype(float)


class Group(NamedTuple):
    """The pieces that the finder takes for one character, or a stray one."""

    pieces: list[Piece]
    score: float  # Of its box. It is 0 for a stray piece.


def sure_boxes(found: Found) -> Int[np.ndarray, " sure"]:
    """Which boxes lay the page out."""
    (kept,) = np.nonzero(found.scores >= _SURE)
    boxes, free = found.boxes[kept] * found.scale, np.ones(len(kept), bool)
    for at, box in enumerate(boxes):
        if free[at]:
            free[at + 1 :] &= overlaps(box, boxes[at + 1 :]) <= _SAME_PLACE
    return kept[free]


def groups_of(found: Found, sure: Int[np.ndarray, " sure"]) -> list[Group]:
    """All the ink but its specks. Each pixel goes to the sure box nearest to the centre that the finder gives it."""
    boxes = found.boxes[sure] * found.scale
    size, (blobs, _) = typical_size(boxes), ndimage.label(found.ink > _DRAWN, np.ones((3, 3)))
    ys, xs = blobs.nonzero()
    if not len(ys):
        return []
    cells, cell_of = np.unique(ys // CELL * found.centres.shape[1] + xs // CELL, return_inverse=True)
    distances, nearest = KDTree(centres_of(boxes)).query(found.centres.reshape(-1, 2)[cells])
    stray, reach = len(boxes), _FAR * np.maximum(sizes_of(boxes)[nearest], size)
    places = CELL * (np.column_stack(np.divmod(cells, found.centres.shape[1])[::-1]) + 0.5)
    outside = np.maximum(boxes[nearest, :2] - places, places - boxes[nearest, 2:]).max(axis=1)
    owners = np.where(np.maximum(distances, outside) < reach, nearest, stray)[cell_of]
    keys = _without_slivers(blobs[ys, xs].astype(np.int64) * (stray + 1) + owners, stray + 1)

    groups, order = [Group([], score) for score in found.scores[sure].tolist()], np.argsort(keys, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        blob, owner = divmod(int(keys[own[0]]), stray + 1)
        if owner < stray:
            groups[owner].pieces.append(Piece(ys[own], xs[own], blob))
        elif len(own) > (_SPECK * size) ** 2:
            groups.append(Group([Piece(ys[own], xs[own], blob)], 0))
    return [group for group in groups if group.pieces]


def _without_slivers(keys: Int[np.ndarray, " pixels"], owners: int) -> Int[np.ndarray, " pixels"]:
    """A key is blob x `owners` + owner."""
    shares, share_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
    blobs, largest = shares // owners, np.zeros(shares[-1] // owners + 1, int)
    largest[blobs[np.argsort(counts)]] = np.argsort(counts)
    return np.where(counts < _SLIVER * counts[largest[blobs]], shares[largest[blobs]], shares)[share_of]


def in_order(group: Group, columns: bool, size: float) -> list[Piece]:
    """A group's pieces along its line. Long ones are cut, since the finder may have taken two characters for one."""
    pieces, waiting = [], list(group.pieces)
    while waiting:
        piece = waiting.pop()
        along = piece.ys if columns else piece.xs
        if (length := int(np.ptp(along))) <= max(_LONGEST * size, 8):
            pieces.append((float(along.min()) + length / 2, piece))
            continue
        margin = length // 3
        before = along < along.min() + margin + np.bincount(along - along.min())[margin:-margin].argmin()
        waiting += [Piece(piece.ys[side], piece.xs[side], piece.blob) for side in (before, ~before)]
    return [piece for _, piece in sorted(pieces, key=lambda pair: pair[0])]


def boxes_of(runs: Sequence[Sequence[Piece]]) -> Boxes:
    """The box round each run of pieces."""
    boxes = (np.array([piece.box for piece in run], float) for run in runs)
    return np.array([(*own[:, :2].min(axis=0), *own[:, 2:].max(axis=0)) for own in boxes]).reshape(-1, 4)


def darkness_of(pieces: Sequence[Piece], ink: Float[np.ndarray, "height width"]) -> Float[np.ndarray, "_ _"]:
    """The ink of these pieces alone, with their soft edges."""
    ys, xs = np.concatenate([piece.ys for piece in pieces]), np.concatenate([piece.xs for piece in pieces])
    top, left = max(ys.min() - 1, 0), max(xs.min() - 1, 0)
    crop = ink[top : ys.max() + 2, left : xs.max() + 2]
    own = np.zeros(crop.shape, bool)
    own[ys - top, xs - left] = True
    return crop * (own | (ndimage.maximum_filter(own, 3) & (crop <= _DRAWN)))

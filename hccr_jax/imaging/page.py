"""Finds the characters of a page or a line, whatever their size: each one's box, and the ink without its paper."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8
from numpy.typing import ArrayLike
from PIL import Image

from hccr_jax.imaging.canvas import ink_canvas
from hccr_jax.imaging.colours import colour_image
from hccr_jax.imaging.look import Look, Mask, look_at, sigmoid
from hccr_jax.models import finder_layers as outputs
from hccr_jax.models.finder_layers import CELL, PAGE_SIZE

Boxes = Float[np.ndarray, "boxes 4"]

_FIRST_SIDES = (480, 120, 1440)  # Writing is sought in as many pixels as a square of each side has, until it is seen.
_MOST_PIXELS, _MOST_ZOOM, _MOST_LOOKS = 12_000_000, 4, 3
_NEAR_ENOUGH = 1.2  # The ratio to `PAGE_SIZE` within which the writing is not looked at again.
_LEAST_SCORE, _SAME_BOX = 0.05, 0.7  # The second is an intersection over a union.
_MARGIN = 0.06  # Around a box, in `PAGE_SIZE`: the ink there may be its character's too.


class Found(NamedTuple):
    """A picture's characters. Boxes that overlap are rivals, such as a character and its halves."""

    boxes: Boxes  # Left, top, right and bottom in the picture's pixels, with the best first.
    scores: Float[np.ndarray, " boxes"]  # About the chance that one whole character is centred there.
    ink: Mask  # From 0 for paper and print to 1, resampled so that a character has about `PAGE_SIZE` pixels.
    scale: float  # The pixels of `ink` for each of the picture's.
    centres: Float[np.ndarray, "rows columns 2"]  # For each cell of `ink`: x and y of the centre of its character.

    def own_ink(self, box: ArrayLike) -> Mask:
        """The ink in any box of the picture, without the strokes that reach into it from other characters."""
        corners = np.reshape(box, (2, 2)) * self.scale + np.array([[-1], [1]]) * _MARGIN * PAGE_SIZE
        (left, top), (right, bottom) = np.clip(np.rint(corners), 0, self.ink.shape[::-1]).astype(int).tolist()
        ink = self.ink[top:bottom, left:right]
        centres = self.centres[top // CELL : -(-bottom // CELL), left // CELL : -(-right // CELL)]
        inside = ((centres >= corners[0]) & (centres <= corners[1])).all(axis=2).repeat(CELL, 0).repeat(CELL, 1)
        own = ink * inside[top % CELL :, left % CELL :][: ink.shape[0], : ink.shape[1]]
        return own if 2 * own.sum() > ink.sum() else ink  # The box may be that of a part of what the network found.

    def canvas(self, box: ArrayLike) -> UInt8[np.ndarray, "canvas canvas"] | None:
        """The canvas of the character in a box, or None if it has no ink."""
        return ink_canvas(self.own_ink(box))


def find_characters(image: Image.Image) -> Found:
    """The characters of a picture of any 8-bit mode."""
    look = look_at_writing(colour_image(image))
    boxes, scores = likely_boxes(look)
    centres = look.middles() + outputs.OWNER_UNIT * look.cells[outputs.OWNER]
    boxes = np.clip(boxes / look.scale, 0, image.size * 2)
    return Found(boxes, scores, look.ink(), look.scale, np.moveaxis(centres, 0, 2))


def look_at_writing(picture: Image.Image) -> Look:
    """A look at all of a picture, at the scale at which its writing has `PAGE_SIZE`. The network says what that is."""
    area = picture.width * picture.height
    most = min(math.sqrt(_MOST_PIXELS / area), _MOST_ZOOM)
    for scale in dict.fromkeys(min(side / math.sqrt(area), 1) for side in _FIRST_SIDES):
        if size := writing_size(look := look_at(picture, scale)):
            break
    for _ in range(_MOST_LOOKS):
        scale = min(look.scale * PAGE_SIZE / (size or PAGE_SIZE), most)
        if 1 / _NEAR_ENOUGH < scale / look.scale < _NEAR_ENOUGH:
            break
        size = writing_size(look := look_at(picture, scale))
    return look


def writing_size(look: Look) -> float:
    """The median size that the cells with ink give their characters, in the look's pixels. 0 if there are none."""
    inked = look.cells[outputs.INK].max(axis=0) > 0
    return outputs.SIZE_UNIT * math.exp(np.median(look.cells[outputs.SIZE][inked])) if inked.any() else 0


def likely_boxes(look: Look) -> tuple[Boxes, Float[np.ndarray, " boxes"]]:
    """The boxes of the cells that may hold a centre, in the look's pixels, with the best of each set of like ones."""
    scores, offsets = sigmoid(look.cells[outputs.CENTRE]), outputs.OFFSET_UNIT * look.cells[outputs.OFFSET]
    rows, columns = np.nonzero((scores > _LEAST_SCORE) & (np.abs(offsets).max(axis=0) < CELL))
    centres = CELL * (np.column_stack([columns, rows]) + 0.5) + offsets[:, rows, columns].T
    halves = outputs.SIZE_UNIT / 2 * np.exp(np.minimum(look.cells[outputs.SIDES][:, rows, columns].T, 3))
    boxes, scores = np.hstack([centres - halves, centres + halves]), scores[rows, columns]
    kept, left = [], np.ones(len(boxes), bool)
    for at in np.argsort(-scores, kind="stable").tolist():
        if left[at]:
            kept.append(at)
            reach = halves[at, 1] / CELL + 1
            near = slice(*rows.searchsorted([rows[at] - reach, rows[at] + reach]))
            left[near] &= overlaps(boxes[at], boxes[near]) < _SAME_BOX
    return boxes[kept], scores[kept]


def overlaps(box: Float[np.ndarray, "4"], others: Boxes) -> Float[np.ndarray, " boxes"]:
    """The intersection over the union. Each box is widened by a pixel, so that small ones need not agree exactly."""
    sides = np.minimum(box[2:], others[:, 2:]) - np.maximum(box[:2], others[:, :2])
    shared = np.maximum(sides + 2, 0).prod(axis=1)
    return shared / ((box[2:] - box[:2] + 2).prod() + (others[:, 2:] - others[:, :2] + 2).prod(axis=1) - shared)

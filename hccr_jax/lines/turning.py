"""Stands a page upright. The lines give its tilt, and the character model tells which way is up."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from jaxtyping import Float, Int
from PIL import Image

from hccr_jax.imaging.colours import colour_image
from hccr_jax.imaging.page import Found
from hccr_jax.lines.layout import Boxes, directions, sizes_of, typical_size
from hccr_jax.lines.shapes import PerClass

Darkness = Float[np.ndarray, "_ _"]
Score = Callable[[Sequence[Darkness]], Iterable[PerClass]]

_TRIED = 10  # Characters.
_LEAST_TILT = 10  # Degrees. Characters that lean less are read as well as upright ones.
_TURNED = -6.0  # The log odds of a page on its side or upside down.
_TILTED = -1.0
_LEAST_SCORE = -5.0  # One character says no more against a turn.


def best_turn(found: Found, sure: Int[np.ndarray, " sure"], score: Score) -> float:
    """The turn, in degrees anticlockwise, after which a few of the characters read best."""
    boxes = found.boxes[sure]
    tilt = max(directions(boxes), key=lambda each: each.support).tilt
    squarest = boxes[(boxes[:, 2:] - boxes[:, :2]).min(axis=1) > typical_size(boxes) / 2]
    crops = [Image.fromarray(found.own_ink(box)) for box in squarest[np.argsort(-sizes_of(squarest))][:_TRIED]]
    tilts = {0.0: 0.0} | ({tilt: _TILTED} if abs(tilt) >= _LEAST_TILT else {})
    best, most = 0.0, -np.inf
    for quarter in (0, 90, -90, 180):
        for lean, odds in tilts.items():
            if (total := odds + _TURNED * bool(quarter)) > most:  # Otherwise even perfect readings cannot win.
                turned = [np.asarray(crop.rotate(quarter + lean, Image.Resampling.BILINEAR, True)) for crop in crops]
                total += sum(max(scores.max(), _LEAST_SCORE) for scores in score(turned))
                best, most = (quarter + lean, total) if total > most else (best, most)
    return float(best)


def turned_image(image: Image.Image, turn: float) -> Image.Image:
    """The whole image, turned anticlockwise. New corners get the paper's colour."""
    image = colour_image(image)
    paper = np.median(np.asarray(image.resize((32, 32), Image.Resampling.NEAREST)), axis=(0, 1))
    return image.rotate(turn, Image.Resampling.BILINEAR, expand=True, fillcolor=tuple(paper.astype(int).tolist()))


def turned_back(boxes: Boxes, turn: float, turned: tuple[int, int], size: tuple[int, int]) -> Boxes:
    """Boxes in an image of size `turned` that `turned_image` made, as boxes in the one of `size` that it was given."""
    corners = boxes[:, [0, 0, 2, 2]] + 1j * boxes[:, [1, 3, 1, 3]]
    corners = (corners - complex(*turned) / 2) * np.exp(1j * np.radians(turn)) + complex(*size) / 2
    xs, ys = corners.real.clip(0, size[0]), corners.imag.clip(0, size[1])
    return np.column_stack([xs.min(axis=1), ys.min(axis=1), xs.max(axis=1), ys.max(axis=1)])

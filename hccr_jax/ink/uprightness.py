"""Whether characters are written as upright ones are: rightwards and downwards."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int, Real

from hccr_jax.ink.packing import PACKED_SIDE
from hccr_jax.ink.ragged import starts_of

_TURNED = "so the ink may be upside down or on its side, and is then misread. Turn it upright"
_BACKWARDS = (  # For x, and for y.
    f"the strokes run leftwards, {_TURNED}.",
    f"the strokes run upwards, {_TURNED}, or if y points up, and only then, pass --y-up (y_up=True).",
)


def upright_doubt(characters: Sequence[Int[np.ndarray, "_ 3"]]) -> str:
    """Why these packed characters seem not to be upright, or nothing."""
    return packed_upright_doubt(np.concatenate(characters), np.array(list(map(len, characters))))


def packed_upright_doubt(points: Int[np.ndarray, "points 3"], lengths: Int[np.ndarray, " samples"]) -> str:
    """`upright_doubt` for characters that lie back to back."""
    forwards = _forwardness(points, starts_of(lengths))
    return _BACKWARDS[forwards.argmin()] if forwards.min() < -1 else ""


def _forwardness(points: Real[np.ndarray, "points 3"], starts: Int[np.ndarray, " samples"]) -> Float[np.ndarray, "2"]:
    """The evidence that characters are written rightwards, and downwards. Upright ones are almost never below -1.

    It adds which way the strokes run to how far the later ones lie beyond the earlier. Fewer than three give none.
    """
    # One character passes here on its way to be recognised, so NumPy's slower wrappers are avoided.
    (first,) = points[:, 2].nonzero()
    last, openers = np.concatenate([first[1:], first[:1]]) - 1, first.searchsorted(starts)
    begin, end = (points.take(at, axis=0).T[:2] / PACKED_SIDE for at in (first, last))
    counts = np.concatenate([openers[1:], [len(first)]]) - openers
    lateness = np.arange(len(first)) - (openers + (counts - 1) / 2).repeat(counts)
    lateness /= np.maximum(counts * counts // 4, 1).repeat(counts)  # Its magnitudes now sum to 1 in each character.
    runs = end - begin
    parts = np.concatenate([np.maximum(runs, 0), np.maximum(-runs, 0), lateness[None] * (begin + end) / 2])
    forth, back, progress = np.add.reduceat(parts, openers, axis=1).compress(counts > 2, axis=1).reshape(3, 2, -1)
    return (np.log((forth + 0.5) / (back + 0.5)) + 5 * progress).sum(axis=1) / max(progress.shape[1], 1) ** 0.5

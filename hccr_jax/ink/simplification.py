"""Douglas and Peucker's simplification of strokes."""

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.ink.geometry import Strokes
from hccr_jax.ink.ragged import spread
from hccr_jax.ink.raw import RawInk

_TOLERANCE = 0.085  # In sizes of the strokes around.
_AROUND = 12  # Strokes on each side.


def importance(strokes: Strokes, depth: int = 5) -> Float[np.ndarray, " points"]:
    """The tolerance up to which each point is kept, in so many rounds of splitting. A stroke's ends always stay."""
    xy = strokes.xy @ (1, 1j)
    result = np.zeros(len(xy))
    result[strokes.first_point] = result[strokes.last_point] = np.inf
    for _ in range(depth):
        kept = np.flatnonzero(result)
        sizes = np.diff(kept, append=len(xy))
        before, after = spread(kept, sizes), spread(np.append(kept[1:], kept[-1]), sizes)
        chord, offset = xy[after] - xy[before], xy - xy[before]
        along = np.clip((offset * chord.conj()).real / (np.abs(chord) ** 2 + 1e-12), 0, 1)
        distance = np.abs(offset - along * chord)
        farthest = (distance == spread(np.maximum.reduceat(distance, kept), sizes)) & (distance > 0)
        result[farthest] = np.minimum(distance, np.minimum(result[before], result[after]))[farthest]
    return result


def corner_rows(ink: RawInk) -> tuple[Float[np.ndarray, "corners 3"], Int[np.ndarray, " corners"]]:
    """The ends and corners of a line's strokes as rows of (x, y, opens), and which of its points they are.

    They depend neither on the ink's unit nor on the pen's rate of sampling. A dot is there twice, as a stroke's ends.
    """
    (starts,) = ink.opens.nonzero()
    xy = ink.xy / 2 - ink.xy[0] / 2  # Halved so that no difference overflows.
    extents = (np.maximum.reduceat(xy, starts) - np.minimum.reduceat(xy, starts)).max(axis=1)
    unit = extents.max() or np.abs(xy).max() or 1
    strokes = Strokes(xy / unit, np.diff(starts, append=len(xy)), np.array([len(starts)]))
    sums, counts = (
        np.convolve(each, np.ones(2 * _AROUND + 1)) for each in ((extents / unit) ** 2, np.ones(len(starts)))
    )
    sizes = np.sqrt(sums / counts)[_AROUND:-_AROUND]
    copies = (importance(strokes, depth=8) > _TOLERANCE * spread(sizes, strokes.sizes)).astype(int)
    copies[starts[strokes.sizes == 1]] = 2
    kept = np.repeat(np.arange(len(xy)), copies)
    return np.column_stack([strokes.xy[kept], ink.opens[kept] & (np.diff(kept, prepend=-1) > 0)]), kept

"""Takes out points that the pen never touched: an array's padding, and a pad's false (0, 0)."""

import numpy as np
from jaxtyping import Bool, Float

from hccr_jax.ink.raw import Stroke

_FILLERS = (0, -1)
_BOXES = (1, 100, 255, 1000, 1024)  # Ink that reaches just so far was fitted to a box, and may touch its corner.
_GAP = 0.2  # A point this far off the ink's corner is false, as a share of the ink's longer side.
_FAR, _LEAP = 1 / 3, 4  # A nearer one is false if the leap to it is this share of that side, and so many median steps.
_FALSE_ORIGIN = "the pen leaps to (0, 0), a common fault of pads, so that point is left out."
_MAYBE_FALSE_ORIGIN = "the pen leaps to (0, 0). If the pad added that point by mistake, remove it."
_RELATIVE = "every stroke starts at (0, 0). If its points are relative to each stroke, add the stroke's place to them."


def without_false_origins(strokes: list[Stroke], notes: list[str]) -> list[Stroke]:
    """The strokes without their points at (0, 0), if those lie off a corner of the ink and the pen leaps to them."""
    xy = np.concatenate(strokes)
    if np.count_nonzero(xy) == xy.size or np.logical_or(xy[:, 0], xy[:, 1]).all():
        return strokes
    kept = [inked for stroke in strokes if len(inked := stroke[stroke.any(axis=1)])]
    steps = np.concatenate([[], *(np.abs(np.diff(stroke / 2, axis=0)).max(axis=1) for stroke in kept)])
    if np.count_nonzero(steps) >= 4 and np.abs(xy).max() not in _BOXES:
        ink, at_origin = np.concatenate(kept) / 2, ~xy.any(axis=1)
        leap = np.abs(xy[np.convolve(at_origin, [1, 0, 1], "same").astype(bool) & ~at_origin] / 2).max(axis=1).min()
        gap, side = np.maximum(ink.min(axis=0), -ink.max(axis=0)).min(), np.ptp(ink, axis=0).max()
        if gap > 0 and max(gap / _GAP, leap / _FAR) > side:
            false = gap > _GAP * side or (len(kept) == len(strokes) and leap / _LEAP > np.median(steps[steps > 0]))
            notes.append(_FALSE_ORIGIN if false else _MAYBE_FALSE_ORIGIN)
            return kept if false else strokes
    if len(strokes) > 2 and not any(stroke[0].any() for stroke in strokes):
        notes.append(_RELATIVE)
    return strokes


def without_padding(strokes: list[Stroke]) -> list[Stroke]:
    """The same list, unless its strokes are equally long and end or start in points that are evidently filler.

    A stroke may really touch (0, 0). So such points count as filler only if they repeat where the ink's own points do
    not, or if the pen would have to leap to them.
    """
    if len(strokes[0]) < 2 or len(set(map(len, strokes))) > 1:
        return strokes
    ends = {tuple(stroke[at].tolist()) for stroke in strokes for at in (0, -1)}
    for filler in _FILLERS:
        if (filler, filler) in ends:
            table = np.stack(strokes)
            blank = (table == filler).all(axis=2)
            runs = {step: np.logical_and.accumulate(blank[:, ::-step], axis=1)[:, ::-1] for step in (1, -1)}
            for step in sorted(runs, key=lambda step: -runs[step].sum()):
                filled = runs[step]
                if filled.any() and not filled.all() and _is_filler(table[:, ::step], filled, filler, step == 1):
                    return [row[~mask] for row, mask in zip(table, filled[:, ::step], strict=True) if not mask.all()]
    return strokes


def _is_filler(
    table: Float[np.ndarray, "strokes points 2"], filled: Bool[np.ndarray, "strokes points"], filler: int, at_end: bool
) -> bool:
    """Whether the run that `filled` marks at the end of each row is filler. Unless `at_end`, rows are reversed."""
    runs, steps = filled.sum(axis=1), np.abs(np.diff(table / 2, axis=1)).max(axis=2)
    inked, leaps = steps[~filled[:, 1:]], steps[filled[:, 1:] & ~filled[:, :-1]]
    if runs.max() > 1 and (len(set(runs[runs > 0].tolist())) > 1 or not len(leaps) or (at_end and inked.all())):
        return True
    if len(inked) >= 4 and len(leaps) and leaps.max() / 3 > inked.max() and (at_end or runs.max() > 1):
        return True
    apart = (table[~filled] > filler).all()
    return bool(at_end and apart and len(table) > 1 and table.shape[1] > 2)

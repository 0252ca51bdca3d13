"""Takes off the filler that makes a character's strokes equally long, as in an array."""

import numpy as np
from jaxtyping import Bool, Float

from hccr_jax.ink.raw import Stroke

FILLERS = (0, -1)


def without_padding(strokes: list[Stroke]) -> list[Stroke]:
    """The same list, unless its strokes are equally long and end or start in points that are evidently filler.

    A stroke may really touch (0, 0). So such points count as filler only if they repeat where the ink's own points do
    not, or if the pen would have to leap to them.
    """
    if len(strokes[0]) < 2 or len(set(map(len, strokes))) > 1:
        return strokes
    ends = {tuple(stroke[at].tolist()) for stroke in strokes for at in (0, -1)}
    for filler in FILLERS:
        if (filler, filler) in ends:
            table = np.stack(strokes)
            blank = (table == filler).all(axis=2)
            runs = {step: np.logical_and.accumulate(blank[:, ::-step], axis=1)[:, ::-1] for step in (1, -1)}
            for step in sorted(runs, key=lambda step: -runs[step].sum()):
                filled = runs[step]
                if filled.any() and not filled.all() and _is_filler(table[:, ::step], filled, filler, step == 1):
                    return [own[~mask] for own, mask in zip(table, filled[:, ::step], strict=True) if not mask.all()]
    return strokes


def _is_filler(
    table: Float[np.ndarray, "strokes points 2"], filled: Bool[np.ndarray, "strokes points"], filler: int, at_end: bool
) -> bool:
    """`filled` marks the run of filler at the end of each row. Unless `at_end`, the rows are reversed."""
    runs, steps = filled.sum(axis=1), np.abs(np.diff(table / 2, axis=1)).max(axis=2)
    own, leaps = steps[~filled[:, 1:]], steps[filled[:, 1:] & ~filled[:, :-1]]
    if runs.max() > 1 and (len(set(runs[runs > 0].tolist())) > 1 or not len(leaps) or (at_end and own.all())):
        return True
    if len(own) >= 4 and len(leaps) and leaps.max() / 3 > own.max() and (at_end or runs.max() > 1):
        return True
    apart = (table[~filled] > filler).all()
    return bool(at_end and apart and len(table) > 1 and table.shape[1] > 2)

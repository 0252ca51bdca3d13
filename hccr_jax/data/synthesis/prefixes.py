"""The first strokes of characters, from which a model learns to complete them."""

import numpy as np

from hccr_jax.data.dataset import Dataset
from hccr_jax.ink.ragged import ranges, starts_of

_SHARES = (0.25, 1.1)  # Of a character's strokes. Some are whole: a writer who asks for completions may have finished.


def prefixes_of(ink: Dataset, count: int, seed: int) -> Dataset:
    """Random samples, each cut off at a pen lift. They share their points with `ink`."""
    rng = np.random.default_rng([seed, 9])
    chosen = ink.select(np.sort(rng.integers(len(ink), size=count)))
    starts, lengths = chosen.index["start"], chosen.index["length"]
    (opens,), firsts = ink.points[:, 2][ranges(starts, lengths)].nonzero(), starts_of(lengths)
    first_stroke, strokes = opens.searchsorted(firsts), np.diff(opens.searchsorted(firsts), append=len(opens))
    kept = np.clip(np.rint(strokes * rng.uniform(*_SHARES, count)).astype(int), 1, strokes)
    lengths[:] = np.append(opens, lengths.sum())[first_stroke + kept] - firsts
    return chosen

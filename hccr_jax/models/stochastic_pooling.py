"""Where spatial stochastic max-pooling puts its windows (DropDistortion, section 4.1)."""

import numpy as np
from jaxtyping import Int


def pooled_side(side: int, ratio: float) -> int:
    """Eq. 12, kept within what strides of 1 and 2 can cover."""
    return min(max(int(side / ratio + 0.5), (side + 1) // 2), side - 1)


def draw_starts(side: int, outputs: int, shared: bool, rng: np.random.Generator) -> Int[np.ndarray, " outputs"]:
    """Starts of 2-wide windows that cover `side` exactly, at strides of 1 and 2.

    With a `shared` threshold (SSMP2) the long strides are evenly spread; otherwise (SSMP1) they come in any order.
    `docs/papers.md` explains why neither is Eq. 14 to the letter.
    """
    gaps = max(outputs - 1, 1)
    starts = (np.arange(outputs) * (side - 2) + rng.integers(gaps)) // gaps
    if not shared:
        starts[1:] = np.cumsum(rng.permutation(np.diff(starts)))
    return starts.astype(np.int32)

"""Where spatial stochastic max-pooling puts its windows (DropDistortion, section 4.1)."""

import numpy as np
from jaxtyping import Int


def pooled_side(side: int, ratio: float) -> int:
    """Eq. 12, kept within what strides of 1 and 2 can cover."""
    return min(max(int(side / ratio + 0.5), (side + 1) // 2), side - 1)


def draw_starts(side: int, outputs: int, shared: bool, rng: np.random.Generator) -> Int[np.ndarray, " outputs"]:
    """Starts of 2-wide windows that cover `side` exactly, at strides of 1 and 2.

    Eq. 14 rounds evenly spaced starts up or down, by one `shared` threshold (SSMP2) or by one each (SSMP1).
    `docs/papers.md` explains the two departures from it.
    """
    gaps = max(outputs - 1, 1)
    starts = (np.arange(outputs) * (side - 2) + rng.integers(gaps, size=None if shared else outputs)) // gaps
    for at in range(1, outputs):
        starts[at] = min(max(starts[at], starts[at - 1] + 1), starts[at - 1] + 2)
    return starts.astype(np.int32)

"""Square maximum and minimum filters in NumPy. On small images SciPy's take several times as long."""

import numpy as np
from jaxtyping import Shaped


def dilated(image: Shaped[np.ndarray, "height width"]) -> Shaped[np.ndarray, "height width"]:
    """Each pixel becomes the greatest of the 3 x 3 around it."""
    for _ in range(2):
        rows = image.copy(order="K")
        np.maximum(rows[1:], image[:-1], out=rows[1:])
        np.maximum(rows[:-1], image[1:], out=rows[:-1])
        image = rows.T
    return image


def closed(padded: Shaped[np.ndarray, "_ _"], reach: int) -> Shaped[np.ndarray, "height width"]:
    """The closing by a square of `2 * reach + 1` pixels. It uses up a border of `2 * reach` on every side."""
    side = 2 * reach + 1
    for extreme in (np.maximum, np.minimum):
        for _ in range(2):
            covered = 1
            while step := min(covered, side - covered):  # Each pass doubles the run of rows that a pixel stands for.
                padded, covered = extreme(padded[step:], padded[:-step]), covered + step
            padded = np.ascontiguousarray(padded.T)
    return padded

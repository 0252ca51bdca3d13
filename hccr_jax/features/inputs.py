"""A batch of samples, as a featuriser takes it. This module does not import JAX."""

from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int, UInt8

CANVAS, EXTENT = 64, 60  # The side of a stored image, and the longer side of the character on it.


class Pictures(NamedTuple):
    """A batch from a data set with images. If it also has ink, the samples whose image is blank are ink."""

    images: UInt8[np.ndarray, "batch canvas canvas"]
    ink: Float[np.ndarray, "batch points 3"] | None


# A composed page is four layers of bytes: how much of each pixel the pen, the print and a third colour cover, and the
# ground. That is `OUTSIDE` the picture, or `PAPER`, or the `DESK` around it, or paper under a `SECOND_PEN`.
Layers = UInt8[np.ndarray, "*batch height width 4"]
OUTSIDE, PAPER, DESK, SECOND_PEN = range(4)

Inputs = Float[np.ndarray, "batch points 3"] | Pictures | UInt8[np.ndarray, "batch dimensions"] | Layers


class BatchSource(Protocol):
    """What gives batches of `Inputs`, as a `Dataset` does."""

    def __len__(self) -> int: ...

    def batch(self, ids: Int[np.ndarray, " batch"], limit: int) -> Inputs: ...

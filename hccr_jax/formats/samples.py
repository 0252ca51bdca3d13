"""What a reader returns: the samples of one file, as the file has them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import UInt8

from hccr_jax.ink.raw import RawInk

if TYPE_CHECKING:
    from PIL import Image


class Scans(NamedTuple):
    """Gray images that hold only handwriting, on paper of one known level. They are views of the file's bytes."""

    images: Sequence[UInt8[np.ndarray, "_ _"]]
    paper: int


class Samples(NamedTuple):
    """Every record of a file, blank ones too. A label is text of any length. An empty label or writer is unknown."""

    content: "RawInk | Scans | list[Image.Image] | UInt8[np.ndarray, 'samples dimensions']"
    labels: Sequence[str]
    writers: Sequence[str]
    notes: tuple[str, ...] = ()  # Warnings about how the samples were read.
    label_notes: tuple[str, ...] = ()  # Warnings that matter only where labels do.
    labelled_by: str = ""  # The column that the labels came from, in a table.

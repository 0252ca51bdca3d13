"""How input is read: what a user may say about it beforehand, and what reading it brought to light."""

import dataclasses
import logging
from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from hccr_jax.errors import HccrError, suggestion

logger = logging.getLogger(__name__)

_MOST_WARNINGS = 10
LAYOUTS = ("auto", "points", "columns")

FinderLogits = Callable[[Float[np.ndarray, "1 side side channels"]], Float[np.ndarray, "1 side side"]]


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """How ink and images are read.

    Attributes:
        y_up: Whether y points up. Ink whose format says so already is turned over only once.
        layout: Of a stroke in JSON or Python: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`,
            or "auto".
        padded: Whether strokes of equal length may have been filled up with zeros.
        find_character: Whether to pick an image's character out of its clutter. Otherwise every mark counts as ink.
        finder_logits: A quicker way than NumPy to run the finder's network.
    """

    y_up: bool = False
    layout: str = "auto"
    padded: bool = True
    find_character: bool = True
    finder_logits: FinderLogits | None = dataclasses.field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise HccrError(f"There is no layout {self.layout!r}. {suggestion(str(self.layout), LAYOUTS)}")

    def as_points(self) -> "ReadOptions":
        """For a format whose strokes have only one layout, and no padding."""
        return ReadOptions(self.y_up, "points", padded=False)


AS_WRITTEN = ReadOptions()


@dataclasses.dataclass(frozen=True)
class Report:
    """What reading a data set's files brought to light.

    Attributes:
        bad_files: A message for each file that was left out because it cannot be read.
        notes: Warnings about how samples were read.
        label_notes: Warnings that matter only where labels do.
        label_sources: How many samples took their labels from each place.
    """

    bad_files: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    label_notes: tuple[str, ...] = ()
    label_sources: dict[str, int] = dataclasses.field(default_factory=dict)

    def about_labels(self) -> str:
        """The first of `label_notes`, to follow a message that labels are missing."""
        return "".join(f" {note}" for note in self.label_notes[:1])


def warn(notes: Sequence[str]) -> None:
    """Logs the first few."""
    for note in notes[:_MOST_WARNINGS]:
        logger.warning("%s", note)
    if len(notes) > _MOST_WARNINGS:
        logger.warning("There are %s more warnings like these.", f"{len(notes) - _MOST_WARNINGS:,}")

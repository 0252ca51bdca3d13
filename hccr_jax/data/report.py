"""What reading a data set's files brought to light."""

import dataclasses
import logging
from collections.abc import Sequence

from hccr_jax.errors import printable

logger = logging.getLogger(__name__)

_MOST_WARNINGS = 10


@dataclasses.dataclass(frozen=True)
class Report:
    """The problems and doubts that reading met.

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
    """Logs the first few notes as warnings, and counts the rest."""
    for note in notes[:_MOST_WARNINGS]:
        logger.warning("%s", printable(note))
    if len(notes) > _MOST_WARNINGS:
        logger.warning("There are %s more warnings like these.", f"{len(notes) - _MOST_WARNINGS:,}")

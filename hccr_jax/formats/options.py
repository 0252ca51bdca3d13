"""What a user may say about how input is to be read."""

import dataclasses

from hccr_jax.errors import HccrError, suggestion

LAYOUTS = ("auto", "points", "columns")


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """How ink and images are read.

    Attributes:
        y_up: Whether y points up. Ink whose format says so already is turned over only once.
        layout: A stroke's layout in JSON or Python: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`,
            or "auto".
        padded: Whether strokes of equal length may have been filled up with zeros.
        find_character: Whether to pick an image's character out of its clutter. Otherwise every mark counts as ink.
        as_written: Whether ink keeps its own coordinates, as a line must. Otherwise each sample is made a character.
    """

    y_up: bool = False
    layout: str = "auto"
    padded: bool = True
    find_character: bool = True
    as_written: bool = False

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise HccrError(f"There is no layout {self.layout!r}. {suggestion(str(self.layout), LAYOUTS)}")

    def as_points(self) -> "ReadOptions":
        """These options for a format whose strokes are always points, with no padding."""
        return ReadOptions(self.y_up, "points", padded=False)


AS_WRITTEN = ReadOptions()

"""What `TextReader` returns."""

import dataclasses
from typing import Any

from hccr_jax.recognition.candidates import Candidate

DOUBTFUL = 0.8  # A character with a lower score is worth checking.


@dataclasses.dataclass(frozen=True)
class Character:
    """One character of a line.

    Attributes:
        text: What it reads as.
        score: The chance that this is right: that this ink is one character, and that it is this one.
        candidates: Its best readings, with `text` first.
        box: Its least x and y, and then its greatest, in the ink's or the page's own coordinates.
        strokes: The indices of its strokes, from 0. A stroke that joins two characters belongs to both. In
            an image it has none.
    """

    text: str
    score: float
    candidates: tuple[Candidate, ...]
    box: tuple[float, float, float, float]
    strokes: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Line:
    """One line or column, with its `characters` in reading order."""

    characters: tuple[Character, ...]

    @property
    def text(self) -> str:
        return "".join(character.text for character in self.characters)


@dataclasses.dataclass(frozen=True)
class Text:
    """All that some ink or a page says.

    Attributes:
        lines: In reading order.
        turn: How far a page was turned to stand upright, in degrees anticlockwise. The boxes are not turned.
        warnings: Doubts about how the input was read.
    """

    lines: tuple[Line, ...]
    turn: float = 0
    warnings: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """The lines, joined by line feeds."""
        return "\n".join(line.text for line in self.lines)

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        """The `text` and the `lines`, as plain values for JSON."""

        def plain(character: Character) -> dict[str, Any]:
            return vars(character) | {"candidates": [each._asdict() for each in character.candidates]}

        lines = [{"text": line.text, "characters": list(map(plain, line.characters))} for line in self.lines]
        return {"text": self.text, "lines": lines}

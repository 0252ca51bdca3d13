"""The exception that bad input raises."""

import difflib
from collections.abc import Iterable


class HccrError(Exception):
    """A problem the user can fix. The message names the file or setting, and the cause."""


class DivergedError(HccrError):
    """Training met a loss that is not finite."""


class WrongKindError(HccrError):
    """The data is of a kind that the model does not read."""

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind

    @classmethod
    def holding(cls, name: object, kind: str, reads: Iterable[str]) -> "WrongKindError":
        return cls(f"{name}: it holds {kind}, but the model reads {' and '.join(reads)}.", kind)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."

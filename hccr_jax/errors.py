"""The exception that bad input raises."""

import contextlib
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence

PAGES_ADVICE = "To read their text, use `hccr read` (TextReader)"


class HccrError(Exception):
    """A problem the user can fix. The message names the file or setting, and the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


class DivergedError(HccrError):
    """Training met a loss that is not finite."""


class BlankError(HccrError):
    """A character has no ink."""

    @classmethod
    def of(cls, name: object) -> "BlankError":
        return cls(f"{name}: it is blank, and holds no ink.")


class WrongKindError(HccrError):
    """The data is of a kind that the model does not read."""

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind

    @classmethod
    def holding(cls, name: object, kind: str, reads: Iterable[str]) -> "WrongKindError":
        if kind == "pages":
            return cls(f"{name}: it holds pages, not single characters. {PAGES_ADVICE}.", kind)
        return cls(f"{name}: it holds {kind}, but the model reads {' and '.join(reads)}.", kind)


class BadFilesError(HccrError):
    """Files of a data set cannot be read. `problems` has a message for each."""

    def __init__(self, message: str, problems: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.problems = tuple(problems)

    @classmethod
    def of(cls, problems: Sequence[HccrError | str], advice: str = "") -> HccrError:
        """One error that names them all, and ends in the advice. A lone error that needs none stays as it is."""
        if len(problems) == 1 and not advice and isinstance(problems[0], HccrError):
            return problems[0]
        texts = list(map(str, problems))
        if len(texts) == 1:
            return cls(f"{texts[0]} {advice}".strip(), texts)
        return cls("\n  ".join([f"{len(texts):,} files cannot be used. {advice}".strip(), *texts]), texts)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."


@contextlib.contextmanager
def located(where: object) -> Iterator[None]:
    """Puts the name of a file in front of any `HccrError` from the block."""
    try:
        yield
    except HccrError as error:
        raise HccrError(f"{where}: {error}") from error


def printable(text: str) -> str:
    r"""The text with its control characters spelt out, so that a terminal shows them and does not obey them.

    They are spelt as in JSON, so a line of JSON keeps its meaning.

    >>> print(printable("永\x1b[2J"))
    永\u001b[2J
    """
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda x: f"\\u{ord(x[0]):04x}", text)

"""The order of classes, and the one class that is no character."""

from collections.abc import Iterable

# The label of ink that is no single character. Unicode keeps this code point out of all text, and it sorts last.
NO_CHARACTER = "\U0010ffff"


def in_class_order(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels: GB2312 hanzi in code order, then other GBK hanzi likewise, then the rest by code point.

    Symbols come after hanzi so that the first 3,755 classes of a CASIA download are the usual level-1 set.
    """
    return tuple(sorted(set(labels), key=_rank))


def characters_of(vocabulary: tuple[str, ...]) -> tuple[str, ...]:
    """A model's classes without `NO_CHARACTER`."""
    return vocabulary[:-1] if vocabulary[-1] == NO_CHARACTER else vocabulary


def _rank(label: str) -> tuple[int, bytes]:
    if len(label) == 1 and "\u4e00" <= label <= "\u9fff":
        for rank, encoding in enumerate(("gb2312", "gbk")):
            if code := label.encode(encoding, "ignore"):
                return rank, code
    return 2, label.encode()

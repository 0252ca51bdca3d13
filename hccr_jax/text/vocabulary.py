"""The order of classes."""

from collections.abc import Iterable


def in_class_order(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels: GB2312 hanzi in code order, then other GBK hanzi likewise, then the rest by code point.

    Symbols come after hanzi so that the first 3,755 classes of a CASIA download are the usual level-1 set.
    """
    return tuple(sorted(set(labels), key=_rank))


def _rank(label: str) -> tuple[int, bytes]:
    if len(label) == 1 and "\u4e00" <= label <= "\u9fff":
        for rank, encoding in enumerate(("gb2312", "gbk")):
            if code := label.encode(encoding, "ignore"):
                return rank, code
    return 2, label.encode()

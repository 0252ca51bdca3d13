"""Named sets of characters. Each is a test on a label, so it applies to any model's classes."""

import string
import unicodedata
from collections.abc import Callable, Iterable

from hccr_jax.errors import HccrError, suggestion


def is_hanzi(character: str) -> bool:
    return character == "〇" or unicodedata.name(character, "").startswith("CJK UNIFIED")


def is_gb1(character: str) -> bool:
    """Whether it is one of the 3,755 hanzi of GB2312 level 1."""
    return b"\xb0\xa1" <= character.encode("gb2312", "ignore") <= b"\xd7\xf9"


def is_common_big5(character: str) -> bool:
    """Whether it is one of the 5,401 hanzi of Big5 level 1."""
    return b"\xa4\x40" <= character.encode("big5", "ignore") <= b"\xc6\x7e"


def _is_hanzi_of(encoding: str, character: str) -> bool:
    """〇 counts too. Dates need it, and both standards have only a circle."""
    return character == "〇" or (is_hanzi(character) and bool(character.encode(encoding, "ignore")))


CHARSETS: dict[str, Callable[[str], bool]] = {
    "gb1": is_gb1,
    "simplified": lambda character: _is_hanzi_of("gb2312", character),
    "traditional": lambda character: _is_hanzi_of("cp950", character),
    "digits": lambda character: character in string.digits,
    "latin": lambda character: character in string.ascii_letters,
    "punctuation": lambda character: unicodedata.category(character)[0] in "PS",
}


def in_charset(labels: Iterable[str], charset: str | Iterable[str]) -> list[str]:
    """The labels that lie in any of the named sets, which are a list or are joined by commas.

    >>> in_charset("国國7a，", "traditional,digits")
    ['國', '7']
    """
    names = charset.replace("，", ",").split(",") if isinstance(charset, str) else list(charset)
    names = [str(name).strip().lower() for name in names if str(name).strip()]
    for name in names or [""]:
        if name not in CHARSETS:
            raise HccrError(f"There is no charset {name!r}. {suggestion(name, CHARSETS)}")
    return [label for label in labels if len(label) == 1 and any(CHARSETS[name](label) for name in names)]

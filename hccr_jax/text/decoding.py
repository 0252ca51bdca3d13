"""Bytes to text, by Python's codecs. Bytes that fit several code pages are reported, and not guessed at."""

import json
import re
from pathlib import Path

from hccr_jax.errors import HccrError

_CHINESE = {"gb2312": rb"[\xb0-\xf7].", "cp950": rb"[\xa1-\xc6]."}

# The code pages in which Excel and Windows save, with the codes of each one's everyday characters.
_CODE_PAGES = {
    "gb18030": ("GBK", _CHINESE),
    "cp950": ("Big5", _CHINESE),
    "cp949": ("Korean", {"cp949": rb"[\xa1-\xa4\xb0-\xc8][\xa1-\xfe]"}),
    "cp932": ("Shift-JIS", {"cp932": rb"[\x81-\x98]."}),
    "cp1252": ("Western", {"cp1252": rb"[\x91-\x97\xa0\xb0\xb5\xc0-\xff]"}),
}


def decode_text(data: bytes, source: str, declared: str | None = None) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or else in the `declared` encoding or GB18030."""
    encoding = _unicode_form(data) or (declared if declared and "utf" not in declared.lower() else "gb18030")
    if (text := _decoded(data, encoding)) is None:
        raise HccrError(f"{source}: the text is not UTF-8, UTF-16 or GBK, or is cut off. Save it as UTF-8.")
    return text


def likely_encoding(data: bytes) -> tuple[str, str]:
    """The encoding of a table or of file names, and a doubt: why its non-ASCII text cannot be trusted, if so.

    A code page fits if nine in ten of the distinct characters that it gives are everyday ones.

    >>> likely_encoding("國學體龍".encode("big5"))
    ('cp950', '')
    >>> likely_encoding("가 나 한".encode("cp949"))[1]
    'it may be GBK (啊 唱 茄) or Korean (가 나 한)'
    """
    if encoding := _unicode_form(data):
        return encoding, "" if _decoded(data, encoding) is not None else "it is cut off or damaged"
    shares: dict[str, float] = {}
    readings: dict[str, str] = {}
    for encoding, (name, everyday) in _CODE_PAGES.items():
        letters = "".join(dict.fromkeys(re.sub(r"[\0-\x7f]+", "", _decoded(data, encoding) or "")))
        count = sum(any(re.match(everyday[by], each.encode(by, "ignore")) for by in everyday) for each in letters)
        paired = encoding == "cp1252" and re.search(rb"[\x80-\xff]{2}", data)  # Accents seldom stand side by side.
        shares[encoding] = count / len(letters) if letters and not paired else 0
        if shares[encoding] >= 0.9:
            readings.setdefault(letters, f"{name} ({' '.join(letters[:3])})")
    doubt = f"it may be {' or '.join(readings.values())}" if readings else "it is damaged, or has rare characters"
    return max(shares, key=shares.__getitem__), "" if len(readings) == 1 else doubt


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (ValueError, LookupError):
        return None


def _unicode_form(data: bytes) -> str | None:
    """The UTF that the bytes are in, if any. A little GBK can be valid UTF-8 by chance: 一 gives the rare U+04BB."""
    if (encoding := json.detect_encoding(data)) != "utf-8" or data.isascii():
        return encoding
    if (text := _decoded(data, encoding)) is None or re.search(rb"[\xe0-\xff]", data) or not _decoded(data, "gb2312"):
        return text and encoding
    familiar = all(each.encode("gb2312", "ignore") or each.encode("cp1252", "ignore") for each in set(text))
    return encoding if familiar else None


def read_text(path: Path) -> str:
    """The running text in a file. Rare characters are no cause to doubt its encoding."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise HccrError(f"{path}: cannot be read ({error.strerror}).") from error
    return decode_text(data, str(path), likely_encoding(data)[0])

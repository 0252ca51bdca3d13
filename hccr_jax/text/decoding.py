"""Bytes to text, however an editor saved them."""

import json
import os
import re

from hccr_jax.errors import HccrError
from hccr_jax.text.charsets import is_common_big5


def decode_text(data: bytes, source: str, declared: str | None = None) -> str:
    """Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Else the `declared` encoding, or GB18030."""
    encoding = json.detect_encoding(data)
    text = _decoded(data, encoding)
    if encoding == "utf-8" and (text is None or _is_gbk_in_disguise(text, data)):
        text = _decoded(data, "gb18030" if "utf" in (declared or "utf").lower() else declared or "")
    if text is None:
        raise HccrError(f"{source}: the text is not UTF-8, UTF-16 or GBK, or is cut off. Save it as UTF-8.")
    return text


def decode_table(data: bytes, source: str) -> str:
    """As `decode_text`, but also reads the Big5 and Western code pages, in which Excel saves CSV files."""
    if json.detect_encoding(data) != "utf-8" or _decoded(data, "utf-8") is not None:
        return decode_text(data, source)
    readings = [text for encoding in ("gb18030", "cp950") if (text := _decoded(data, encoding)) is not None]
    best = max(readings, key=_common_share, default=None)
    runs = re.findall(rb"[\x80-\xff]+", data)
    accents = (
        sum(len(run) == 1 for run in runs) > len(runs) / 2
    )  # Chinese code pages set the high bit in pairs, mostly.
    if accents and (best is None or re.search(rb"[a-z][\xe0-\xff][a-z]", data)):
        best = _decoded(data, "cp1252")
    return decode_text(data, source) if best is None else best


def _common_share(text: str) -> float:
    """How much of what is not ASCII is everyday Chinese."""
    letters = {letter for letter in text if not letter.isascii()}
    marks = {letter for letter in letters if "\u3000" <= letter <= "\u301f" or "\uff01" <= letter <= "\uff5e"}
    hanzi = {letter for letter in letters if letter.encode("gb2312", "ignore") >= b"\xb0" or is_common_big5(letter)}
    return len(marks | hanzi) / max(len(letters), 1)


def decode_name(name: str) -> str:
    """A file's name that is not in the system's encoding, as after unpacking a Windows zip, is taken to be GBK."""
    return (_decoded(os.fsencode(name), "gb18030") or name) if re.search("[\udc80-\udcff]", name) else name


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (ValueError, LookupError):
        return None


def _is_gbk_in_disguise(text: str, data: bytes) -> bool:
    """A few GBK characters can be valid UTF-8 by chance: 一 reads as the rare letter U+04BB."""
    if text.isascii():
        return False
    letters = {letter for letter in set(text) if not letter.isascii()}
    rare = any(not letter.encode("gb2312", "ignore") and not letter.encode("cp1252", "ignore") for letter in letters)
    return rare and max(letters) < "\u0800" and _decoded(data, "gb2312") is not None

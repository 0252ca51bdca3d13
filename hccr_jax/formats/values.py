"""Checks on the values inside JSON, and inside Python objects of the same shape."""

import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError

_INVISIBLE = str.maketrans("\xa0\u2007\u202f", "   ", "\0\u200b\u2060\ufeff")  # No-break and zero-width spaces.


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def lowered(fields: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields under keys in lower case. A key that is in lower case already wins."""
    return {str(key).lower(): value for key, value in fields.items()} | dict(fields)


def number_from_text(word: str) -> float | str:
    """The word as a number. One that is no number stays as it is, for `coordinate` to report."""
    try:
        return word if "_" in word else float(word)
    except ValueError:
        return word


def coordinate(value: Any, where: str) -> float:
    """A finite number, which may be written as text."""
    number = number_from_text(value) if isinstance(value, str) else value
    try:
        if isinstance(number, int | float | numbers.Real) and not isinstance(number, bool) and math.isfinite(number):
            return float(number)
    except OverflowError:
        pass
    raise HccrError(f"{where}: the coordinate {reprlib.repr(value)} is not a finite number.")


def name_from(value: Any, what: str, where: str) -> str:
    """A label or a writer's name, trimmed, with plain spaces and in Unicode form NFC. None is an empty name."""
    if value is None:
        return ""
    if type(value) not in (str, int) or re.search("[\ud800-\udfff]", str(value)):
        raise HccrError(f"{where}: the {what} should be text, found {reprlib.repr(value)}.")
    return unicodedata.normalize("NFC", str(value).translate(_INVISIBLE).strip())

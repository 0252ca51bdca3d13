"""jSignature's base30 text.

Each stroke is its xs and then its ys, all joined by `_`. A value is the step from the one before, in base 30. Its
first digit is from 0 to t, and later digits are from u to X. `Z` makes later steps negative, and `Y` positive.
"""

import itertools
import re
import string

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits

MEDIA_TYPE = "image/jsignature;base30"

_DIGITS = string.digits + string.ascii_letters
_AS_FIRST_DIGITS = str.maketrans(_DIGITS[30:60], _DIGITS[:30])
_TOKEN = re.compile("[YZ]|[0-9a-t][u-zA-X]{0,8}")


def base30_strokes(text: str, where: str) -> list[dict[str, list[int]]]:
    """Strokes in jSignature's native form, from the text that follows the media type."""
    limits.check_limit(text.count("_") // 2, limits.STROKES, "strokes", where)
    limits.check_limit(len(text), 8 * limits.POINTS, "characters of base30", where)
    axes = [_values(part, where) for part in text.strip().split("_")]
    if len(axes) % 2:
        raise HccrError(f"{where}: the base30 text is empty or cut off.")
    return [{"x": xs, "y": ys} for xs, ys in zip(axes[::2], axes[1::2], strict=True)]


def _values(text: str, where: str) -> list[int]:
    if stray := _TOKEN.sub("", text):
        raise HccrError(f"{where}: {stray[0]!r} does not belong there in jSignature's base30.")
    steps, sign = [], 1
    for token in _TOKEN.findall(text):
        if token in "YZ":
            sign = 1 if token == "Y" else -1
        else:
            steps.append(sign * int(token.translate(_AS_FIRST_DIGITS), 30))
    return list(itertools.accumulate(steps))

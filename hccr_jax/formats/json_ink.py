"""Ink as JSON: `{"label": "十", "writer": "w1", "strokes": [[[x, y], ...], ...]}`.

A file holds one such object, a list of them, or one a line. `ink_shapes.py` has the other shapes that are read.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from hccr_jax.errors import HccrError
from hccr_jax.formats import jsignature
from hccr_jax.formats.ink_shapes import split_samples
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.text.decoding import decode_text

# Joining files that each start with a byte-order mark leaves marks between the objects.
_GAP = re.compile(r"[\s\ufeff\x1a]*")


def read_json_ink(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    text = decode_text(data, source)
    if text[:40].removeprefix("data:").startswith(jsignature.MEDIA_TYPE):
        text = "\n".join(map(json.dumps, text.split()))
    samples = ((line, sample) for line, value in json_values(text, source) for sample in split_samples(value))
    placed = ((f"{source}: sample {number} (line {line})", each) for number, (line, each) in enumerate(samples, 1))
    return samples_from_objects(source, placed, options)


def json_values(text: str, source: str) -> Iterator[tuple[int, Any]]:
    """Yields each top-level value with the line on which it starts."""
    decoder = json.JSONDecoder()
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    line, start, end = 1, 0, 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            cause = "the JSON is cut off" if not text[error.pos :].strip() else f"invalid JSON ({error.msg})"
            raise HccrError(f"{source}: line {error.lineno}, column {error.colno}: {cause}.") from error
        except (RecursionError, ValueError) as error:
            raise HccrError(f"{source}: line {line}: the JSON is nested too deeply, or a number is huge.") from error
        yield line, value

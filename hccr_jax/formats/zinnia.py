"""Zinnia's S-expressions: `(character (value 十) (width 100) (height 100) (strokes ((0 50) (100 50)) ...))`.

Zinnia's own writer spells it `stroeks`. Both it and Tegaki's leave out each character's last bracket.
"""

import re
from collections.abc import Iterator
from typing import Any

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.values import number_from_text
from hccr_jax.text.decoding import decode_text

# A value is taken whole, as it may itself be a bracket or a semicolon. Otherwise a semicolon starts a comment.
_TOKEN = re.compile(r"\(value[ \t]+(\S[^\s()]*)\s*\)|;[^\r\n]*|([()]|[^\s();\ufeff\x1a]+)")


def read_zinnia(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    def samples() -> Iterator[tuple[str, Any]]:
        for number, expression in enumerate(_expressions(decode_text(data, source), source), 1):
            where = f"{source}: sample {number}"
            if expression[:1] != ["character"] and not _has_strokes(expression):
                raise HccrError(f"{where}: a zinnia sample should start with (character.")
            fields = {part[0]: part[1:] for part in expression if part and isinstance(part[0], str)}
            label = next(iter(fields.get("value", ())), None)
            strokes = fields.get("strokes") or fields.get("stroeks", [])
            yield where, {"label": None if label == "None" else label, "strokes": strokes}  # As Tegaki writes none.

    return samples_from_objects(source, samples(), options.as_points())


def _has_strokes(expression: list[Any]) -> bool:
    return any(isinstance(part, list) and part[:1] in (["strokes"], ["stroeks"]) for part in expression)


def _expressions(text: str, source: str) -> Iterator[list[Any]]:
    """Each top-level list, with numbers as floats."""
    stack: list[list[Any]] = []
    for match in _TOKEN.finditer(text):
        label, word = match.groups()
        if word == "(":
            stack.append([])
            limits.check_limit(len(stack), limits.NESTING, "levels of nesting", source)
        elif (label or word) and not stack:
            line = len(text[: match.end()].splitlines())
            raise HccrError(f"{source}: line {line}: expected (character, found {match[0][:20]!r}.")
        elif word == ")" and len(stack) == 1:
            yield [part for part in stack.pop() if not isinstance(part, float)]
        elif word == ")":
            stack[-2].append(stack.pop())
        elif word == "character" and len(stack) == 2 and not stack[1] and _has_strokes(stack[0]):
            yield [part for part in stack.pop(0) if not isinstance(part, float)]
            stack[0].append(word)
        elif label or word:
            stack[-1].append(["value", label] if label else number_from_text(word))
    if len(stack) == 1 and _has_strokes(stack[0]):
        yield [part for part in stack[0] if not isinstance(part, float)]
    elif stack:
        raise HccrError(f"{source}: the file is cut off: {len(stack)} bracket(s) are not closed.")

"""Reads a request's fields, which share one JSON object with the character's own."""

import base64
import difflib
import json
from collections.abc import Sequence
from typing import Any

from hccr_jax.errors import HccrError
from hccr_jax.formats.compressed import is_packed
from hccr_jax.formats.sniffing import content_format
from hccr_jax.text.decoding import decode_text

_CHARACTER = {"strokes", "image"}
_MOST_NAMES = 100


def fields_of(data: bytes) -> dict[str, Any]:
    """A body's fields, less those that are null. A list of strokes, or a file that is not JSON, is the character."""
    if content_format(data) not in ("", ".json") or is_packed(data) or data.startswith((b"data:image/js", b"image/js")):
        return {"image": data}
    try:
        body = json.loads(decode_text(data, "The request"))
    except (ValueError, RecursionError) as error:
        raise HccrError(f"The request: invalid JSON ({error}).") from error
    if isinstance(body, list) and body:
        return {"strokes": body}
    if not isinstance(body, dict):
        raise HccrError('The request: expected an object with "strokes" or "image".')
    return {name: value for name, value in body.items() if value is not None}


def field(fields: dict[str, Any], name: str, default: Any) -> Any:
    """A field's value, which must have the type of its default."""
    if type(value := fields.get(name, default)) is not type(default):
        raise HccrError(f'The request: "{name}" should be of type {type(default).__name__}.')
    return value


def hints_in(fields: dict[str, Any]) -> dict[str, Any]:
    """The text before and the characters allowed, as a recogniser and a reader take them."""
    names = fields.get("charset")
    charset = ",".join(map(str, names)) if isinstance(names, list) else field(fields, "charset", "")
    only, context = field(fields, "only", ""), field(fields, "context", "")
    return {"context": context, "charset": charset or None, "only": only or None}


def character_in(fields: Any, where: str, settings: Sequence[str]) -> tuple[Any, list[str]]:
    """An object with strokes, or a file's bytes, and warnings. Never text, which a recogniser would take for a path.

    An ink file may have fields of any name, so only one that is close to one of the `settings` is refused as misspelt.
    """
    if not isinstance(fields, dict):
        raise HccrError(f'{where}: expected an object with "strokes" or "image".')
    rest = {name: value for name, value in fields.items() if name not in settings and value is not None}
    for name in sorted(rest.keys() - {"samples"})[:_MOST_NAMES]:  # "samples" wraps ink in some files.
        swapped = [each for each in settings if sorted(each) == sorted(name[:20].lower())]
        if close := swapped or difflib.get_close_matches(name[:20].lower(), settings, 1, 0.75):
            raise HccrError(f'{where}: there is no field "{name}". Did you mean "{close[0]}"?')
    unknown = ", ".join(sorted(rest.keys() - {*_CHARACTER, "medians", "label", "writer"}))
    warnings = [f"{where}: the route has no such fields: {unknown}."] if unknown and rest.keys() & _CHARACTER else []
    if "image" not in rest:
        return rest, warnings
    try:
        if not isinstance(data := rest["image"], bytes):
            data = base64.b64decode("".join(data.rpartition(",")[2].split()), validate=True)
    except (AttributeError, ValueError) as error:
        raise HccrError(f'{where}: "image" should be an image file in base64, or a data URL.') from error
    if is_packed(data):  # It could unpack to far more than a request may hold.
        raise HccrError(f"{where}: the file is compressed. Unpack it first.")
    return data, warnings

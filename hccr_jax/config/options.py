"""`model.options` and `sampler.options`: the keyword arguments of a model and of a rule.

They are stored as JSON, so they are plain values.
"""

import ast
import json
import math
from collections.abc import Mapping
from typing import Any

from ml_collections import ConfigDict

from hccr_jax.errors import HccrError

OPTIONS = ("model.options", "sampler.options")


def with_option(options: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """The options after one override. `model.options` replaces them all, and `model.options.NAME` sets one.

    Text is read as on the command line: as a literal if it is one.

    >>> with_option({"width": 8}, "model.options.sizes", "3,5")
    {'width': 8, 'sizes': (3, 5)}
    """
    value = plain(_literal(value) if isinstance(value, str) else value, key)
    if key not in OPTIONS:
        return _with_value(options, key.split(".")[2:], value)
    if not isinstance(value, dict):
        raise HccrError(f'{key} should be a mapping such as {{"width": 32}}, not {value!r}.')
    return value


def plain(value: Any, key: str = "model.options") -> Any:
    """The value as a part gets it, both now and after it has been stored: any list is a tuple."""
    if isinstance(value, ConfigDict | Mapping):
        if not all(isinstance(name, str) and name and "." not in name for name in value):
            raise HccrError(f"{key} should have names as its keys, not {list(value)!r}.")
        return {name: plain(each, f"{key}.{name}") for name, each in value.items()}
    if isinstance(value, list | tuple):
        return tuple(plain(each, key) for each in value)
    if hasattr(value, "tolist") and not isinstance(value, type):
        return plain(value.tolist(), key)
    if isinstance(value, bool | int | str | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise HccrError(f"{key} should be a number, text, true, false, None or a list of them, not {value!r}.")


def _with_value(options: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    options = options if isinstance(options, dict) else {}
    return options | {path[0]: _with_value(options.get(path[0]), path[1:], value)}


def _literal(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        try:
            return parse(text)
        except (ValueError, SyntaxError, RecursionError):
            continue
    return text

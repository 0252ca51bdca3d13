"""Changes to a config, by dotted key."""

import copy
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

from ml_collections import ConfigDict

from hccr_jax.config.defaults import default_config
from hccr_jax.config.options import OPTIONS, with_option
from hccr_jax.errors import HccrError, suggestion

Overrides = Mapping[str, Any]

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WANTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    tuple: "numbers such as 0.3,0.1",
    str: "text",
}


def flatten(config: ConfigDict | Mapping[str, Any], prefix: str = "", whole: tuple[str, ...] = ()) -> dict[str, Any]:
    """The values by dotted key. Each section in `whole` stays one value."""
    flat = {}
    for key, value in config.items():
        nested = isinstance(value, ConfigDict | Mapping) and prefix + key not in whole
        flat.update(flatten(value, f"{prefix}{key}.", whole) if nested else {prefix + key: value})
    return flat


def override(config: ConfigDict, overrides: Overrides) -> ConfigDict:
    """A changed copy. A value may be text, as on the command line: it is read as its setting's type."""
    config = copy.deepcopy(config)
    known = flatten(config)
    for key, value in flatten(overrides, whole=OPTIONS).items():
        if ".".join(key.split(".")[:2]) in OPTIONS:
            owner = config[key.split(".")[0]]
            owner.options = ConfigDict(with_option(owner.options.to_dict(), key, value))
            continue
        if key not in known:
            section = [name for name in known if name.split(".")[0] == key.split(".")[0]]
            raise HccrError(f"There is no setting {key}. {suggestion(key, section or known)}")
        kind = type(known[key])
        try:
            config.update_from_flattened_dict({key: _convert(value, kind)})
        except (KeyError, TypeError, ValueError, OverflowError):
            raise HccrError(f"{key} should be {_WANTED[kind]}, not {value!r}.") from None
    return config


def with_presets(base: Overrides, presets: Mapping[str, Overrides], chosen: str) -> ConfigDict:
    """The defaults, then `base`, then each preset in the comma-separated `chosen`. `paper` always comes last."""
    config = override(default_config(), base)
    for name in sorted(filter(None, map(str.strip, chosen.split(","))), key=lambda name: name == "paper"):
        if name not in presets:
            raise HccrError(f"There is no preset {name}. {suggestion(name, presets)}")
        config = override(config, presets[name])
    return config


def _convert(value: Any, kind: type) -> Any:
    if kind is str:
        return ",".join(map(os.fspath, value)) if isinstance(value, list | tuple) else os.fspath(value)
    if kind is bool:
        return _TRUTH[str(value).lower()]
    if kind is tuple:
        parts = value.strip("()[] ").replace(",", " ").split() if isinstance(value, str) else value
        return tuple(_convert(part, float) for part in ([parts] if isinstance(parts, numbers.Real) else parts))
    number = float(value)
    if isinstance(value, bool) or not math.isfinite(number) or kind(number) != number:
        raise ValueError(value)
    return kind(number)

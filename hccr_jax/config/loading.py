"""Finds and runs config files."""

import os
import runpy
from pathlib import Path

from ml_collections import ConfigDict

from hccr_jax.config.overrides import Overrides, override
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.plugins import describe_failure

_PACKAGE = Path(__file__).parent.parent


def load_config(spec: str | os.PathLike[str], overrides: Overrides | None = None) -> ConfigDict:
    """Loads `FILE[:PRESET,...]`. Outside a checkout, `configs/NAME.py` or just `NAME` finds the shipped config.

    Args:
        spec: The config's file or name, and any presets.
        overrides: Values by dotted key, which win over the config's.

    Returns:
        The settings, for `train`.

    >>> load_config("dropsample:C", {"train.steps": 100}).features.depth
    2
    """
    name, presets = split_spec(os.fspath(spec))
    path = _find(name)
    try:
        get_config = runpy.run_path(str(path)).get("get_config")
        if get_config is None:
            raise HccrError("it defines no get_config function.")
        config = get_config(presets) if presets else get_config()
    except HccrError as error:
        raise HccrError(f"{name}: {error}") from error
    except Exception as error:  # A config file is the user's own program, and may fail in any way.
        raise HccrError(f"{name}: {describe_failure(error)}") from error
    if not isinstance(config, ConfigDict):
        raise HccrError(f"{name}: get_config should return a ConfigDict, not {type(config).__name__}.")
    return override(config, overrides or {})


def split_spec(spec: str) -> tuple[str, str]:
    """The file and the presets. A colon inside the path, as after a drive letter, does not start presets."""
    name, colon, presets = spec.rpartition(":")
    return (name, presets) if colon and not set(presets) & set("/\\") else (spec, "")


def _find(name: str) -> Path:
    path = Path(name).expanduser()
    if path.is_file():
        return path
    # The wheel holds the configs inside the package; a checkout, beside it.
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    shipped = {file.name: file for file in sorted(folder.glob("*.py"))}
    wanted = path.name.removesuffix(".py") + ".py"
    if str(path.parent) in (".", "configs") and wanted in shipped:
        return shipped[wanted]
    raise HccrError(f"{name}: no such config. {suggestion(f'configs/{wanted}', [f'configs/{n}' for n in shipped])}")

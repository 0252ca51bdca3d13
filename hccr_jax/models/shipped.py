"""The shipped models, and where a model's file lies, given a name or a path."""

import os
from pathlib import Path

from hccr_jax.locations import locate

_WEIGHTS = Path(__file__).with_name("weights")

SHIPPED = {name: _WEIGHTS / f"{name}.npz" for name in ("ink", "ink-free", "image", "online", "offline")}
SEGMENTERS = {name: _WEIGHTS / f"{name}.npz" for name in ("segmenter", "segmenter-free")}
FINDER = _WEIGHTS / "finder.npz"
_NAMED = SHIPPED | SEGMENTERS | {"finder": FINDER}
DEFAULT = "ink"
IMAGE_READER = {"ink": "image", "online": "offline"}  # The model that an ink model hands images on to.
WORKDIR_MODEL = "model.npz"  # Of a finished run.


def model_path(model: str | os.PathLike[str]) -> Path:
    """Where a model lies. A workdir or a file of the same name wins over a shipped model, and no other folder does."""
    path = locate(model)
    if isinstance(model, str) and model in _NAMED and not (path.is_file() or is_workdir(path)):
        return _NAMED[model]
    return path


def is_workdir(folder: Path) -> bool:
    return (folder / "config.json").exists()


def shipped_name(model: str | os.PathLike[str]) -> str | None:
    """Which shipped model a name or a path leads to, if any."""
    path = model_path(model)
    return next((name for name, own in SHIPPED.items() if own == path), None)

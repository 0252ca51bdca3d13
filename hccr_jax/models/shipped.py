"""Where a model's file lies, given the name of a shipped model or a path."""

import os
from pathlib import Path

from hccr_jax.locations import locate

SHIPPED = {name: Path(__file__).with_name("weights") / f"{name}.npz" for name in ("online", "offline")}
BRIDGES = SHIPPED["online"].with_name("bridges.npz")  # Written by scripts/bridge_profiles.py.
WORKDIR_MODEL = "model.npz"  # Of a finished run.


def model_path(model: str | os.PathLike[str]) -> Path:
    """A workdir or a file of the same name wins over a shipped model. Any other folder does not."""
    path = locate(model)
    if isinstance(model, str) and model in SHIPPED and not (path.is_file() or (path / "config.json").exists()):
        return SHIPPED[model]
    return path

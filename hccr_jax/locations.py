"""Local paths, and `gs://` paths through etils.epath, the layer that Orbax uses."""

import os
from pathlib import Path
from typing import cast


def is_remote(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).startswith("gs://")


def locate(path: str | os.PathLike[str]) -> Path:
    """A remote path has the methods of `Path` that a workdir needs."""
    if not is_remote(path):
        return Path(path).expanduser()
    from etils import epath

    return cast(Path, epath.Path(path))

"""Which code is running, so that a run can be cited."""

import contextlib
import functools
import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import hccr_jax

_PACKAGE = Path(hccr_jax.__file__).parent
_LIBRARIES = ("jax", "flax", "optax", "numpy")


@functools.cache
def this_code() -> dict[str, str | None]:
    """The package's version and commit, and the versions of what decides its arithmetic."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    commit = checkout_commit(_PACKAGE) or _installed_commit()
    return {"hccr_jax": hccr_jax.__version__, "commit": commit, "python": platform.python_version(), **libraries}


def checkout_commit(package: Path) -> str | None:
    """The commit of the git checkout that tracks this package, with "-dirty" if a tracked file has changed."""

    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=package, capture_output=True, text=True, check=True).stdout.strip()

    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        git("ls-files", "--error-unmatch", "__init__.py")  # An environment may lie inside someone else's checkout.
        return git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*")
    return None


def _installed_commit() -> str | None:
    """pip notes it when it installs from a git URL."""
    with contextlib.suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("hccr-jax").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    return None

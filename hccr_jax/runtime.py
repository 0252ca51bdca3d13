"""Process-wide settings that make JAX faster on a CPU. Importing the package changes none of them."""

import contextlib
import ctypes
import os
import platform
import sys
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "hccr_jax"
    return Path(os.environ.get("HCCR_CACHE") or default).expanduser()


def tune_process() -> None:
    """What the command line does first. In a notebook it helps only if called before JAX has computed anything."""
    if platform.libc_ver()[0] == "glibc" and not any(name.startswith("MALLOC_") for name in os.environ):
        # XLA allocates its scratch memory afresh for each step. By default glibc hands blocks that large back to the
        # kernel, and faulting them in again can take as long as the arithmetic.
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, 2**31 - 1)):
            ctypes.CDLL(None).mallopt(option, value)


def cache_compilations() -> None:
    """Keeps compiled programs on disk, unless the user has set up JAX's cache in their own way."""
    jax, folder = sys.modules.get("jax"), cache_folder() / "compiled"
    if jax.config.jax_compilation_cache_dir if jax else os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        return
    with contextlib.suppress(OSError):  # The cache only saves time.
        folder.mkdir(parents=True, exist_ok=True)
    settings = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0.1}
    for name, value in settings.items() if os.access(folder, os.W_OK) else ():
        if jax:
            jax.config.update(name, value)
        else:  # Recognition may never need JAX, which is slow to import.
            os.environ[name.upper()] = str(value)

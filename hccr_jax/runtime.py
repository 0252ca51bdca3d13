"""Process-wide settings that make JAX faster on a CPU. Importing the package changes none of them."""

import ctypes
import os
import platform
from pathlib import Path
from typing import Any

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
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # The cache only saves time.
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def training_compiler_options() -> dict[str, Any]:
    """`hccr_jax.kernels.xla.compiler_options`, under its released name."""
    from hccr_jax.kernels.xla import compiler_options

    return compiler_options()

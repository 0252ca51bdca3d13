"""Keeps on disk what only JAX can make of a model, for as long as neither the model nor this package changes.

Importing JAX and tracing a model take several seconds. An entry is a checksum and then its content, so a damaged entry
counts as a missing one.
"""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from hccr_jax import atomic
from hccr_jax.runtime import cache_folder

_PACKAGE = Path(__file__).parent.parent
_TRACED_PACKAGES = ("features", "ink", "kernels", "models", "onnx_export")
_MOST_ENTRIES = 32
_CHECKSUM_BYTES = 32


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """The content kept under this key, or else what `make` gives. The cache only saves time, so it may be read-only."""
    path = cache_folder() / "graphs" / f"{hashlib.sha256(_source_digest() + key.encode()).hexdigest()[:32]}.bin"
    with contextlib.suppress(OSError), path.open("rb") as file:
        checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        if checksum == hashlib.sha256(content).digest():
            with contextlib.suppress(OSError):
                os.utime(path)  # The entries that were used longest ago go first.
            return content
    content = make()
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # A graph holds its model's weights.
        with atomic.replacing(path) as file:
            file.write(hashlib.sha256(content).digest() + content)
        for old in sorted(path.parent.glob("*.bin"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
            old.unlink()
    return content


@functools.cache
def _source_digest() -> bytes:
    files = sorted(path for name in _TRACED_PACKAGES for path in (_PACKAGE / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()

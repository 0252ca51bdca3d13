"""Keeps a model's whole ONNX graph on disk, for as long as neither the model nor this package changes.

An entry is a checksum, a line of JSON and the graph. The checksum also covers the files that the graph came from, so a
stale entry and a damaged one are both just missing.
"""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import filelock

from hccr_jax import atomic
from hccr_jax.models.shipped import SHIPPED
from hccr_jax.runtime import cache_folder

_PACKAGE = Path(__file__).parent.parent
_MOST_ENTRIES = 8
_CHECKSUM_BYTES = 32


class GraphCache:
    """The entry of one model file, as that file is now."""

    def __init__(self, model_file: Path) -> None:
        self._model_file, self._sources = model_file, _digest_of_sources(model_file)
        name = hashlib.sha256(os.fsencode(model_file.absolute())).hexdigest()[:24]
        self._path = cache_folder() / "graphs" / f"{name}.bin"

    def read(self) -> tuple[dict[str, Any], bytes] | None:
        """The description and the graph that were written, if they still hold."""
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(body):
            return None
        description, _, graph = body.partition(b"\n")
        return json.loads(description), graph

    def write(self, description: dict[str, Any], graph: bytes) -> None:
        """The cache only saves time, so a failure is not reported."""
        body, folder = json.dumps(description).encode() + b"\n" + graph, self._path.parent
        with contextlib.suppress(OSError, NotImplementedError):
            if _digest_of_sources(self._model_file) != self._sources:  # The graph may be of either version.
                return
            folder.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(folder / "lock", timeout=0):
                with atomic.replacing(self._path) as file:
                    file.write(self._checksum(body) + body)
                for old in sorted(folder.glob("*.bin"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
                    old.unlink()

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._sources + body).digest()


def _digest_of_sources(model_file: Path) -> bytes:
    """A shipped model hands other samples on to another, whose classes then count too."""
    models = SHIPPED.values() if model_file in SHIPPED.values() else [model_file]
    digest = hashlib.sha256()
    for path in (*models, *sorted(_PACKAGE.rglob("*.py"))):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()

"""Keeps small NumPy products on one thread."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_LIMITING = threading.Lock()  # The limit is the whole process's, so each use must restore it before the next.
_controller = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads spin while they wait for each other. On a busy machine that slows small products many times."""
    with _LIMITING, _controller().limit(limits=1, user_api="blas"):
        yield

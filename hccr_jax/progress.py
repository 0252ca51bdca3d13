"""The progress of long jobs."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm.auto import tqdm

T = TypeVar("T")

_BAR_DELAY, _BAR_INTERVAL, _LOG_INTERVAL = 1.0, 0.2, 30.0  # Seconds.
_LOG_FORMAT = "{desc}: {unit} {n:,} of {total:,}, {remaining} left{postfix}"


def progress_bar(title: str, total: int, done: int = 0, unit: str = "step") -> tqdm:
    """A bar with the time left, on a screen. Anywhere else it logs a plain line now and then."""
    settings = {"desc": title, "total": total, "initial": done, "unit": unit, "smoothing": 0.1, "maxinterval": 60}
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        quiet = logging.getLogger("hccr_jax").level > logging.INFO
        return tqdm(**settings, mininterval=_BAR_INTERVAL, delay=_BAR_DELAY, disable=quiet)
    return tqdm(**settings, mininterval=_LOG_INTERVAL, delay=_LOG_INTERVAL, file=_Log(), bar_format=_LOG_FORMAT)


class _Log:
    def write(self, text: str) -> None:
        if text.strip():
            logging.getLogger(__name__).info(text.strip())


def with_progress(items: Iterable[T], title: str, total: int, unit: str) -> Iterator[T]:
    with progress_bar(title, total, unit=unit) as bar:
        for item in items:
            yield item
            bar.update()


@contextlib.contextmanager
def bars_cleared() -> Iterator[None]:
    """Keeps what the block prints apart from any bar on the same screen, and shows it at once."""
    with tqdm.external_write_mode(sys.stderr) if sys.stderr.isatty() and os.isatty(1) else contextlib.nullcontext():
        yield
        sys.stdout.flush()

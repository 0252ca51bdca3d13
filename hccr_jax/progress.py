"""Progress bars, on stderr."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm.auto import tqdm

T = TypeVar("T")

# Seconds before a bar first shows, and between its updates: on a screen, and in a log file.
_LIVE, _LOGGED = (1.0, 0.2), (15.0, 15.0)


def progress_bar(title: str, total: int, done: int = 0, unit: str = "step") -> tqdm:
    """A bar with the time left. Into a log file it writes seldom, and a quick job shows none."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    quiet = logging.getLogger("hccr_jax").level > logging.INFO
    delay, interval = _LIVE if live else _LOGGED
    return tqdm(
        desc=title,
        total=total,
        initial=done,
        unit=unit,
        mininterval=interval,
        maxinterval=60,
        delay=delay,
        disable=quiet,
        smoothing=0.1,
    )


def with_progress(items: Iterable[T], title: str, total: int, unit: str) -> Iterator[T]:
    with progress_bar(title, total, unit=unit) as bar:
        for item in items:
            yield item
            bar.update()

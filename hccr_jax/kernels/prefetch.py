"""Prefetching: work done in threads, a little ahead of whoever reads its results."""

import collections
import concurrent.futures
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREADS = 2


def prefetched_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, with the next few results under way. The first call runs alone, since it may compile.

    >>> list(prefetched_map(abs, range(-4, 2)))
    [4, 3, 2, 1, 0, 1]
    """
    yield from map(function, items[:1])
    with concurrent.futures.ThreadPoolExecutor(_THREADS) as pool:
        pending: collections.deque[concurrent.futures.Future[Result]] = collections.deque()
        for item in items[1:]:
            pending.append(pool.submit(function, item))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

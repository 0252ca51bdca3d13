"""A JAX trace of a few training steps, for `--profile`."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

logger = logging.getLogger(__name__)

_WARM_UP, _TRACED = 5, 5  # Steps.


@contextlib.contextmanager
def step_tracer(folder: Path | None, first: int, last: int) -> Iterator[Callable[[int, Any], Any]]:
    """A function that gives a context to run each step in, from its number and the state that it starts from.

    The steps that compile are passed over, unless the run is too short for that. With no folder it traces nothing.
    """
    start = first + min(_WARM_UP, (last - first) // 2)
    with contextlib.ExitStack() as tracing:

        def around(step: int, state: Any) -> contextlib.AbstractContextManager[Any]:
            if folder is None or not start <= step <= start + _TRACED:
                return contextlib.nullcontext()
            if step in (start, start + _TRACED):
                jax.block_until_ready(state)
                tracing.close()
            if step == start:
                tracing.callback(logger.info, "A trace of the steps from %d is in %s", start + 1, folder)
                tracing.enter_context(jax.profiler.trace(str(folder)))
            return jax.profiler.StepTraceAnnotation("train", step_num=step + 1)

        yield around

"""ONNX Runtime sessions, as this package runs them. It imports neither JAX nor `onnx`."""

import collections
import itertools
import os
import time
from collections.abc import Callable
from types import ModuleType

import numpy as np

Graph = Callable[[np.ndarray], np.ndarray]

_ERRORS_ONLY = 3
_TIMES_KEPT, _RETRY_EVERY = 5, 32
_MARGIN = 1.5  # The session that is not in use is timed with colder caches, so a small lead means nothing.


def onnx_runtime() -> ModuleType | None:
    """The `onnxruntime` module, if it is installed."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.
    try:
        import onnxruntime
    except ImportError:
        return None
    return onnxruntime


def load_graph(content: bytes, threads: int = 1) -> Graph:
    """A serialised model with one input and one output, as a function that runs on the CPU."""
    if (runtime := onnx_runtime()) is None:
        raise ModuleNotFoundError("No module named 'onnxruntime'", name="onnxruntime")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, _ERRORS_ONLY
    options.add_session_config_entry("session.force_spinning_stop", "1")  # Between characters it uses no CPU.
    session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    name, outputs = session.get_inputs()[0].name, [session.get_outputs()[0].name]
    return lambda array: session.run(outputs, {name: array})[0]


def load_quickest(content: bytes) -> Graph:
    """The same, on two threads, or on one while that is clearly the quicker.

    After any pause the weights come from main memory, which two cores read faster than one. But while the other cores
    are busy, waiting for the second thread takes several times as long as the work.
    """
    if _cores() == 1:
        return load_graph(content)
    graphs = [load_graph(content, threads) for threads in (2, 1)]
    times = [collections.deque([0.0] * _TIMES_KEPT, _TIMES_KEPT) for _ in graphs]
    calls, best = itertools.count(1), 0

    def run(array: np.ndarray) -> np.ndarray:
        nonlocal best
        chosen = best if next(calls) % _RETRY_EVERY else 1 - best
        started = time.perf_counter()
        output = graphs[chosen](array)
        times[chosen].append(time.perf_counter() - started)
        shared, alone = (sorted(own)[_TIMES_KEPT // 2] for own in times)
        best = int(shared > _MARGIN * alone)
        return output

    return run


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

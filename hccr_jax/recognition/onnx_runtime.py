"""ONNX Runtime sessions, as this package runs them. It imports neither JAX nor `onnx`."""

import os
from collections.abc import Callable
from types import ModuleType

import numpy as np

_ERRORS_ONLY = 3


def onnx_runtime() -> ModuleType | None:
    """The `onnxruntime` module, if it is installed."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.
    try:
        import onnxruntime
    except ImportError:
        return None
    return onnxruntime


def load_graph(content: bytes, threads: int = 1) -> Callable[[np.ndarray], np.ndarray]:
    """A serialised model with one input and one output, as a function that runs on the CPU."""
    if (runtime := onnx_runtime()) is None:
        raise ModuleNotFoundError("No module named 'onnxruntime'", name="onnxruntime")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = min(threads, _cores()), _ERRORS_ONLY
    options.add_session_config_entry("session.force_spinning_stop", "1")  # Between characters it uses no CPU.
    session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    name, outputs = session.get_inputs()[0].name, [session.get_outputs()[0].name]
    return lambda array: session.run(outputs, {name: array})[0]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

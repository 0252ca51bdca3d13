"""ONNX Runtime sessions, as this package runs them."""

import os
from collections.abc import Callable

import numpy as np

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.

import onnxruntime  # noqa: E402

Session = Callable[[np.ndarray], np.ndarray]

_ERRORS_ONLY = 3


def load_session(content: bytes, threads: int = 1) -> Session:
    """A serialised model with one input and one output, as a function that runs on the CPU."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, _ERRORS_ONLY
    options.add_session_config_entry("session.force_spinning_stop", "1")  # Between characters it uses no CPU.
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    name, outputs = session.get_inputs()[0].name, [session.get_outputs()[0].name]
    return lambda array: session.run(outputs, {name: array})[0]

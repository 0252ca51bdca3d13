"""ONNX Runtime sessions, as this package runs them."""

import os
from collections.abc import Callable

import numpy as np

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.

import onnxruntime  # noqa: E402

Session = Callable[..., np.ndarray]

_ERRORS_ONLY = 3


def load_session(content: bytes) -> Session:
    """A serialised model with one output, as a function of its inputs that runs on the caller's thread.

    A second thread gains little on one character, and on a busy machine waiting for it takes longer than the work.
    """
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, _ERRORS_ONLY
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    names, outputs = [each.name for each in session.get_inputs()], [session.get_outputs()[0].name]
    return lambda *arrays: session.run(outputs, dict(zip(names, arrays, strict=True)))[0]

"""Scores one character with the least delay.

XLA repacks the weights for every product, which for one character takes longer than the arithmetic. ONNX Runtime
packs them once. So on a CPU it runs the network, if it is installed. The features and the precision are the same.
"""

import dataclasses
import operator
import os
import weakref
from collections.abc import Callable

import jax
import numpy as np

from hccr_jax.data.dataset import Inputs
from hccr_jax.kernels.xla import on_cpu
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier, Scores

Network = Callable[[np.ndarray], Scores]

_THREADS = 2  # After any pause the weights come from main memory, which two cores read faster than one.


@dataclasses.dataclass(frozen=True)
class _Native:
    features: Callable[[Inputs], jax.Array]
    network: Network
    arrays: list[jax.Array]  # Those that the network was made from.


_PREPARED: weakref.WeakKeyDictionary[Classifier, _Native | None] = weakref.WeakKeyDictionary()


def single_log_probabilities(classifier: Classifier, inputs: Inputs) -> Scores:
    """For a batch of one. The network must have no stochastic pooling."""
    if classifier not in _PREPARED:
        _PREPARED[classifier] = _native(classifier)
    if (native := _PREPARED[classifier]) is None:
        return classifier.log_probabilities_of(inputs)
    features = native.features(inputs)  # The check below runs while JAX works on these.
    if all(map(operator.is_, native.arrays, jax.tree.leaves(classifier.variables))):
        return native.network(np.asarray(features))
    _PREPARED.pop(classifier, None)
    return single_log_probabilities(classifier, inputs)


def _native(classifier: Classifier) -> _Native | None:
    if not on_cpu() or classifier.architecture.classifier != "softmax":
        return None
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.
    try:
        import onnxruntime

        from hccr_jax.recognition.onnx_graph import onnx_model
    except ImportError:
        return None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = min(_THREADS, _cores())
    options.add_session_config_entry("session.force_spinning_stop", "1")  # Between characters it uses no CPU.
    arrays = jax.tree.leaves(classifier.placed_variables())
    graph = onnx_model(classifier, logarithms=True).SerializeToString()
    session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    features = compiled.single_features(classifier.featuriser)
    return _Native(features, lambda maps: session.run(["log_probabilities"], {"features": maps})[0], arrays)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

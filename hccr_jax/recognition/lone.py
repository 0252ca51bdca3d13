"""Scores one character with the least delay.

XLA repacks the weights for every product, which for one character takes longer than the arithmetic. ONNX Runtime
packs them once. So on a CPU it runs the network, if it is installed. The features and the precision are the same.
"""

import operator
import os
import weakref
from collections.abc import Callable

import jax
import numpy as np

from hccr_jax.cpu import on_cpu
from hccr_jax.data.dataset import Inputs
from hccr_jax.models import programs
from hccr_jax.models.classifier import Classifier, Scores

Scorer = Callable[[Inputs], Scores]

# Each classifier's scorer, with the arrays that it was made from.
_PREPARED: weakref.WeakKeyDictionary[Classifier, tuple[list[jax.Array], Scorer | None]] = weakref.WeakKeyDictionary()


def lone_log_probabilities(classifier: Classifier, inputs: Inputs) -> Scores:
    """For a batch of one. The network must have no stochastic pooling."""
    arrays, scorer = _PREPARED.get(classifier, ([], None))
    if not arrays or not all(map(operator.is_, arrays, jax.tree.leaves(classifier.variables))):
        arrays, scorer = _PREPARED[classifier] = jax.tree.leaves(classifier.placed_variables()), _native(classifier)
    return (scorer or classifier.log_probabilities_of)(inputs)


def _native(classifier: Classifier) -> Scorer | None:
    if not on_cpu() or classifier.architecture.classifier != "softmax":
        return None
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Else it reports its use over the network, from its import on.
    try:
        import onnxruntime

        from hccr_jax.recognition.onnx_graph import onnx_model
    except ImportError:
        return None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # Waking a second thread costs what it saves.
    graph = onnx_model(classifier, logarithms=True).SerializeToString()
    session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    features = programs.lone_features(classifier.featuriser)
    return lambda inputs: session.run(None, {"features": np.asarray(features(inputs))})[0]

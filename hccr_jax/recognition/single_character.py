"""Scores one character with the least delay.

XLA repacks the weights for every product, which for one character takes longer than the arithmetic. ONNX Runtime
packs them once. So on a CPU it runs the network, if it is installed. The features stay with XLA, which fuses their
hundreds of small operations.
"""

import dataclasses
import logging
import operator
import weakref
from collections.abc import Callable

import jax
import numpy as np

from hccr_jax.features.inputs import Inputs
from hccr_jax.kernels.xla import on_cpu
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier, Scores
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.recognition.onnx_runtime import load_quickest, onnx_runtime
from hccr_jax.registry import BUILT_IN

logger = logging.getLogger(__name__)

Network = Callable[[np.ndarray], Scores]

_TOLERANCE = 1e-4


@dataclasses.dataclass(frozen=True)
class _Native:
    features: Callable[[Inputs], jax.Array]
    network: Network
    arrays: list[jax.Array]  # Those that the network was made from.


_PREPARED: weakref.WeakKeyDictionary[Classifier, _Native | None] = weakref.WeakKeyDictionary()


def single_log_probabilities(classifier: Classifier, inputs: Inputs) -> Scores:
    """For a batch of one. The network must have no stochastic pooling."""
    if classifier not in _PREPARED:
        _PREPARED[classifier] = _native(classifier, inputs)
    if (native := _PREPARED[classifier]) is None:
        return classifier.log_probabilities_of(inputs)
    features = native.features(inputs)  # The check below runs while JAX works on these.
    if all(map(operator.is_, native.arrays, jax.tree.leaves(classifier.variables))):
        return native.network(np.asarray(features))
    _PREPARED.pop(classifier, None)
    return single_log_probabilities(classifier, inputs)


def _native(classifier: Classifier, inputs: Inputs) -> _Native | None:
    """None leaves the model to XLA."""
    if not on_cpu() or classifier.architecture.classifier in ("prototypes", "mqdf") or not onnx_runtime():
        return None
    try:
        from hccr_jax.onnx_export.classifiers import from_single_features
        from hccr_jax.onnx_export.integer_products import with_integer_products
        from hccr_jax.recognition.onnx_graph import is_plain_network, onnx_model
    except ImportError:
        return None
    arrays = jax.tree.leaves(classifier.placed_variables())
    features = compiled.single_features(classifier.featuriser)
    sample = np.asarray(features(inputs))
    try:
        model = onnx_model(classifier, True) if is_plain_network(classifier) else from_single_features(classifier)
        network = load_quickest(with_integer_products(model).SerializeToString())
        scores = network(sample)
    except Exception as error:  # A user's module may hold anything. ONNX Runtime's errors have no base of their own.
        logger.debug("XLA will score single characters, since ONNX Runtime cannot: %s", error)
        return None
    if classifier.config.model.name not in BUILT_IN["model"]:  # It may, for one, compute in half precision.
        reference = compiled.from_features(compiled.log_probabilities, False)
        expected = reference(classifier.architecture, classifier.placed_variables(), jax.device_put(sample), Plan({}))
        if not np.allclose(scores, expected, _TOLERANCE, _TOLERANCE):
            return None
    return _Native(features, network, arrays)

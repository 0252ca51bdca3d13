"""The finder's network in ONNX Runtime, which is quicker than NumPy.

Only a recogniser uses it, for the images that it is handed. The two round differently, and a stored data set must not
depend on what is installed.
"""

import functools
import logging
from collections.abc import Callable

import numpy as np
from jaxtyping import Array, Float

from hccr_jax.formats.options import FinderLogits
from hccr_jax.kernels.dense import convolve_by_matrix
from hccr_jax.kernels.onnx_runtime import load_session as load_graph

logger = logging.getLogger(__name__)


def quick_logits(inputs: Float[np.ndarray, "1 side side channels"]) -> Float[np.ndarray, "1 side side"]:
    """What `finder_network.logits_in_numpy` gives, to within rounding."""
    return _network()(inputs)


@functools.cache
def _network() -> FinderLogits:
    from hccr_jax.imaging import finder_network  # Ink does not need Pillow.

    weights = finder_network.shipped_weights()
    logits = functools.partial(finder_network.mask_logits, weights, convolve=convolve_by_matrix)
    try:
        return load_graph(_translated(logits, (1, finder_network.SIDE, finder_network.SIDE, finder_network.CHANNELS)))
    except Exception as error:  # Such as a missing `onnx`. ONNX Runtime's errors have no base of their own.
        logger.debug("NumPy will find characters, since ONNX Runtime cannot: %s", error)
        return finder_network.logits_in_numpy


def _translated(function: Callable[[Array], Array], shape: tuple[int, ...]) -> bytes:
    from hccr_jax.onnx_export.graph import Graph
    from hccr_jax.onnx_export.translator import translate
    from hccr_jax.onnx_export.views import View

    graph = Graph()
    logits = translate(graph, function, View.of(graph, "inputs", np.float32, shape))
    model = graph.model({"inputs": (np.float32, shape)}, "logits", logits.tensor(), (np.float32, logits.shape))
    return model.SerializeToString()

"""The graph that starts at raw points, once it has been seen to agree with the model."""

import jax
import numpy as np
from jaxtyping import Array

from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.kernels.onnx_runtime import load_session
from hccr_jax.models.classifier import Classifier
from hccr_jax.onnx_export.classifiers import from_points, stored_form

_PROBES, _STROKES, _POINTS = 5, 4, 6
_MOST_DIFFERENCE = 0.02  # Between two distributions, summed over the classes.


def checked_from_points(classifier: Classifier, bits: int) -> bytes:
    """`from_points`, serialised. The median error is checked, as rounding can tip a point into another pixel."""
    content = from_points(classifier, bits).SerializeToString()

    def rounded(path: jax.tree_util.KeyPath, leaf: Array) -> np.ndarray:
        levels, scale = stored_form(path, leaf, bits)
        return levels if scale is None else levels * scale

    twin = Classifier(classifier.config, classifier.vocabulary, jax.tree.map_with_path(rounded, classifier.variables))
    scribbles = np.random.default_rng(0).normal(size=(_PROBES, _STROKES * _POINTS, 2)).cumsum(axis=1)
    expected = np.concatenate(list(twin.log_probabilities(dataset_of(scribbles.reshape(_PROBES, _STROKES, -1, 2)))))
    expected = expected[:, : len(classifier.characters)]
    opens = np.arange(_STROKES * _POINTS) % _POINTS == 0
    try:
        graph = load_session(content)
        found = np.stack([graph(np.column_stack([xy, opens]).astype(np.float32)) for xy in scribbles])
    except Exception as error:  # ONNX Runtime's errors have no base of their own.
        raise HccrError(f"ONNX Runtime cannot run the graph ({error}).") from error
    # A model may give a scribble's characters next to nothing in all, so their shares are compared.
    shares = found / found.sum(axis=1, keepdims=True) - jax.nn.softmax(expected)
    if not (difference := np.median(np.abs(shares).sum(axis=1))) <= _MOST_DIFFERENCE:
        raise HccrError(
            f"the graph's probabilities differ from the model's by {difference:.3f}, so it was not written."
        )
    return content

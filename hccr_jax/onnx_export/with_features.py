"""Writes the graph that starts at raw points, once it has been seen to agree with the model."""

from pathlib import Path

import jax
import numpy as np
from jaxtyping import Array

from hccr_jax import atomic
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.onnx_export.classifiers import from_points, stored_form
from hccr_jax.recognition.onnx_runtime import load_graph, onnx_runtime

_PROBES, _STROKES, _POINTS = 5, 4, 6
_MOST_DIFFERENCE = 0.02  # Between two distributions, summed over the classes.


def save_with_features(classifier: Classifier, path: Path, bits: int) -> None:
    content = from_points(classifier, bits).SerializeToString()
    if onnx_runtime():
        _check(content, classifier, bits)
    with atomic.replacing(path) as file:
        file.write(content)


def _check(content: bytes, classifier: Classifier, bits: int) -> None:
    """The median is tested, since rounding can tip a point into another pixel."""

    def rounded(path: jax.tree_util.KeyPath, leaf: Array) -> np.ndarray:
        levels, scale = stored_form(path, leaf, bits)
        return levels if scale is None else levels * scale

    twin = Classifier(classifier.config, classifier.vocabulary, jax.tree.map_with_path(rounded, classifier.variables))
    scribbles = np.random.default_rng(0).normal(size=(_PROBES, _STROKES * _POINTS, 2)).cumsum(axis=1)
    expected = np.concatenate(list(twin.log_probabilities(dataset_of(scribbles.reshape(_PROBES, _STROKES, -1, 2)))))
    opens = np.arange(_STROKES * _POINTS) % _POINTS == 0
    try:
        graph = load_graph(content)
        found = np.stack([graph(np.column_stack([xy, opens]).astype(np.float32)) for xy in scribbles])
    except Exception as error:  # ONNX Runtime's errors have no base of their own.
        raise HccrError(f"ONNX Runtime cannot run the graph ({error}).") from error
    if not (difference := np.median(np.abs(found - np.exp(expected)).sum(axis=1))) <= _MOST_DIFFERENCE:
        raise HccrError(
            f"the graph's probabilities differ from the model's by {difference:.3f}, so it was not written."
        )

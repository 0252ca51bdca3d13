"""The graphs that start at raw points, once they have been seen to agree with the model."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float

from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.kernels.onnx_runtime import load_session, onnxruntime
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.scores import Scores
from hccr_jax.onnx_export.classifiers import character_graph, from_points, stored_form

Probes = Float[np.ndarray, "probes points 3"]

_PROBES, _STROKES, _POINTS = 5, 4, 6
_MOST_DIFFERENCE = 0.02  # Between two distributions, summed over the classes.


def checked_from_points(classifier: Classifier, bits: int) -> bytes:
    """`from_points`, serialised."""
    content = from_points(classifier, bits).SerializeToString()
    _check(classifier, bits, lambda probes: np.stack(list(map(load_session(content), probes))))
    return content


def checked_character_graph(classifier: Classifier, bits: int) -> bytes:
    """`character_graph`, serialised."""
    content = character_graph(classifier, bits).SerializeToString()

    def probabilities(probes: Probes) -> Scores:
        session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
        inputs = ({"points": points, "partial": np.array(False)} for points in probes)
        return np.exp([session.run(None, each)[0] for each in inputs], dtype=float)

    _check(classifier, bits, probabilities)
    return content


def _check(classifier: Classifier, bits: int, probabilities: Callable[[Probes], Scores]) -> None:
    """Refuses a graph that disagrees. The median error counts, as rounding can tip a point into another pixel."""

    def rounded(path: jax.tree_util.KeyPath, leaf: Array) -> np.ndarray:
        levels, scale = stored_form(path, leaf, bits)
        return levels if scale is None else levels * scale

    twin = Classifier(classifier.config, classifier.vocabulary, jax.tree.map_with_path(rounded, classifier.variables))
    scribbles = np.random.default_rng(0).normal(size=(_PROBES, _STROKES * _POINTS, 2)).cumsum(axis=1)
    dataset = quiet_dataset_of(scribbles.reshape(_PROBES, _STROKES, -1, 2))
    expected = np.concatenate(list(twin.log_probabilities(dataset)))[:, : len(classifier.characters)]
    opens = np.arange(_STROKES * _POINTS) % _POINTS == 0
    try:
        found = probabilities(np.array([np.column_stack([xy, opens]) for xy in scribbles], np.float32))
    except Exception as error:  # ONNX Runtime's errors have no base of their own.
        raise HccrError(f"ONNX Runtime cannot run the graph ({error}).") from error
    # A model may give a scribble's characters next to nothing in all, so their shares are compared.
    shares = found / found.sum(axis=1, keepdims=True) - jax.nn.softmax(expected)
    if not (difference := np.median(np.abs(shares).sum(axis=1))) <= _MOST_DIFFERENCE:
        raise HccrError(
            f"the graph's probabilities differ from the model's by {difference:.3f}, so it was not written."
        )

"""A classifier as an ONNX model, traced from the functions that `Recognizer` runs."""

import functools
import json
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from onnx import ModelProto, helper

from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Features, densify
from hccr_jax.formats import limits
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.network import Variables
from hccr_jax.models.quantisation import quantise
from hccr_jax.models.sparse_plan import Plan, Planner
from hccr_jax.onnx_export.graph import Graph, Operand
from hccr_jax.onnx_export.raw_points import RULE, featuriser_input
from hccr_jax.onnx_export.translator import translate
from hccr_jax.onnx_export.views import View
from hccr_jax.text.charsets import CHARSETS, in_charset

_LEAST_SCORE = -60.0


def from_points(classifier: Classifier, bits: int = 8) -> ModelProto:
    """From `points`, one character's N x 3 raw points, to its `probabilities`. The weights have 8 or 32 `bits`."""
    if "ink" not in (kinds := classifier.featuriser.kinds):
        raise HccrError(f"a graph with features starts at ink, but this model reads {' and '.join(kinds)}.")
    graph, limit, classes = Graph(), classifier.featuriser.points, len(classifier.vocabulary)
    rows = View.of(graph, featuriser_input(graph, "points", limit), np.float32, (limit, 3)).broadcast((1, limit, 3))
    scores = _scores(classifier, _weights(graph, classifier.variables, bits), rows, classifier.featuriser)
    probabilities = translate(graph, _probabilities, scores.reshape([classes])).tensor()
    model = graph.model({"points": (np.float32, ("N", 3))}, "probabilities", probabilities, (np.float32, [classes]))
    described = {
        "vocabulary": classifier.vocabulary,
        "charsets": {name: "".join(in_charset(classifier.vocabulary, name)) for name in CHARSETS},
        "input": {"layout": RULE, "y": "down", "most_points": limits.POINTS},
    }
    texts = {key: json.dumps(value, ensure_ascii=False, separators=(",", ":")) for key, value in described.items()}
    helper.set_model_props(model, texts | {"notice": classifier.notice, "id": classifier.fingerprint()})
    return model


def from_rows(classifier: Classifier) -> ModelProto:
    """From `inputs`, a `Dataset.batch` of one character's ink, to its `log_probabilities`."""
    return _single(classifier, (1, classifier.featuriser.points, 3), classifier.featuriser)


def from_single_features(classifier: Classifier) -> ModelProto:
    """From `inputs`, the dense features of a batch of one, to its `log_probabilities`."""
    return _single(classifier, (1, *classifier.architecture.input_shape), lambda features: features)


def from_features(classifier: Classifier, logarithms: bool = False) -> ModelProto:
    """From `features`, a batch of any size, to `probabilities` or `log_probabilities`. It loops over the batch."""
    graph, shape, classes = Graph(), classifier.architecture.input_shape, len(classifier.vocabulary)
    variables = _weights(graph, classifier.variables, 32)

    def each(name: str) -> list[Operand]:
        features = View.of(graph, name, np.float32, shape).broadcast((1, *shape))
        return [_scores(classifier, variables, features, lambda same: same).reshape([classes]).tensor()]

    body = graph.subgraph(each, [(np.float32, shape)], [(np.float32, [classes])])
    scores = graph.add("Scan", "features", body=body, num_scan_inputs=1)
    output, result = ("log_probabilities", scores) if logarithms else ("probabilities", graph.add("Exp", scores))
    return graph.model({"features": (np.float32, ("batch", *shape))}, output, result, (np.float32, ("batch", classes)))


def _single(classifier: Classifier, shape: tuple[int, ...], featurise: Callable[..., Features]) -> ModelProto:
    graph = Graph()
    inputs = View.of(graph, "inputs", np.float32, shape)
    scores = _scores(classifier, _weights(graph, classifier.variables, 32), inputs, featurise)
    return graph.model(
        {"inputs": (np.float32, shape)}, "log_probabilities", scores.tensor(), (np.float32, scores.shape)
    )


def _scores(classifier: Classifier, variables: Variables, inputs: View, featurise: Callable[..., Features]) -> View:
    architecture, settings, plans = classifier.architecture, classifier.config.model, [Plan({})]
    if architecture.stochastic:  # The passes of `Classifier.log_probabilities`.
        planner = Planner(architecture, "dense")
        plans = [planner(None, np.random.default_rng(n), settings.ssmp > 1) for n in range(settings.test_passes)]

    def log_probabilities(variables: Variables, inputs: Array) -> Float[Array, "1 classes"]:
        network = functools.partial(compiled.log_probabilities, architecture, variables, densify(featurise(inputs)))
        first, *more = map(network, plans)
        return jax.nn.logsumexp(jnp.stack([first, *more]), axis=0) - np.log(len(plans)) if more else first

    return translate(inputs.graph, log_probabilities, variables, inputs)


def _probabilities(scores: Float[Array, " classes"]) -> Float[Array, " classes"]:
    """The least of them shrink slowly and never reach 0, so that a narrow charset can still be ranked."""
    return jnp.exp(jnp.maximum(scores, _LEAST_SCORE)) / (1 + jnp.maximum(_LEAST_SCORE - scores, 0))


def _weights(graph: Graph, variables: Variables, bits: int) -> Variables:
    """Each array as a view. With 8 `bits`, those that a model file would store so are a product of two constants.

    A runtime works that product out once, as it loads. It would run DequantizeLinear for every character.
    """

    def view(path: jax.tree_util.KeyPath, leaf: Array) -> View:
        stored, scale = stored_form(path, leaf, bits)
        if scale is None:
            return View.constant(graph, stored)
        levels = View.of(graph, graph.name(stored), stored.dtype, stored.shape).cast(np.float32)
        return View.of(graph, graph.add("Mul", levels.source, scale), np.float32, stored.shape)

    return jax.tree.map_with_path(view, variables)


def stored_form(path: jax.tree_util.KeyPath, leaf: Array, bits: int) -> tuple[np.ndarray, np.ndarray | None]:
    """One of the variables as a model file of so many `bits` holds it: the array, and its scale if it has one."""
    name, array = jax.tree_util.keystr(path, simple=True, separator="/"), np.asarray(leaf)
    stored, *scales = quantise({name: array}).values() if bits == 8 else [array]
    return stored, scales[0].astype(np.float32) if scales else None

"""A classifier as an ONNX model, traced from the functions that `Recognizer` runs."""

import json
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from onnx import ModelProto, helper

from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Features, densify
from hccr_jax.features.inputs import CANVAS, Pictures
from hccr_jax.formats import limits
from hccr_jax.models import compiled
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.module_network import ModuleArchitecture, ModuleNetwork
from hccr_jax.models.quantisation import quantise
from hccr_jax.models.sparse_plan import Planner
from hccr_jax.models.trained import Variables
from hccr_jax.onnx_export.graph import OPSET, Graph, Operand, Signature
from hccr_jax.onnx_export.integer_products import with_integer_products
from hccr_jax.onnx_export.raw_points import RULE, featuriser_input
from hccr_jax.onnx_export.translator import translate
from hccr_jax.onnx_export.views import View
from hccr_jax.registry import BUILT_IN
from hccr_jax.text.charsets import CHARSETS, in_charset

_LEAST_SCORE = -60.0
_NETWORK_OPSET = 17  # Enough for the built-in networks, and more runtimes and converters know it.


def from_points(classifier: Classifier, bits: int = 8) -> ModelProto:
    """The graph from `points`, one character's N x 3 raw points, to its `probabilities`. A weight has `bits`."""
    graph, classes = Graph(), len(classifier.characters)
    rows = _point_rows(graph, classifier)
    scores = _scores(classifier, _weights(graph, classifier.variables, bits), rows, classifier.featuriser)
    probabilities = translate(graph, _probabilities, scores).tensor()
    model = graph.model({"points": (np.float32, ("N", 3))}, "probabilities", probabilities, (np.float32, [classes]))
    charsets = {name: "".join(in_charset(classifier.characters, name)) for name in CHARSETS}
    inputs = {"layout": RULE, "y": "down", "most_points": limits.POINTS}
    return _with_metadata(model, classifier, charsets=charsets, input=inputs)


def character_graph(classifier: Classifier, bits: int = 8) -> ModelProto:
    """The graph from one character's raw `points`, and whether it may be `partial`, to its log probabilities."""
    graph, architecture, classes = Graph(), classifier.architecture, len(classifier.characters)

    def log_probabilities(variables: Variables, rows: Any, partial: Array) -> Float[Array, " classes"]:
        vectors = _each_pass(compiled.embed, classifier, variables, classifier.featuriser(rows), None)
        if isinstance(architecture, ModuleArchitecture) and classifier.config.model.completion:
            vectors = jnp.where(partial, ModuleNetwork(architecture, variables).complete(vectors), vectors)
        return _mean_probabilities(compiled.classify(architecture, variables, vectors)[:, :classes])

    rows, partial = _point_rows(graph, classifier), View.of(graph, "partial", np.bool_, ())
    scores = translate(graph, log_probabilities, _weights(graph, classifier.variables, bits), rows, partial)
    inputs: dict[str, Signature] = {"points": (np.float32, ("N", 3)), "partial": (np.bool_, ())}
    return graph.model(inputs, "scores", scores.tensor(), (np.float32, [classes]))


def from_features(classifier: Classifier) -> ModelProto:
    """The graph from `features`, a batch of any size, to `probabilities`. It loops over the batch."""
    graph = Graph(_NETWORK_OPSET if classifier.config.model.name in BUILT_IN["model"] else OPSET)
    shape, classes = classifier.architecture.input_shape, len(classifier.characters)
    variables = _weights(graph, classifier.variables, 32)

    def each(name: str) -> list[Operand]:
        features = View.of(graph, name, np.float32, shape).broadcast((1, *shape))
        return [_scores(classifier, variables, features, lambda same: same).tensor()]

    body = graph.subgraph(each, [(np.float32, shape)], [(np.float32, [classes])])
    result = graph.add("Exp", graph.add("Scan", "features", body=body, num_scan_inputs=1))
    batches = {"features": (np.float32, ("batch", *shape))}
    inputs = {
        "layout": "batch, y, x, channels" if len(shape) == 3 else "batch, dimensions",
        "shape": shape,
        "made_from": classifier.kinds,
        "made_by": "hccr_jax.features.featuriser.Featuriser, with these settings",
        "features": classifier.config.features.to_dict(),
    }
    model = graph.model(batches, "probabilities", result, (np.float32, ("batch", classes)))
    return _with_metadata(model, classifier, input=inputs)


def embedding_graph(classifier: Classifier, kind: str, passes: int | None) -> ModelProto:
    """The graph from a batch of one sample of this kind to its embedding in each test pass."""
    featuriser = classifier.featuriser
    shape = {"ink": (featuriser.points, 3), "images": (CANVAS, CANVAS), "vectors": (featuriser.dimensions,)}[kind]

    def embeddings(variables: Variables, inputs: Any) -> Float[Array, "passes hidden"]:
        features = featuriser(Pictures(inputs, None) if kind == "images" else inputs)
        return _each_pass(compiled.embed, classifier, variables, features, passes)

    return _for_one_sample(classifier, embeddings, (1, *shape))


def pointwise_graph(classifier: Classifier, bits: int = 32) -> ModelProto:
    """The graph from a batch of one window of a line to the log probabilities of each of its points."""

    def scores(variables: Variables, rows: Any) -> Float[Array, "1 points classes"]:
        return _each_pass(compiled.log_probabilities, classifier, variables, classifier.featuriser(rows), 1)

    return _for_one_sample(classifier, scores, (1, classifier.featuriser.points, 3), bits)


def output_graph(classifier: Classifier, partial: bool) -> ModelProto:
    """The graph from a batch of one embedding to its log probabilities."""
    architecture, output = classifier.architecture, compiled.complete if partial else compiled.classify
    return _for_one_sample(classifier, lambda *both: output(architecture, *both), (1, architecture.hidden))


def stored_form(path: jax.tree_util.KeyPath, leaf: Array, bits: int) -> tuple[np.ndarray, np.ndarray | None]:
    """One of the variables as a model file of so many `bits` holds it: the array, and its scale if it has one."""
    name, array = jax.tree_util.keystr(path, simple=True, separator="/"), np.asarray(leaf)
    stored, *scales = quantise({name: array}).values() if bits == 8 else [array]
    return stored, scales[0].astype(np.float32) if scales else None


def _point_rows(graph: Graph, classifier: Classifier) -> View:
    """The graph's input `points`, as the batch of one that the featuriser takes."""
    if "ink" not in (kinds := classifier.kinds):
        raise HccrError(f"a graph with features starts at ink, but this model reads {' and '.join(kinds)}.")
    limit = classifier.featuriser.points
    return View.of(graph, featuriser_input(graph, "points", limit), np.float32, (limit, 3)).broadcast((1, limit, 3))


def _for_one_sample(
    classifier: Classifier, function: Callable[..., Array], shape: tuple[int, ...], bits: int = 32
) -> ModelProto:
    graph = Graph()
    inputs = View.of(graph, "inputs", np.float32, shape)
    result = translate(graph, function, _weights(graph, classifier.variables, bits), inputs)
    model = graph.model({"inputs": (np.float32, shape)}, "outputs", result.tensor(), (np.float32, result.shape))
    return with_integer_products(model)


def _scores(classifier: Classifier, variables: Variables, inputs: View, featurise: Callable[..., Features]) -> View:
    def log_probabilities(variables: Variables, inputs: Array) -> Float[Array, " classes"]:
        scores = _each_pass(compiled.log_probabilities, classifier, variables, featurise(inputs), None)
        return _mean_probabilities(scores[:, : len(classifier.characters)])

    return translate(inputs.graph, log_probabilities, variables, inputs)


def _mean_probabilities(scores: Float[Array, "passes classes"]) -> Float[Array, " classes"]:
    return jax.nn.logsumexp(scores, axis=0) - np.log(len(scores)) if len(scores) > 1 else scores[0]


def _each_pass(
    forward: compiled.Forward, classifier: Classifier, variables: Variables, features: Features, passes: int | None
) -> Float[Array, "passes _"]:
    """One sample's results in the test passes that `Classifier` makes."""
    architecture, settings = classifier.architecture, classifier.config.model
    planner, passes = Planner(architecture, "dense"), (passes or settings.test_passes) if architecture.stochastic else 1
    plans = [planner(None, np.random.default_rng(seed), settings.ssmp > 1) for seed in range(passes)]
    return jnp.concatenate([forward(architecture, variables, densify(features), plan) for plan in plans])


def _probabilities(scores: Float[Array, " classes"]) -> Float[Array, " classes"]:
    """Probabilities whose least shrink slowly and never reach 0, so that a narrow charset can still be ranked."""
    return jnp.exp(jnp.maximum(scores, _LEAST_SCORE)) / (1 + jnp.maximum(_LEAST_SCORE - scores, 0))


def _with_metadata(model: ModelProto, classifier: Classifier, **described: Any) -> ModelProto:
    described["vocabulary"] = classifier.characters
    texts = {key: json.dumps(value, ensure_ascii=False, separators=(",", ":")) for key, value in described.items()}
    helper.set_model_props(model, texts | {"notice": classifier.notice, "id": classifier.fingerprint()})
    return model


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

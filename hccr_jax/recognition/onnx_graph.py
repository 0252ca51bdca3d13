"""A network as an ONNX graph, from feature maps to probabilities. The featuriser is not part of it.

The notation's networks are written layer by layer, which gives the short graph that other tools know how to convert.
"""

import json
from pathlib import Path
from typing import Any

import jax
import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper

from hccr_jax import __version__, atomic
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.batch_norm import EPSILON
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.network import LDA_CHANGE
from hccr_jax.models.notation import Convolution, FullyConnected, Linear, MaxPool, SpaceToDepth, StochasticPool
from hccr_jax.models.sparse_plan import Planner
from hccr_jax.onnx_export.classifiers import from_features

_OPSET, _IR_VERSION = 17, 8


def save_onnx(classifier: Classifier, path: Path) -> None:
    content = onnx_model(classifier).SerializeToString()
    with atomic.replacing(path) as file:
        file.write(content)


def onnx_model(classifier: Classifier, logarithms: bool = False) -> ModelProto:
    """From `features` to `probabilities`, or with `logarithms` to `log_probabilities`, for a batch of any size."""
    architecture = classifier.architecture
    model = (_layer_by_layer if is_plain_network(classifier) else from_features)(classifier, logarithms)
    description = {
        "layout": "batch, y, x, channels" if len(architecture.input_shape) == 3 else "batch, dimensions",
        "shape": architecture.input_shape,
        "made_from": classifier.featuriser.kinds,
        "made_by": "hccr_jax.features.featuriser.Featuriser, with these settings",
        "features": classifier.config.features.to_dict(),
    }
    vocabulary = json.dumps(classifier.vocabulary, ensure_ascii=False)
    helper.set_model_props(
        model, {"vocabulary": vocabulary, "input": json.dumps(description), "notice": classifier.notice}
    )
    return model


def is_plain_network(classifier: Classifier) -> bool:
    """Whether it is the notation's layers and a softmax, and nothing more. Any other model is traced."""
    architecture = classifier.architecture
    plain = isinstance(architecture, Architecture) and architecture.classifier == "softmax"
    return plain and classifier.variables.keys() <= {"weights", "statistics", "gain", "lda"}


def _layer_by_layer(classifier: Classifier, logarithms: bool) -> ModelProto:
    architecture, graph = classifier.architecture, _Graph(classifier)
    operator, output = ("LogSoftmax", "log_probabilities") if logarithms else ("Softmax", "probabilities")
    graph.nodes.append(helper.make_node(operator, [graph.logits], [output]))
    ends = {"features": architecture.input_shape, output: (architecture.classes,)}
    inputs, outputs = ([helper.make_tensor_value_info(x, TensorProto.FLOAT, ["batch", *ends[x]])] for x in ends)
    return helper.make_model(
        helper.make_graph(graph.nodes, "hccr_jax", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="hccr_jax",
        producer_version=__version__,
    )


class _Graph:
    """Follows `Network.embed`. Between layers, maps are channels first."""

    def __init__(self, classifier: Classifier) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        architecture = self._architecture = classifier.architecture
        variables = self._variables = jax.device_get(classifier.variables)
        # Stochastic pooling is fixed at the windows of the first test pass.
        planner = Planner(architecture, "dense")
        self._starts = planner(None, np.random.default_rng(0), classifier.config.model.ssmp > 1).starts

        x = "features"
        if architecture.lda:
            x = self._add("Sub", self._add("Flatten", x), variables["lda"]["mean"])
            change = variables["weights"].get(LDA_CHANGE, {"kernel": 0, "bias": np.zeros(architecture.lda, np.float32)})
            x = self._add("Gemm", x, variables["lda"]["kernel"] + change["kernel"], change["bias"])
        elif len(architecture.input_shape) == 3:
            x = self._add("Transpose", x, perm=[0, 3, 1, 2])
        if "gain" in variables:
            x = self._add("Mul", x, variables["gain"])
        inputs = {}
        for at, layer in enumerate(architecture.layers):
            inputs[at] = x
            x = self._layer(at, x)
            if architecture.batch_norm and at in architecture.endings:
                name = architecture.kernels[architecture.endings[at]][0]
                bias, statistics = variables["weights"][name]["bias"], variables["statistics"][name]
                constants = np.ones_like(bias), bias, statistics["mean"], statistics["variance"]
                x = self._add("BatchNormalization", x, *constants, epsilon=EPSILON)
            if getattr(layer, "skip", False):
                x = self._add("Add", x, inputs[at - 1])
            if at in architecture.activations:
                x = self._activation(x)
        self.logits = self._dense(len(architecture.layers), x)

    def _layer(self, at: int, x: str) -> str:
        match layer := self._architecture.layers[at]:
            case Convolution():
                kernel, *bias = self._weights(at)
                return self._add("Conv", x, kernel.transpose(3, 2, 0, 1), *bias, pads=[layer.pad] * 4)
            case SpaceToDepth(size):
                return self._add("SpaceToDepth", x, blocksize=size)
            case MaxPool(size):
                return self._add("MaxPool", x, kernel_shape=[size] * 2, strides=[size] * 2)
            case StochasticPool():
                x = self._add("MaxPool", x, kernel_shape=[2, 2])
                for axis, starts in enumerate(np.asarray(self._starts[at], np.int64), 2):
                    x = self._add("Gather", x, starts, axis=axis)
            case FullyConnected() | Linear():
                return self._dense(at, x)
        return x

    def _activation(self, x: str) -> str:
        if self._architecture.activation == "sigmoid":
            return self._add("Sigmoid", x)
        leak = self._architecture.leak  # Runtimes fuse a plain Relu with more than a leaky one.
        return self._add("LeakyRelu", x, alpha=leak) if leak else self._add("Relu", x)

    def _dense(self, at: int, x: str) -> str:
        if len(self._architecture.shapes[at]) == 3:
            x = self._add("Flatten", self._add("Transpose", x, perm=[0, 2, 3, 1]))
        return self._add("Gemm", x, *self._weights(at))

    def _weights(self, at: int) -> list[np.ndarray]:
        """The kernel, and the bias unless batch normalisation adds it."""
        name = self._architecture.kernels[at][0]
        weights, biased = self._variables["weights"][name], name == "output" or not self._architecture.batch_norm
        return [weights["kernel"], weights["bias"]][: 1 + biased]

    def _add(self, operator: str, *inputs: str | np.ndarray, **attributes: Any) -> str:
        """Adds a node, with any arrays as its constants, and gives its output's name."""
        output = f"{operator}_{len(self.nodes)}"
        names = [each if isinstance(each, str) else f"{output}_input{at}" for at, each in enumerate(inputs)]
        for name, each in zip(names, inputs, strict=True):
            if not isinstance(each, str):
                self.constants.append(numpy_helper.from_array(np.asarray(each), name))
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

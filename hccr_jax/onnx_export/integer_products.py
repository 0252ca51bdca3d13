"""Makes a graph for one character read its large dense layers as 8-bit integers, where that loses nothing.

A single row uses each weight once, so the product waits on memory, and integers are a quarter of the bytes. Only
weights that came from an 8-bit file qualify. The row is split into three digits of 7 bits, which together are about as
exact as float32. With no more bits than that, a CPU's 16-bit sums of pairs cannot saturate.
"""

from typing import Any

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper, shape_inference

from hccr_jax.models.quantisation import quantise

_FROM_WEIGHTS = 2**17
_BASE = 128
# To the row's largest value, for 1, 2 and 3 digits.
_UNITS = np.array((_BASE / 2 - 1) * _BASE ** np.arange(3), np.float32)
_LAST_DIGITS = np.float32(np.eye(3) - _BASE * np.eye(3, k=-1))


def with_integer_products(model: ModelProto) -> ModelProto:
    """The model, with integer products wherever a single row meets a large kernel."""
    graph = (model := shape_inference.infer_shapes(model)).graph
    constants = {each.name: each for each in graph.initializer}
    axes = {each.name: each.type.tensor_type.shape.dim for each in (*graph.input, *graph.value_info)}
    rows = {name for name, sizes in axes.items() if len(sizes) == 2 and sizes[0].dim_value == 1}
    nodes: list[NodeProto] = []
    for node in graph.node:
        dense = node.op_type == "MatMul" and node.input[0] in rows
        stored = _levels(constants[node.input[1]]) if dense and node.input[1] in constants else None
        nodes += [node] if stored is None else _product(node, *stored, constants)
    read = {name for node in nodes for name in node.input}
    replaced = {name for node in graph.node for name in node.input} - read
    kept = [each for name, each in constants.items() if name not in replaced]
    graph = helper.make_graph(nodes, graph.name, graph.input, graph.output, kept)
    return helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)


def _levels(tensor: TensorProto) -> tuple[np.ndarray, np.ndarray] | None:
    """A large kernel's 8-bit levels and scales, if they give it back."""
    if tensor.data_type != TensorProto.FLOAT or len(tensor.dims) != 2 or np.prod(tensor.dims) < _FROM_WEIGHTS:
        return None
    levels, scales = quantise({"kernel": (kernel := numpy_helper.to_array(tensor))}).values()
    return (levels, scales) if (np.abs(levels * scales - kernel) <= 1e-4 * scales).all() else None


def _product(node: NodeProto, levels: np.ndarray, scales: np.ndarray, constants: dict[str, Any]) -> list[NodeProto]:
    nodes: list[NodeProto] = []

    def add(operator: str, *inputs: Any, **attributes: Any) -> str:
        output = f"{node.output[0]}_{len(nodes)}"
        names = [each if isinstance(each, str) else f"{output}_{at}" for at, each in enumerate(inputs)]
        for name, each in zip(names, inputs, strict=True):
            if not isinstance(each, str):
                constants[name] = numpy_helper.from_array(np.asarray(each), name)
        nodes.append(helper.make_node(operator, names, [output], output, **attributes))
        return output

    row, zero = node.input[0], np.uint8(_BASE // 2)
    largest = add("Max", add("ReduceMax", add("Abs", row)), np.float32(1e-30))
    digits = add("MatMul", _LAST_DIGITS, add("Round", add("Mul", add("Div", row, largest), _UNITS[:, None])))
    sums = add("MatMulInteger", add("QuantizeLinear", digits, np.float32(1), zero), levels, zero)
    joined = add("MatMul", add("Div", largest, _UNITS[None]), add("Cast", sums, to=TensorProto.FLOAT))
    add("Mul", joined, scales)
    nodes[-1].output[0] = node.output[0]
    return nodes

"""The finder as an ONNX graph for pictures of any size. It is made from the weights alone, without JAX."""

from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from hccr_jax.features.page import PAGE_CHANNELS
from hccr_jax.models.finder_layers import LAYERS, Layer
from hccr_jax.models.trained import Variables

_OPSET, _IR_VERSION = 17, 8
_EPSILON = 1e-5  # Of batch normalisation.


def finder_graph(variables: Variables) -> bytes:
    """The graph from features, 1 x channels x height x width, to outputs, 1 x outputs x rows x columns."""
    weights, statistics = variables["weights"], variables["state"]["blocks"]
    arrays = {"double": np.array([1, 1, 2, 2])}
    nodes: list[NodeProto] = []

    def add(operator: str, *inputs: str, name: str = "", **settings: Any) -> str:
        nodes.append(helper.make_node(operator, inputs, [name := name or f"step{len(nodes)}"], **settings))
        return name

    for layer in LAYERS:
        block, norm = weights["blocks"][layer.name], statistics[layer.name]["norm"]
        gain, stride = 1 / np.sqrt(norm["variance"] + _EPSILON), 2 if layer.zoom < 1 else 1
        stored = {f"{layer.name}.kernel": _kernel(layer, block["kernel"] * gain)}
        stored[f"{layer.name}.bias"] = block["bias"] - norm["mean"] * gain
        arrays |= stored
        x = add("Conv", layer.source, *stored, strides=[stride] * 2, pads=[stride * (layer.size // 2)] * 4)
        if layer.zoom > 1:
            x = add("Resize", x, "", "double", coordinate_transformation_mode="asymmetric", nearest_mode="floor")
        add("Relu", add("Add", x, layer.plus) if layer.plus else x, name=layer.name)
    arrays |= {"kernel": weights["output"]["kernel"].T[..., None, None], "bias": weights["output"]["bias"]}
    add("Conv", LAYERS[-1].name, "kernel", "bias", name="output")

    graph = helper.make_graph(
        nodes,
        "finder",
        [helper.make_tensor_value_info("input", TensorProto.FLOAT, [1, PAGE_CHANNELS, "height", "width"])],
        [helper.make_tensor_value_info("output", TensorProto.FLOAT, [1, len(arrays["bias"]), "rows", "columns"])],
        [numpy_helper.from_array(np.ascontiguousarray(array, np.float32), name) for name, array in arrays.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION)
    return model.SerializeToString()


def _kernel(layer: Layer, kernel: np.ndarray) -> np.ndarray:
    """In ONNX's order. A kernel over blocks of 2 x 2 becomes one of twice the size over pixels."""
    if layer.zoom < 1:
        size = layer.size
        kernel = (
            kernel.reshape(size, size, 2, 2, -1, layer.width)
            .swapaxes(1, 2)
            .reshape(2 * size, 2 * size, -1, layer.width)
        )
    return kernel.transpose(3, 2, 0, 1)

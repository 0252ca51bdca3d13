"""An ONNX graph under construction. It works out small constants, shares equal nodes and drops unused ones."""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from onnx import GraphProto, ModelProto, NodeProto, ValueInfoProto, helper, numpy_helper

from hccr_jax import __version__

Operand = str | np.ndarray  # A tensor's name, or a constant.
Signature = tuple[DTypeLike, Sequence[int | str] | None]  # A type and a shape, whose free axes have names.

OPSET, _IR_VERSION = 18, 8  # Opset 18 is the first that scatters minima and maxima.
_FOLD_UP_TO = 2**14  # A larger constant would swell the file, so the runtime works it out as it loads.

_FOLDS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "And": np.logical_and,
    "Cast": lambda x, to: x.astype(helper.tensor_dtype_to_np_dtype(to)),
    "Clip": np.clip,
    "Concat": lambda *parts, axis: np.concatenate(parts, axis),
    "Div": lambda x, y: x / y if x.dtype.kind == "f" else (x - np.fmod(x, y)) // y,
    "Equal": np.equal,
    "Expand": lambda x, shape: np.broadcast_to(x, tuple(shape)),
    "Gather": lambda x, indices, axis=0: np.take(x, indices, axis),
    "Greater": np.greater,
    "GreaterOrEqual": np.greater_equal,
    "Less": np.less,
    "LessOrEqual": np.less_equal,
    "Max": np.maximum,
    "Min": np.minimum,
    "Mod": lambda x, y, fmod=0: np.fmod(x, y) if fmod else np.mod(x, y),
    "Mul": np.multiply,
    "Neg": np.negative,
    "Not": np.logical_not,
    "Or": np.logical_or,
    "Reciprocal": np.reciprocal,
    "Reshape": lambda x, shape: x.reshape(shape),
    "Sqrt": np.sqrt,
    "Sub": np.subtract,
    "Transpose": lambda x, perm: x.transpose(perm),
    "Where": np.where,
}


def integers(*values: int) -> np.ndarray:
    """A list of axes, sizes or positions, as ONNX takes it."""
    return np.array(values, np.int64)


def element_type(dtype: DTypeLike) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


@dataclasses.dataclass
class _Scope:
    nodes: list[NodeProto] = dataclasses.field(default_factory=list)
    outputs: dict[str, list[str]] = dataclasses.field(default_factory=dict)  # By what each node computes.


class Graph:
    def __init__(self, opset: int = OPSET) -> None:
        self.opset = opset
        self._scopes = [_Scope()]
        self._constants: dict[str, np.ndarray] = {}
        self._constant_names: dict[tuple[Any, ...], str] = {}
        self._static: set[str] = set()
        self._count = 0

    def is_static(self, operand: Operand) -> bool:
        """Whether it depends on no input, so that a runtime computes it only once."""
        return not isinstance(operand, str) or operand in self._static

    def name(self, operand: Operand) -> str:
        """Stores a constant, once. Whatever is computed from its name is left to the runtime."""
        if isinstance(operand, str):
            return operand
        key = operand.dtype.str, operand.shape, hashlib.sha256(operand.tobytes()).digest()
        if key not in self._constant_names:
            name = self._constant_names[key] = self._fresh("constant")
            self._constants[name] = operand
            self._static.add(name)
        return self._constant_names[key]

    def add(self, operator: str, *inputs: Operand, **attributes: Any) -> Operand:
        """The output of a node."""
        if operator in _FOLDS and all(not isinstance(each, str) and each.size <= _FOLD_UP_TO for each in inputs):
            with np.errstate(all="ignore"):
                folded = np.asarray(_FOLDS[operator](*inputs, **attributes))
            if folded.size <= _FOLD_UP_TO:
                return folded
        return self.add_several(operator, inputs, 1, **attributes)[0]

    def add_several(self, operator: str, inputs: Iterable[Operand], count: int, **attributes: Any) -> list[str]:
        """The `count` outputs of a node. Some runtimes need each node's `name` to be unique."""
        names = [self.name(each) for each in inputs]
        nested = any(isinstance(each, GraphProto) for each in attributes.values())
        key = self._fresh("nested") if nested else repr((operator, names, attributes))
        for scope in self._scopes:
            if key in scope.outputs:
                return scope.outputs[key]
        outputs = [self._fresh(operator) for _ in range(count)]
        static = not nested and self._static.issuperset(names)
        scope = self._scopes[0 if static else -1]
        scope.nodes.append(helper.make_node(operator, names, outputs, **{"name": outputs[0]} | attributes))
        scope.outputs[key] = outputs
        self._static.update(outputs if static else ())
        return outputs

    def subgraph(
        self, body: Callable[..., Sequence[Operand]], inputs: Sequence[Signature], outputs: Sequence[Signature]
    ) -> GraphProto:
        """A branch or a loop's body. `body` gets the inputs' names, and may also use any tensor made so far."""
        names = [self._fresh("input") for _ in inputs]
        self._scopes.append(scope := _Scope())
        try:
            results = body(*names)
        finally:
            self._scopes.pop()
        ends = {self._fresh("output"): result for result in results}
        nodes, _ = self._needed(scope, ends)
        return helper.make_graph(nodes, self._fresh("body"), _described(names, inputs), _described(ends, outputs))

    def model(self, inputs: Mapping[str, Signature], output: str, result: Operand, signature: Signature) -> ModelProto:
        """The finished model, which gives `result` under the name `output`."""
        nodes, used = self._needed(self._scopes[0], {output: result})
        constants = [numpy_helper.from_array(array, name) for name, array in self._constants.items() if name in used]
        ends = _described(inputs, inputs.values()), _described([output], [signature])
        return helper.make_model(
            helper.make_graph(nodes, "hccr_jax", *ends, constants),
            opset_imports=[helper.make_opsetid("", self.opset)],
            ir_version=_IR_VERSION,
            producer_name="hccr_jax",
            producer_version=__version__,
        )

    def _needed(self, scope: _Scope, ends: dict[str, Operand]) -> tuple[list[NodeProto], set[str]]:
        """The nodes that lead to these outputs, and all the names that they read."""
        last = [helper.make_node("Identity", [self.name(result)], [name], name) for name, result in ends.items()]
        kept, used = [], set(ends)
        for node in reversed(scope.nodes + last):
            if used.intersection(node.output):
                kept.append(node)
                used.update(_read_by(node))
        return kept[::-1], used

    def _fresh(self, stem: str) -> str:
        self._count += 1
        return f"{stem}_{self._count}"


def _read_by(node: NodeProto) -> Iterable[str]:
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _read_by(inner)


def _described(names: Iterable[str], signatures: Iterable[Signature]) -> list[ValueInfoProto]:
    pairs = zip(names, signatures, strict=True)
    return [helper.make_tensor_value_info(name, element_type(dtype), shape) for name, (dtype, shape) in pairs]

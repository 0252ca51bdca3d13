"""Traces a JAX function, and adds each of its equations to an ONNX graph."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import source_info_util
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal
from jax.interpreters.partial_eval import dce_jaxpr

from hccr_jax.kernels.xla import plain_route
from hccr_jax.onnx_export import control_flow, elementwise, indexing, layers, reductions, searching, shapes
from hccr_jax.onnx_export.graph import Graph
from hccr_jax.onnx_export.views import UnsupportedError, View, carrier

Value = View | jax.Array  # A constant of a type that ONNX lacks, such as a random key, stays in JAX.

_RULES = elementwise.RULES | shapes.RULES | indexing.RULES | reductions.RULES | layers.RULES
# Primitives that only call a jaxpr, and the parameter that holds it.
_CALLS = {
    **dict.fromkeys(("jit", "pjit", "remat2", "checkpoint"), "jaxpr"),
    **dict.fromkeys(("closed_call", "core_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"),
}
_UNCHANGING = {"copy", "device_put", "name", "stop_gradient"}
_UNCHANGING |= {"layout_constraint", "optimization_barrier", "sharding_constraint"}
_OVERFLOWING = {"add", "sub", "mul", "neg", "not", "square", "integer_pow", "shift_left", "dot_general"}
_OVERFLOWING |= {"cumprod", "cumsum", "reduce_prod", "reduce_sum", "scatter-add", "scatter-mul", "scatter-sub"}


def translate(graph: Graph, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, after adding its operations to the graph, as it is traced for an accelerator.

    The arguments and the result are pytrees with a `View` in place of each array. An `UnsupportedError` names any
    operation that ONNX lacks, and the line that uses it.
    """
    abstract = jax.tree.map(lambda view: jax.ShapeDtypeStruct(view.shape, view.dtype), arguments)
    with plain_route(exporting=True):
        closed, result = jax.make_jaxpr(function, return_shape=True)(*abstract)
    live, _ = dce_jaxpr(closed.jaxpr, [True] * len(closed.jaxpr.outvars), instantiate=True)
    outputs = _run(graph, ClosedJaxpr(live, closed.consts), jax.tree.leaves(arguments))
    return jax.tree.unflatten(jax.tree.structure(result), outputs)


def _run(graph: Graph, program: ClosedJaxpr | Jaxpr, inputs: Sequence[Value]) -> list[Any]:
    jaxpr, constants = (program.jaxpr, program.consts) if isinstance(program, ClosedJaxpr) else (program, [])
    values = dict(zip(jaxpr.invars, inputs, strict=True))
    values |= {variable: _constant(graph, each) for variable, each in zip(jaxpr.constvars, constants, strict=True)}

    def read(atom: Any) -> Value:
        return _constant(graph, np.asarray(atom.val, _dtype(atom))) if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        if equation.outvars:  # Else it only has an effect, such as printing.
            outputs = _equation(graph, equation, [read(atom) for atom in equation.invars])
            values.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _equation(graph: Graph, equation: JaxprEqn, inputs: list[Value]) -> list[Value]:
    try:
        return _translated(graph, equation, inputs)
    except UnsupportedError as error:
        arrays = [each.value if isinstance(each, View) else each for each in inputs]
        if all(array is not None for array in arrays) and not equation.effects:
            return _evaluated(graph, equation, arrays)
        # The innermost equation names the operation. Within JAX's own functions, only an outer one has a line.
        error.operation = error.operation or equation.primitive.name
        error.place = error.place or source_info_util.summarize(equation.source_info)
        raise


def _translated(graph: Graph, equation: JaxprEqn, inputs: list[Any]) -> list[Any]:
    name, parameters = equation.primitive.name, equation.params
    wanted: list[Any] = [variable.aval for variable in equation.outvars]
    if name in _CALLS and (counted := searching.as_count(equation, inputs)) is not None:
        return [counted]
    if name in _CALLS:
        return _run(graph, parameters[_CALLS[name]], inputs)
    if name == "call_hi_primitive":
        return _run(graph, _lowered(equation), inputs)
    if name in _UNCHANGING:
        return inputs
    if name not in _RULES and name not in control_flow.RULES and name != "iota":
        raise UnsupportedError()
    for atom in (*equation.invars, *equation.outvars):
        carrier(_dtype(atom))
    if all(0 in each.shape for each in wanted):
        return [_constant(graph, np.zeros(each.shape, each.dtype)) for each in wanted]
    if inputs and all(0 in each.shape for each in inputs):  # Such as the sum of nothing.
        return _evaluated(graph, equation, [np.zeros(each.shape) for each in inputs])
    if name == "iota":
        return [shapes.iota(graph, **parameters)]
    if name in control_flow.RULES:
        return control_flow.RULES[name](graph, lambda jaxpr, views: _run(graph, jaxpr, views), inputs, **parameters)
    outputs = _RULES[name](*inputs, **parameters)
    if isinstance(outputs, list):
        return outputs
    output = outputs.cast(carrier(wanted[0].dtype)).broadcast(wanted[0].shape)
    return [elementwise.wrapped(output, wanted[0].dtype) if name in _OVERFLOWING else output]


def _lowered(equation: JaxprEqn) -> ClosedJaxpr:
    """Newer JAX keeps some operations, such as `searchsorted`, whole. This traces what they stand for."""
    expand: Any = equation.primitive.to_lojax
    abstract = [atom.aval for atom in equation.invars]
    with plain_route(exporting=True):
        return jax.make_jaxpr(lambda *arrays: expand(*arrays, **equation.params))(*abstract)


def _evaluated(graph: Graph, equation: JaxprEqn, arrays: list[Any]) -> list[Value]:
    """JAX works out an equation that depends on no input, such as one that draws fixed random numbers."""
    typed = [
        np.array(array, _dtype(atom)) if isinstance(array, np.ndarray) else array
        for array, atom in zip(arrays, equation.invars, strict=True)
    ]
    outputs = equation.primitive.bind(*typed, **equation.primitive.get_bind_params(equation.params))
    return [_constant(graph, each) for each in (outputs if equation.primitive.multiple_results else [outputs])]


def _constant(graph: Graph, array: Any) -> Value:
    try:
        dtype = carrier(jax.typeof(array).dtype)
    except UnsupportedError:
        return jax.numpy.asarray(array)
    return View.constant(graph, array, dtype)


def _dtype(atom: Any) -> np.dtype:
    return atom.aval.dtype

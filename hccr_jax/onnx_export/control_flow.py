"""JAX's branches and loops. Each rule gets `run`, which adds a jaxpr to the graph."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr

from hccr_jax.onnx_export import shapes
from hccr_jax.onnx_export.elementwise import compare, where
from hccr_jax.onnx_export.graph import Graph, Operand, Signature
from hccr_jax.onnx_export.views import View, carrier

Run = Callable[[ClosedJaxpr, Sequence[View]], list[View]]
Types = Sequence[tuple[np.dtype, tuple[int, ...]]]

_UNROLL_UP_TO = 16
_UNROLL_STATIC_UP_TO = 512  # Runtimes work out constant nodes as they load, but never a loop.
_COUNTER: list[Signature] = [(np.int64, ()), (bool, ())]  # What a loop's body gets first: the step, and "go on".


def _cond(graph: Graph, run: Run, inputs: list[View], *, branches: Sequence[ClosedJaxpr], **_: Any) -> list[View]:
    (index, *operands), types = inputs, _types(branches[0])
    if index.scalar is not None:
        return run(branches[index.scalar], operands)

    def chosen_from(first: int) -> Sequence[Operand]:
        if first == len(branches) - 1:
            return _tensors(run(branches[first], operands))
        this = graph.subgraph(lambda: _tensors(run(branches[first], operands)), [], types)
        later = graph.subgraph(lambda: chosen_from(first + 1), [], types)
        test = compare("Equal", index, first).tensor()
        return graph.add_several("If", [test], len(types), then_branch=this, else_branch=later)

    return _views(graph, chosen_from(0), types)


def _while(
    graph: Graph,
    run: Run,
    inputs: list[View],
    *,
    cond_jaxpr: ClosedJaxpr,
    cond_nconsts: int,
    body_jaxpr: ClosedJaxpr,
    body_nconsts: int,
) -> list[View]:
    for_test, for_body, state = _split(inputs, cond_nconsts, body_nconsts)
    types = _types(body_jaxpr)

    def going_on(state: list[View]) -> View:
        return run(cond_jaxpr, for_test + state)[0]

    def any_going_on(state: list[View]) -> Operand:
        """Under `vmap` each element has its own test, and keeps its state once that has failed."""
        most = graph.add("ReduceMax", going_on(state).cast(np.int32).tensor(), keepdims=0)
        return graph.add("Greater", most, np.array(0, np.int32))

    def step(_step: str, _go_on: str, *names: str) -> list[Operand]:
        before = _views(graph, names, types)
        after = run(body_jaxpr, for_body + before)
        if axes := range(len((test := going_on(before)).shape)):
            after = [where(test.broadcast(new.shape, axes), new, old) for new, old in zip(after, before, strict=True)]
        return [any_going_on(after), *_tensors(after)]

    body = graph.subgraph(step, [*_COUNTER, *types], [(bool, ()), *types])
    outputs = graph.add_several("Loop", ["", any_going_on(state), *_tensors(state)], len(types), body=body)
    return _views(graph, outputs, types)


def _scan(
    graph: Graph,
    run: Run,
    inputs: list[View],
    *,
    jaxpr: ClosedJaxpr,
    length: int,
    reverse: bool,
    **layout: Any,
) -> list[View]:
    if "ft_in" in layout:  # JAX 0.12 gives the inputs' structure in place of two counts.
        num_consts, num_carry, _ = map(len, layout["ft_in"].unpack())
    else:
        num_consts, num_carry = layout["num_consts"], layout["num_carry"]
    fixed, state, sequences = _split(inputs, num_consts, num_carry)
    types, order = _types(jaxpr), [0] * reverse
    sequences = [shapes.reverse(each, dimensions=order) for each in sequences]
    stacked_types = [(dtype, (length, *shape)) for dtype, shape in types[num_carry:]]
    if not length:
        return state + [View.constant(graph, np.zeros(shape, dtype)) for dtype, shape in stacked_types]
    if length <= (_UNROLL_STATIC_UP_TO if all(each.static for each in inputs) else _UNROLL_UP_TO):
        steps, items = [], [shapes.unstack(each, axis=0) for each in sequences]
        for at in range(length):
            outputs = run(jaxpr, fixed + state + [each[at] for each in items])
            state = outputs[:num_carry]
            steps.append(outputs[num_carry:])
        stacked = [shapes.stack(*each, axis=0) for each in zip(*steps, strict=True)]
    else:
        tables = _tensors(sequences)

        def step(at: str, go_on: str, *names: str) -> list[Operand]:
            rows = [graph.add("Gather", table, at) for table in tables]
            items = _views(graph, rows, [(each.dtype, each.shape[1:]) for each in sequences])
            return [go_on, *_tensors(run(jaxpr, fixed + _views(graph, names, types[:num_carry]) + items))]

        body = graph.subgraph(step, [*_COUNTER, *types[:num_carry]], [(bool, ()), *types])
        starts = np.array(length, np.int64), np.array(True), *_tensors(state)
        names = graph.add_several("Loop", starts, len(types), body=body)
        state = _views(graph, names[:num_carry], types[:num_carry])
        stacked = _views(graph, names[num_carry:], stacked_types)
    return state + [shapes.reverse(each, dimensions=order) for each in stacked]


def _split(views: list[View], first: int, second: int) -> tuple[list[View], list[View], list[View]]:
    return views[:first], views[first : first + second], views[first + second :]


def _types(jaxpr: ClosedJaxpr) -> Types:
    return [(carrier(each.dtype), each.shape) for each in jaxpr.out_avals]


def _tensors(views: Sequence[View]) -> list[Operand]:
    return [view.tensor() for view in views]


def _views(graph: Graph, sources: Sequence[Operand], types: Types) -> list[View]:
    return [View.of(graph, source, *signature) for source, signature in zip(sources, types, strict=True)]


RULES: dict[str, Callable[..., list[View]]] = {"cond": _cond, "scan": _scan, "while": _while}

"""JAX's primitives that work along whole axes: reductions, running totals and sorting."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hccr_jax.onnx_export import elementwise
from hccr_jax.onnx_export.graph import integers
from hccr_jax.onnx_export.shapes import take, without
from hccr_jax.onnx_export.views import UnsupportedError, View, carrier


def _numeric(x: View) -> View:
    return x.cast(np.int32) if x.dtype == bool else x


def _reduce(operator: str, x: View, *, axes: Sequence[int], **_: Any) -> View:
    if not (long := [axis for axis in axes if x.shape[axis] != 1]):
        return without(x, axes)
    numbers, layout = _numeric(x), x.layout()
    tensor, places = numbers.tensor(layout), [layout.index(axis) for axis in long]
    if x.graph.opset < 18 and operator != "ReduceSum":
        reduced = x.graph.add(operator, tensor, axes=places)
    else:
        reduced = x.graph.add(operator, tensor, integers(*places))
    shape = [1 if axis in axes else size for axis, size in enumerate(x.shape)]
    return without(numbers.result(reduced, layout, shape), axes).cast(x.dtype)


def _reduce_truths(operator: str, x: View, **parameters: Any) -> View:
    if x.dtype != bool:
        raise UnsupportedError("on the bits of whole numbers")
    return _reduce(operator, x, **parameters)


def _place_of(operator: str, x: View, *, axes: Sequence[int], index_dtype: DTypeLike) -> View:
    layout, shape = x.layout(axes), [1 if axis in axes else size for axis, size in enumerate(x.shape)]
    places = x.graph.add(operator, _numeric(x).tensor(layout), axis=layout.index(axes[0]))
    return without(x.result(places, layout, shape, np.int64), axes).cast(carrier(index_dtype))


def _cumsum(x: View, *, axis: int, reverse: bool) -> View:
    layout = x.layout([axis])
    sums = x.graph.add("CumSum", x.tensor(layout), np.array(layout.index(axis), np.int64), reverse=int(reverse))
    return x.result(sums, layout, x.shape)


def _running(combine: Callable[[View, View], View], x: View, *, axis: int, reverse: bool) -> View:
    """Sklansky's scan. In each round, the later half of every block takes in the total of the earlier half."""
    size = x.shape[axis]
    places = np.arange(size)[::-1] if reverse else np.arange(size)
    for level in range((size - 1).bit_length()):
        later = (places >> level) % 2 == 1
        partners = np.where(later, (places >> level << level) - 1, places)
        combined = combine(x, take(x, size - 1 - partners if reverse else partners, axis))
        if combine not in (elementwise.maximum, elementwise.minimum):  # Those two may take a number in twice.
            combined = elementwise.where(View.constant(x.graph, later).broadcast(x.shape, [axis]), combined, x)
        x = combined
    return x


def _ranked(x: View, count: int, axis: int, largest: bool) -> list[View]:
    """The first values in order, and their places. Of equal values, ONNX puts the earlier first."""
    numbers, layout, shape = _numeric(x), x.layout([axis]), (*x.shape[:axis], count, *x.shape[axis + 1 :])
    inputs = numbers.tensor(layout), integers(count)
    values, places = x.graph.add_several("TopK", inputs, 2, axis=layout.index(axis), largest=int(largest))
    return [numbers.result(values, layout, shape).cast(x.dtype), x.result(places, layout, shape, np.int64)]


def _top_k(x: View, *, k: int, axis: int = -1, **_: Any) -> list[View]:
    values, places = _ranked(x, k, axis % len(x.shape), largest=True)
    return [values, places.cast(np.int32)]


def _sort(*operands: View, dimension: int, num_keys: int, **_: Any) -> list[View]:
    """A stable sort by each key, from the last to the first."""
    arrays = list(operands)
    for key in reversed(range(num_keys)):
        places = _ranked(arrays[key], arrays[key].shape[dimension], dimension, largest=False)[1]
        layout = places.layout([dimension])
        for at, x in enumerate(arrays):
            moved = x.graph.add("GatherElements", x.tensor(layout), places.tensor(layout), axis=layout.index(dimension))
            arrays[at] = x.result(moved, layout, x.shape)
    return arrays


total = functools.partial(_reduce, "ReduceSum")

RULES: dict[str, Callable[..., View | list[View]]] = {
    "argmax": functools.partial(_place_of, "ArgMax"),
    "argmin": functools.partial(_place_of, "ArgMin"),
    "cummax": functools.partial(_running, elementwise.maximum),
    "cummin": functools.partial(_running, elementwise.minimum),
    "cumprod": functools.partial(_running, elementwise.multiply),
    "cumsum": _cumsum,
    "reduce_and": functools.partial(_reduce_truths, "ReduceMin"),
    "reduce_max": functools.partial(_reduce, "ReduceMax"),
    "reduce_min": functools.partial(_reduce, "ReduceMin"),
    "reduce_or": functools.partial(_reduce_truths, "ReduceMax"),
    "reduce_prod": functools.partial(_reduce, "ReduceProd"),
    "reduce_sum": total,
    "sort": _sort,
    "top_k": _top_k,
}

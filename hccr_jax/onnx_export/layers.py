"""JAX's matrix products, convolutions and pooling."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.lax import ConvDimensionNumbers

from hccr_jax.onnx_export import elementwise
from hccr_jax.onnx_export.shapes import cut, pad
from hccr_jax.onnx_export.views import UnsupportedError, View

Pairs = Sequence[tuple[int, int]]


def _dot_general(left: View, right: View, *, dimension_numbers: Any, preferred_element_type: Any, **_: Any) -> View:
    (left_summed, right_summed), (left_batch, right_batch) = dimension_numbers
    floats = "f" in (left.dtype.kind, right.dtype.kind, np.dtype(preferred_element_type or left.dtype).kind)
    dtype = np.float32 if floats else np.result_type(left.dtype, right.dtype, np.int32)
    # Axes are merged in the order in which they lie, so that little is moved.
    summed = sorted(zip(left_summed, right_summed, strict=True), key=lambda pair: -left.strides[pair[0]])
    rows, columns = (
        sorted(set(range(len(x.shape))) - set(used), key=lambda axis: -x.strides[axis])
        for x, used in ((left, (*left_summed, *left_batch)), (right, (*right_summed, *right_batch)))
    )
    batch = [left.shape[axis] for axis in left_batch]
    row_sizes, column_sizes = [left.shape[axis] for axis in rows], [right.shape[axis] for axis in columns]
    count, height, width = map(math.prod, (batch, row_sizes, column_sizes))
    stacked = [count] * (count > 1)
    first = left.cast(dtype).transpose([*left_batch, *rows, *(axis for axis, _ in summed)])
    second = right.cast(dtype).transpose([*right_batch, *(axis for _, axis in summed), *columns])
    first, second = first.reshape([*stacked, height, -1]), second.reshape([*stacked, -1, width])
    product = left.graph.add("MatMul", first.tensor(), second.tensor())
    result = View.of(left.graph, product, dtype, [*stacked, height, width]).reshape(batch + row_sizes + column_sizes)
    row_places, column_places = len(batch) + np.argsort(rows), len(batch) + len(rows) + np.argsort(columns)
    return result.transpose([*range(len(batch)), *row_places.tolist(), *column_places.tolist()])


def _convolve(
    x: View,
    kernel: View,
    *,
    window_strides: Sequence[int],
    padding: Pairs,
    lhs_dilation: Sequence[int],
    rhs_dilation: Sequence[int],
    dimension_numbers: ConvDimensionNumbers,
    feature_group_count: int,
    batch_group_count: int,
    **_: Any,
) -> View:
    if batch_group_count > 1 or x.dtype.kind != "f" or not window_strides:
        raise UnsupportedError("with batch groups, on whole numbers or over no axis")
    x, kernel = x.transpose(dimension_numbers.lhs_spec), kernel.transpose(dimension_numbers.rhs_spec)
    if max(lhs_dilation) > 1 or np.min(padding) < 0:
        amounts = [(0, 0, 0)] * 2 + [(*ends, step - 1) for ends, step in zip(padding, lhs_dilation, strict=True)]
        x, padding = pad(x, View.constant(x.graph, 0, x.dtype), padding_config=amounts), [(0, 0)] * len(padding)
    sides = _window_counts(x.shape[2:], kernel.shape[2:], window_strides, padding, rhs_dilation)
    settings = {"strides": window_strides, "pads": _pads(padding), "dilations": rhs_dilation}
    maps = x.graph.add("Conv", x.tensor(), kernel.tensor(), group=feature_group_count, **settings)
    result = View.of(x.graph, maps, x.dtype, [x.shape[0], kernel.shape[0], *sides])
    return result.transpose(np.argsort(dimension_numbers.out_spec).tolist())


def _pool(
    combine: Callable[[View, View], View],
    x: View,
    *,
    window_dimensions: Sequence[int],
    window_strides: Sequence[int],
    padding: Pairs,
    base_dilation: Sequence[int],
    window_dilation: Sequence[int],
) -> View:
    limits = (-np.inf, np.inf) if x.dtype.kind == "f" else (np.iinfo(x.dtype).min, np.iinfo(x.dtype).max)
    neutral = 0 if combine is elementwise.add else limits[combine is elementwise.minimum]
    amounts = [(*ends, step - 1) for ends, step in zip(padding, base_dilation, strict=True)]
    x = pad(x, View.constant(x.graph, neutral, x.dtype), padding_config=amounts)
    shape = _window_counts(x.shape, window_dimensions, window_strides, [(0, 0)] * len(x.shape), window_dilation)
    pooled = [axis for axis, size in enumerate(shape) if size != x.shape[axis]]
    others = [axis for axis in range(len(shape)) if axis not in pooled]
    native = combine is not elementwise.minimum and x.dtype.kind == "f" and max(window_dilation) == 1
    if native and len(others) == 2 and 1 <= len(pooled) <= 3:
        sizes, strides = ([each[axis] for axis in pooled] for each in (window_dimensions, window_strides))
        operator = "AveragePool" if combine is elementwise.add else "MaxPool"
        maps = x.graph.add(operator, x.tensor(others + pooled), kernel_shape=sizes, strides=strides)
        area = View.constant(x.graph, math.prod(sizes) if combine is elementwise.add else 1, x.dtype)
        return elementwise.multiply(x.result(maps, others + pooled, shape), area)
    for axis in pooled:
        stride, firsts = window_strides[axis], [at * window_dilation[axis] for at in range(window_dimensions[axis])]
        slots = [cut(x, {axis: slice(first, first + (shape[axis] - 1) * stride + 1, stride)}) for first in firsts]
        x = functools.reduce(combine, slots)
    return x


def _window_counts(
    sides: Sequence[int], windows: Sequence[int], strides: Sequence[int], padding: Pairs, dilations: Sequence[int]
) -> list[int]:
    return [
        (side + sum(ends) - (window - 1) * dilation - 1) // stride + 1
        for side, window, stride, ends, dilation in zip(sides, windows, strides, padding, dilations, strict=True)
    ]


def _pads(padding: Pairs) -> list[int]:
    return [int(ends[end]) for end in (0, 1) for ends in padding]


RULES: dict[str, Callable[..., View]] = {
    "conv_general_dilated": _convolve,
    "dot_general": _dot_general,
    "reduce_window_max": functools.partial(_pool, elementwise.maximum),
    "reduce_window_min": functools.partial(_pool, elementwise.minimum),
    "reduce_window_sum": functools.partial(_pool, elementwise.add),
}

"""JAX's gathers and scatters. Each becomes a choice of rows from a table, whose columns are the axes taken whole."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.lax import GatherDimensionNumbers, GatherScatterMode, ScatterDimensionNumbers

from hccr_jax.onnx_export.elementwise import add, clip, compare, minimum, multiply, where
from hccr_jax.onnx_export.shapes import concatenate, cut, iota, unstack
from hccr_jax.onnx_export.views import View


class _Windows(NamedTuple):
    """Windows on an array. They form an array of their own, with the `batch` axes and then the array's axes."""

    batch: tuple[int, ...]
    sizes: Sequence[int]  # Of one window.
    starts: dict[int, View]  # By the array's axis, with the shape `batch`. On any other axis a window starts at 0.
    paired: dict[int, int]  # The array's axes that run along with a batch axis.

    def picked(self, x: View) -> list[int]:
        """The axes on which the windows differ, in the order in which they lie in memory."""
        axes = [axis for axis in x.layout() if axis is not None]
        return [axis for axis in axes if axis in self.starts or axis in self.paired]

    def rows(self, x: View) -> View:
        """The windows' rows in the table: for each batch element, and each place in a window on the picked axes."""
        picked, batch = self.picked(x), range(len(self.batch))
        shape = (*self.batch, *(self.sizes[axis] for axis in picked))
        places = functools.partial(iota, x.graph, dtype=np.int32, shape=shape)
        rows = View.constant(x.graph, 0, np.int32).broadcast(shape)
        for at, axis in enumerate(picked):
            if axis in self.paired:
                place = places(dimension=self.paired[axis])
            else:
                start = clip(self.starts[axis], 0, x.shape[axis] - self.sizes[axis]).cast(np.int32)
                place = add(start.broadcast(shape, batch), places(dimension=len(batch) + at))
            rows = add(multiply(rows, View.constant(x.graph, x.shape[axis], np.int32)), place)
        return rows

    def inside(self, x: View) -> View:
        """Whether each window lies within the array."""
        tests = [
            compare("Equal", start, clip(start, 0, x.shape[axis] - self.sizes[axis]))
            for axis, start in self.starts.items()
        ]
        return functools.reduce(minimum, tests or [View.constant(x.graph, True).broadcast(self.batch)])


def _read(x: View, windows: _Windows) -> View:
    picked, rank, batch = windows.picked(x), len(x.shape), len(windows.batch)
    x = cut(x, {axis: slice(windows.sizes[axis]) for axis in range(rank) if axis not in picked})
    rows, layout = windows.rows(x), x.layout()
    if len(picked) == 1:  # The array is its own table, however it lies.
        at = layout.index(picked[0])
        before, after, table = layout[:at], layout[at + 1 :], x.tensor(layout)
    else:
        at, before, after = 0, [], [axis for axis in layout if axis is not None and axis not in picked]
        table = x.transpose([*picked, *after]).reshape([-1, *(x.shape[axis] for axis in after)]).tensor()
    row_layout, row_axes = rows.layout(), [*range(batch), *(batch + axis for axis in picked)]
    found = x.graph.add("Gather", table, rows.tensor(row_layout), axis=at)
    before, after = ([None if axis is None else batch + axis for axis in part] for part in (before, after))
    middle = [None if axis is None else row_axes[axis] for axis in row_layout]
    return x.result(found, [*before, *middle, *after], (*windows.batch, *windows.sizes))


def _write(x: View, windows: _Windows, updates: View, reduction: str, drop: bool) -> View:
    """`updates` has the axes of the windows. With `drop`, those that reach outside go to a spare row."""
    if x.dtype == bool:
        return _write(x.cast(np.int32), windows, updates.cast(np.int32), reduction, drop).cast(bool)
    picked, batch = windows.picked(x), range(len(windows.batch))
    whole = [axis for axis in range(len(x.shape)) if axis not in picked]
    count, width = (math.prod(x.shape[axis] for axis in axes) for axes in (picked, whole))
    table, rows = x.transpose(picked + whole).reshape([count, width]), windows.rows(x)
    if drop:
        table = concatenate(table, cut(table, {0: slice(1)}), dimension=0)
        spare = View.constant(x.graph, count, np.int32)
        rows = where(windows.inside(x).broadcast(rows.shape, batch), rows, spare)
    updates = updates.transpose([*batch, *(len(batch) + axis for axis in picked + whole)]).reshape([-1, width])
    rows = rows.reshape([-1, 1]).broadcast(updates.shape)
    # ONNX Runtime's ScatterND loses updates when several threads meet in one row.
    written = x.graph.add("ScatterElements", table.tensor(), rows.tensor(), updates.tensor(), reduction=reduction)
    table = cut(View.of(x.graph, written, x.dtype, table.shape), {0: slice(count)})
    return table.reshape([x.shape[axis] for axis in picked + whole]).transpose(np.argsort(picked + whole).tolist())


def _gather(
    x: View,
    indices: View,
    *,
    dimension_numbers: GatherDimensionNumbers,
    slice_sizes: Sequence[int],
    mode: GatherScatterMode,
    fill_value: Any,
    **_: Any,
) -> View:
    numbers, batch = dimension_numbers, indices.shape[:-1]
    starts = dict(zip(numbers.start_index_map, unstack(indices, axis=len(batch)), strict=True))
    paired = dict(zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True))
    windows = _Windows(batch, slice_sizes, starts, paired)
    found = _read(x, windows)
    if mode == GatherScatterMode.FILL_OR_DROP:
        inside = windows.inside(x).broadcast(found.shape, range(len(batch)))
        found = where(inside, found, View.constant(x.graph, fill_value, x.dtype))
    kept = [len(batch) + axis for axis in range(len(x.shape)) if axis not in (*numbers.collapsed_slice_dims, *paired)]
    rank, batch_axes = len(batch) + len(kept), list(range(len(batch)))
    return found.transpose([(kept if axis in numbers.offset_dims else batch_axes).pop(0) for axis in range(rank)])


def _scatter(
    reduction: str,
    x: View,
    indices: View,
    updates: View,
    *,
    dimension_numbers: ScatterDimensionNumbers,
    mode: GatherScatterMode,
    **_: Any,
) -> View:
    numbers, batch = dimension_numbers, indices.shape[:-1]
    if 0 in updates.shape:
        return x
    starts = dict(zip(numbers.scatter_dims_to_operand_dims, unstack(indices, axis=len(batch)), strict=True))
    paired = dict(zip(numbers.operand_batching_dims, numbers.scatter_indices_batching_dims, strict=True))
    kept, absent = list(numbers.update_window_dims), (*numbers.inserted_window_dims, *paired)
    batch_axes = [axis for axis in range(len(updates.shape)) if axis not in kept]
    updates = updates.transpose([*batch_axes, *(None if a in absent else kept.pop(0) for a in range(len(x.shape)))])
    sizes = updates.shape[len(batch) :]
    origin = View.constant(x.graph, 0, np.int32).broadcast(batch)
    starts = {axis: origin for axis, size in enumerate(sizes) if size < x.shape[axis] and axis not in paired} | starts
    return _write(x, _Windows(batch, sizes, starts, paired), updates, reduction, mode != GatherScatterMode.CLIP)


def _scatter_subtract(x: View, indices: View, updates: View, **parameters: Any) -> View:
    return _scatter("add", x, indices, multiply(updates, View.constant(x.graph, -1, x.dtype)), **parameters)


def _one_window(x: View, starts: Sequence[View], sizes: Sequence[int]) -> _Windows:
    return _Windows((), sizes, {axis: start for axis, start in enumerate(starts) if sizes[axis] < x.shape[axis]}, {})


def dynamic_slice(x: View, *starts: View, slice_sizes: Sequence[int]) -> View:
    windows = _one_window(x, starts, slice_sizes)
    if any(start.scalar is None for start in windows.starts.values()):
        return _read(x, windows)
    firsts = {
        axis: min(max(start.scalar, 0), x.shape[axis] - slice_sizes[axis]) for axis, start in windows.starts.items()
    }
    return cut(x, {axis: slice(first, first + slice_sizes[axis]) for axis, first in firsts.items()})


def _dynamic_update_slice(x: View, update: View, *starts: View) -> View:
    return x if 0 in update.shape else _write(x, _one_window(x, starts, update.shape), update, "none", drop=False)


RULES: dict[str, Callable[..., View]] = {
    "dynamic_slice": dynamic_slice,
    "dynamic_update_slice": _dynamic_update_slice,
    "gather": _gather,
    "scatter": functools.partial(_scatter, "none"),
    "scatter-sub": _scatter_subtract,
    **{f"scatter-{name}": functools.partial(_scatter, name) for name in ("add", "max", "min", "mul")},
}

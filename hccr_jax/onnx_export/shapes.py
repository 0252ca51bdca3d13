"""JAX's primitives that move numbers to places which are known in advance."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hccr_jax.onnx_export.graph import Graph, integers
from hccr_jax.onnx_export.views import View, carrier

Padding = Sequence[tuple[int, int, int]]  # For each axis: before, after and between the elements.


def iota(graph: Graph, *, dtype: DTypeLike, shape: Sequence[int], dimension: int, **_: Any) -> View:
    return View.constant(graph, np.arange(shape[dimension]), carrier(dtype)).broadcast(shape, [dimension])


def cut(x: View, parts: dict[int, slice]) -> View:
    """Slices along some axes, in steps that are positive."""
    ranges = {axis: range(x.shape[axis])[part] for axis, part in parts.items()}
    shape = [len(ranges[axis]) if axis in ranges else size for axis, size in enumerate(x.shape)]
    if x.value is not None and any(x.strides):
        return View.constant(x.graph, x.value[tuple(parts.get(axis, slice(None)) for axis in range(len(shape)))])
    ranges = {axis: kept for axis, kept in ranges.items() if len(kept) < x.shape[axis] and x.strides[axis]}
    if not ranges:
        return x.broadcast(shape)
    layout = x.layout()
    starts, ends, steps = (
        integers(*(getattr(kept, end) for kept in ranges.values())) for end in ("start", "stop", "step")
    )
    sliced = x.graph.add("Slice", x.tensor(layout), starts, ends, integers(*map(layout.index, ranges)), steps)
    return x.result(sliced, layout, shape)


def take(x: View, places: np.ndarray, axis: int) -> View:
    """The elements at these places along an axis."""
    layout, shape = x.layout([axis]), (*x.shape[:axis], len(places), *x.shape[axis + 1 :])
    taken = x.graph.add("Gather", x.tensor(layout), places.astype(np.int32), axis=layout.index(axis))
    return x.result(taken, layout, shape)


def concatenate(*parts: View, dimension: int) -> View:
    parts = tuple(part for part in parts if part.shape[dimension])
    largest = max(parts, key=lambda part: (not part.static, math.prod(part.source_shape)))
    if len(parts) == 1:
        return largest
    layout, shape = largest.layout([dimension]), list(largest.shape)
    shape[dimension] = sum(part.shape[dimension] for part in parts)
    joined = largest.graph.add("Concat", *(part.tensor(layout) for part in parts), axis=layout.index(dimension))
    return largest.result(joined, layout, shape)


def stack(*parts: View, axis: int) -> View:
    axes = range(len(parts[0].shape))
    return concatenate(*(part.transpose([*axes[:axis], None, *axes[axis:]]) for part in parts), dimension=axis)


def unstack(x: View, *, axis: int) -> list[View]:
    return [without(cut(x, {axis: slice(at, at + 1)}), [axis]) for at in range(x.shape[axis])]


def without(x: View, axes: Sequence[int]) -> View:
    """Drops axes of size 1."""
    return x.transpose([axis for axis in range(len(x.shape)) if axis not in axes])


def pad(x: View, filler: View, *, padding_config: Padding) -> View:
    for axis, (_, _, between) in enumerate(padding_config):
        if between and (size := x.shape[axis]) > 1:
            places = np.full((size - 1) * (between + 1) + 1, size)
            places[:: between + 1] = np.arange(size)
            blank = filler.broadcast((*x.shape[:axis], 1, *x.shape[axis + 1 :]))
            x = take(concatenate(x, blank, dimension=axis), places, axis)
    added = {
        axis: (max(low, 0), max(high, 0)) for axis, (low, high, _) in enumerate(padding_config) if max(low, high) > 0
    }
    if added:
        layout, shape = x.layout(added), [size + sum(added.get(axis, ())) for axis, size in enumerate(x.shape)]
        amounts = integers(*(added[axis][end] if axis in added else 0 for end in (0, 1) for axis in layout))
        if 0 in x.shape:
            x = filler.broadcast(shape)
        else:
            x = x.result(x.graph.add("Pad", x.tensor(layout), amounts, filler.tensor()), layout, shape)
    kept = {axis: slice(max(-low, 0), min(high, 0) or None) for axis, (low, high, _) in enumerate(padding_config)}
    return cut(x, kept)


def reverse(x: View, *, dimensions: Sequence[int]) -> View:
    for axis in dimensions:
        x = take(x, np.arange(x.shape[axis])[::-1], axis) if x.strides[axis] else x
    return x


def _slice(x: View, *, start_indices: Sequence[int], limit_indices: Sequence[int], strides: Any) -> View:
    return cut(x, dict(enumerate(map(slice, start_indices, limit_indices, strides or [1] * len(x.shape)))))


def _split(x: View, *, sizes: Sequence[int], axis: int) -> list[View]:
    ends = itertools.accumulate(map(int, sizes), initial=0)
    return [cut(x, {axis: slice(*pair)}) for pair in itertools.pairwise(ends)]


def _reshape(x: View, *, new_sizes: Sequence[int], dimensions: Sequence[int] | None, **_: Any) -> View:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def _tile(x: View, *, reps: Sequence[int]) -> View:
    pairs = list(zip(reps, x.shape, strict=True))
    spread = x.broadcast([size for pair in pairs for size in pair], range(1, 2 * len(pairs), 2))
    return spread.reshape([count * size for count, size in pairs])


RULES: dict[str, Callable[..., View | list[View]]] = {
    "broadcast_in_dim": lambda x, *, shape, broadcast_dimensions, **_: x.broadcast(shape, broadcast_dimensions),
    "concatenate": concatenate,
    "pad": pad,
    "reshape": _reshape,
    "rev": reverse,
    "slice": _slice,
    "split": _split,
    "squeeze": lambda x, *, dimensions: without(x, dimensions),
    "stack": stack,
    "tile": _tile,
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "unstack": unstack,
}

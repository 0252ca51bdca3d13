"""JAX's arrays as strided views of ONNX tensors.

As in NumPy, transposing, broadcasting and most reshaping only change a view's strides. A node is added when an operator
needs another layout. So maps stay channels first from one convolution to the next, where runtimes can fuse the layers.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from hccr_jax.errors import HccrError
from hccr_jax.onnx_export.graph import Graph, Operand, element_type, integers

Shape = tuple[int, ...]
Layout = Sequence[int | None]  # For each axis of a tensor, the view's axis that it holds. None is a spare axis of 1.


class UnsupportedError(HccrError):
    """A JAX operation has no translation. The argument says which of its uses, if only some have none."""

    operation = place = ""

    def __str__(self) -> str:
        what = " ".join([self.operation, *self.args])
        return f"ONNX cannot express the JAX operation {what}{self.place and ', which is used at '}{self.place}."


def carrier(dtype: Any) -> np.dtype:
    """The type that stands for a JAX type in the graph. Runtimes have few operators for any but these four."""
    if jnp.issubdtype(dtype, jnp.floating):
        return np.dtype(np.float32)
    if jnp.issubdtype(dtype, jnp.bool_):
        return np.dtype(bool)
    if jnp.issubdtype(dtype, jnp.integer) and dtype != np.uint64:
        return np.dtype(np.int64 if dtype in (np.uint32, np.int64) else np.int32)
    raise UnsupportedError(f"on {dtype}")


@dataclasses.dataclass(frozen=True, eq=False)
class View:
    graph: Graph
    source: Operand
    source_shape: Shape
    dtype: np.dtype
    shape: Shape
    strides: Shape  # In elements. It is 0 along an axis that is broadcast or has size 1.

    @classmethod
    def of(cls, graph: Graph, source: Operand, dtype: DTypeLike, shape: Sequence[int]) -> "View":
        """A whole tensor, as it lies."""
        strides = tuple(math.prod(shape[at + 1 :]) * (size > 1) for at, size in enumerate(shape))
        return cls(graph, source, tuple(shape), np.dtype(dtype), tuple(shape), strides)

    @classmethod
    def constant(cls, graph: Graph, value: Any, dtype: DTypeLike | None = None) -> "View":
        array = np.asarray(value)
        array = array.astype(carrier(array.dtype) if dtype is None else dtype, copy=False)
        return cls.of(graph, array, array.dtype, array.shape)

    @property
    def static(self) -> bool:
        return self.graph.is_static(self.source)

    @property
    def value(self) -> np.ndarray | None:
        """Its numbers, if they are known."""
        if isinstance(self.source, str):
            return None
        flat = np.ascontiguousarray(self.source).ravel()
        return np.lib.stride_tricks.as_strided(flat, self.shape, [flat.itemsize * each for each in self.strides])

    @property
    def scalar(self) -> Any:
        """The one number that it holds everywhere, or else None."""
        return self.source.item() if not isinstance(self.source, str) and self.source.size == 1 else None

    @property
    def spanned(self) -> list[int]:
        """The axes along which it varies, outermost in memory first."""
        return sorted(np.flatnonzero(self.strides).tolist(), key=lambda axis: -self.strides[axis])

    def transpose(self, axes: Sequence[int | None]) -> "View":
        """None makes a new axis of size 1. An axis that is left out must be one along which nothing varies."""
        shape = tuple(1 if axis is None else self.shape[axis] for axis in axes)
        strides = tuple(0 if axis is None else self.strides[axis] for axis in axes)
        return dataclasses.replace(self, shape=shape, strides=strides)

    def broadcast(self, shape: Sequence[int], axes: Sequence[int] | None = None) -> "View":
        """Its own axes become `axes` of the result: by default, the last ones."""
        axes = range(len(shape) - len(self.shape), len(shape)) if axes is None else axes
        strides = dict(zip(axes, self.strides, strict=True))
        return dataclasses.replace(
            self, shape=tuple(shape), strides=tuple(strides.get(a, 0) for a in range(len(shape)))
        )

    def reshape(self, shape: Sequence[int]) -> "View":
        if (free := self.restrided(shape)) is not None:
            return free
        return View.of(self.graph, self.tensor(), self.dtype, self.shape).reshape(shape)

    def restrided(self, shape: Sequence[int]) -> "View | None":
        """The view in another shape, or None if strides alone cannot do that. NumPy knows when they can."""
        memory = np.empty(math.prod(self.source_shape), np.int8)
        model = np.lib.stride_tricks.as_strided(memory, self.shape, self.strides).reshape(shape)
        if model.size and not np.may_share_memory(model, memory):
            return None
        strides = tuple(stride * (size > 1) for size, stride in zip(model.shape, model.strides, strict=True))
        return dataclasses.replace(self, shape=model.shape, strides=strides)

    def cast(self, dtype: DTypeLike) -> "View":
        if self.dtype == dtype:
            return self
        source = self.graph.add("Cast", self.source, to=element_type(dtype))
        return dataclasses.replace(self, source=source, dtype=np.dtype(dtype))

    def layout(self, needed: Iterable[int] = ()) -> Layout:
        """The layout that is cheapest to get. It has every axis longer than 1, and the `needed` ones."""
        needed, spanned = set(needed), self.spanned
        added = [axis for axis, size in enumerate(self.shape) if axis not in spanned and (size > 1 or axis in needed)]
        if added or [self.shape[axis] for axis in spanned] != [size for size in self.source_shape if size > 1]:
            return added + spanned
        return [spanned.pop(0) if size > 1 else None for size in self.source_shape]

    def tensor(self, layout: Layout | None = None) -> Operand:
        """A tensor that holds it in full: by default with its axes in their own order."""
        view = self if layout is None else self.transpose(layout)
        source, shape = view.compact()
        return source if shape == view.shape else self.graph.add("Expand", source, integers(*view.shape))

    def compact(self) -> tuple[Operand, Shape]:
        """A tensor with its axes in order, and of size 1 along the broadcast ones. Also that tensor's shape."""
        source, shape, spanned = self.source, self.source_shape, self.spanned
        if spanned != sorted(spanned):
            source = self._reshaped(source, shape, tuple(self.shape[axis] for axis in spanned))
            source = self.graph.add("Transpose", source, perm=np.argsort(spanned).tolist())
            shape = tuple(self.shape[axis] for axis in sorted(spanned))
        wanted = tuple(size if stride else min(size, 1) for size, stride in zip(self.shape, self.strides, strict=True))
        return self._reshaped(source, shape, wanted), wanted

    def result(self, source: Operand, layout: Layout, shape: Sequence[int], dtype: DTypeLike | None = None) -> "View":
        """A view of this `shape` on another tensor, which has that layout."""
        sizes = [1 if axis is None else shape[axis] for axis in layout]
        whole = View.of(self.graph, source, self.dtype if dtype is None else dtype, sizes)
        held = [at for at, axis in enumerate(layout) if axis is not None]
        return whole.transpose(held).broadcast(shape, [axis for axis in layout if axis is not None])

    def _reshaped(self, source: Operand, shape: Shape, wanted: Shape) -> Operand:
        return source if shape == wanted else self.graph.add("Reshape", source, integers(*wanted))


def apply(operator: str, *operands: View | float, dtype: DTypeLike | None = None, **attributes: Any) -> View:
    """An elementwise operator, in the layout of its largest operand. A number takes the type of the last view."""
    last = [each for each in operands if isinstance(each, View)][-1]
    views = [each if isinstance(each, View) else View.constant(last.graph, each, last.dtype) for each in operands]
    shape = np.broadcast_shapes(*(view.shape for view in views))
    views = [view.broadcast(shape) for view in views]
    largest = max(views, key=lambda view: (math.prod(view.source_shape), not view.static))
    order = sorted({axis for view in views for axis in view.spanned})
    covers = len(order) == len(largest.spanned)
    order = largest.spanned if covers else order
    views = [view.transpose(order) for view in views]
    sizes = views[0].shape
    if covers and all(alike := [view.restrided(largest.source_shape) for view in views]):
        views = [view for view in alike if view]
    source = last.graph.add(operator, *map(_broadcastable, views), **attributes)
    result = View.of(last.graph, source, last.dtype if dtype is None else dtype, views[0].shape)
    return result.reshape(sizes).broadcast(shape, order)


def _broadcastable(view: View) -> Operand:
    source, shape = view.compact()
    padded = (1,) * (len(shape) - len(view.source_shape)) + view.source_shape
    as_it_lies = isinstance(source, str) and padded == shape and view.spanned == sorted(view.spanned)
    # With no other operand of full rank, the result would lose its leading axes.
    return view.source if as_it_lies and shape != view.shape else source

"""A network as a table of its layers, with their output shapes and sizes."""

import functools
from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
from flax import nnx

from hccr_jax.models.layers import Layer, Mode, Residual

Row = tuple[str, tuple[int, ...], int]  # A title, one sample's output shape, and how many numbers the layer holds.


def layer_table(layers: Sequence[Layer], classifier: nnx.Module, input_shape: tuple[int, ...], mode: Mode) -> str:
    rows = [("Input", input_shape, 0), *_rows(layers, input_shape, mode, "")]
    logits = jax.eval_shape(lambda x: classifier(x.reshape(1, -1)), _sample(rows[-1][1]))
    title = {"Weights": "Output", "Quadratic": "MQDF"}.get(name := type(classifier).__name__, name)
    return table([*rows, (title, logits.shape[1:], _size(classifier))])


def table(rows: Sequence[Row]) -> str:
    cells = [(title, " x ".join(map(str, shape)), f"{size:,}" if size else "") for title, shape, size in rows]
    cells = [("Layer", "Output", "Size"), *cells, ("Total", "", f"{sum(size for _, _, size in rows):,}")]
    first, second, third = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(f"{title:<{first}}  {shape:<{second}}  {size:>{third}}".rstrip() for title, shape, size in cells)


def _rows(layers: Sequence[Layer], shape: tuple[int, ...], mode: Mode, indent: str) -> Iterator[Row]:
    for layer in layers:
        if isinstance(layer, Residual):
            yield indent + layer.title, shape, 0
            yield from _rows(layer.layers, shape, mode, indent + "  ")
        else:
            shape = jax.eval_shape(functools.partial(layer, mode=mode), _sample(shape)).shape[1:]
            yield indent + layer.title, shape, _size(layer)


def _sample(shape: tuple[int, ...]) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((1, *shape), jnp.float32)


def _size(module: nnx.Module) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(nnx.state(module)))

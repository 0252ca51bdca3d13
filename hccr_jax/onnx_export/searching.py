"""`jnp.searchsorted` as a count. Its binary search would take a hundred nodes, each with too little work to pay."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, jaxprs_in_params

from hccr_jax.onnx_export import reductions
from hccr_jax.onnx_export.elementwise import compare
from hccr_jax.onnx_export.views import View

_MOST_PAIRS = 2**16
_COUNTED = {"le_to": "Less", "lt_to": "LessOrEqual"}  # By the test that the search makes, on its left or right side.


def as_count(call: JaxprEqn, inputs: Sequence[Any]) -> View | None:
    """The call's result, if it is JAX's binary search of one short array for the values of another."""
    if call.params.get("name") != "_searchsorted_scan_impl" or len(inputs) != 2 or len(call.outvars) != 1:
        return None
    (rising, wanted), shape = inputs, call.outvars[0].aval.shape  # type: ignore[attr-defined]
    tests = _COUNTED.keys() & {name for jaxpr in jaxprs_in_params(call.params) for name in _primitives(jaxpr)}
    length = math.prod(rising.shape)
    vectors = rising.shape[-1] == length and max(shape, default=1) == math.prod(shape) == math.prod(wanted.shape)
    if len(tests) != 1 or not vectors or not 0 < length * math.prod(shape) <= _MOST_PAIRS:
        return None
    below = compare(_COUNTED[tests.pop()], rising.reshape([1, length]), wanted.reshape([-1, 1]))
    return reductions.total(below.cast(np.float32), axes=[1]).cast(np.int32).reshape(shape)


def _primitives(jaxpr: Jaxpr) -> Iterator[str]:
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for inner in jaxprs_in_params(equation.params):
            yield from _primitives(inner)

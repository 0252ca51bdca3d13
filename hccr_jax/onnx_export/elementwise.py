"""JAX's elementwise primitives."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import DTypeLike

from hccr_jax.onnx_export.views import UnsupportedError, View, apply, carrier

_SAME_NAME = "abs acos acosh asin asinh atan atanh ceil cos cosh erf exp floor log neg sign sin sinh sqrt tan tanh"
_SERIES_BELOW = 0.01  # Nearer to 0 than this, three terms of a series are more exact than adding or taking away 1.


def add(x: View, y: View) -> View:
    return _unless_neutral("Add", x, y, 0)


def subtract(x: View, y: View) -> View:
    """Runtimes merge the addition of a constant into a convolution, but not its subtraction."""
    return add(x, apply("Neg", y)) if y.static else apply("Sub", x, y)


def multiply(x: View, y: View) -> View:
    return _unless_neutral("Mul", x, y, 1)


def maximum(x: View, y: View) -> View:
    if x.dtype == bool:
        return apply("Or", x, y)
    if x.dtype.kind == "f" and y.scalar == 0:
        return apply("Relu", x).broadcast(np.broadcast_shapes(x.shape, y.shape))
    return apply("Max", x, y)


def minimum(x: View, y: View) -> View:
    return apply("And" if x.dtype == bool else "Min", x, y)


def clip(x: View, low: float, high: float) -> View:
    bounds = np.array(low, x.dtype), np.array(high, x.dtype)
    return View(x.graph, x.graph.add("Clip", x.source, *bounds), x.source_shape, x.dtype, x.shape, x.strides)


def compare(operator: str, x: View, y: View | float) -> View:
    if x.dtype == bool and isinstance(y, View):
        x, y = x.cast(np.int32), y.cast(np.int32)
    return apply(operator, x, y, dtype=bool)


def where(condition: View, x: View | float, y: View) -> View:
    if y.dtype == bool and isinstance(x, View):
        return apply("Or", apply("And", condition, x), apply("And", apply("Not", condition), y))
    return apply("Where", condition, x, y)


def wrapped(x: View, dtype: DTypeLike) -> View:
    """Whole numbers overflow as they would in `dtype`, which may be narrower than the type that carries it."""
    if x.dtype.kind != "i" or x.dtype == dtype:
        return x
    limits = np.iinfo(np.dtype(dtype).name)
    low = View.constant(x.graph, limits.min, x.dtype)
    return add(apply("Mod", subtract(x, low), 2**limits.bits), low)


def _unless_neutral(operator: str, x: View, y: View, neutral: int) -> View:
    for kept, other in ((x, y), (y, x)):
        if other.scalar == neutral:
            return kept.broadcast(np.broadcast_shapes(x.shape, y.shape))
    return apply(operator, *((y, x) if x.static else (x, y)))  # Runtimes look for the constant in second place.


def _select(which: View, *cases: View) -> View:
    if which.scalar is not None:
        return cases[int(which.scalar)]
    if which.dtype == bool:
        return where(which, cases[1], cases[0])
    chosen = cases[0]
    for number, case in enumerate(cases[1:], 1):
        chosen = where(compare("Equal", which, number), case, chosen)
    return chosen


def _convert(x: View, *, new_dtype: DTypeLike, **_: Any) -> View:
    dtype = carrier(new_dtype)
    if x.dtype.kind == "f" and dtype.kind == "i":  # XLA saturates, and ONNX leaves it open.
        limits = np.iinfo(np.dtype(new_dtype).name)
        top = np.float32(limits.max)
        return clip(x, limits.min, float(top if int(top) == limits.max else np.nextafter(top, 0))).cast(dtype)
    return x.cast(dtype) if x.dtype == bool else wrapped(x.cast(dtype), new_dtype)


def _divide(x: View, y: View) -> View:
    if x.dtype.kind == "f" or y.scalar:
        return apply("Div", x, y)
    zero = compare("Equal", y, 0)  # XLA gives -1, where a runtime would stop.
    return where(zero, -1, apply("Div", x, where(zero, 1, y)))


def _remainder(x: View, y: View) -> View:
    return apply("Mod", x, y, fmod=1) if x.dtype.kind == "f" else apply("Sub", x, apply("Mul", _divide(x, y), y))


def _power(x: View, exponent: View) -> View:
    return apply("Sqrt", x) if exponent.scalar == 0.5 else apply("Pow", x, exponent.cast(x.dtype))


def _integer_power(x: View, *, y: int) -> View:
    if y <= 0:
        return apply("Reciprocal", _integer_power(x, y=-y)) if y else View.constant(x.graph, 1, x.dtype)
    if y == 1:
        return x
    root = _integer_power(x, y=y // 2)
    return apply("Mul", apply("Mul", root, root), x) if y % 2 else apply("Mul", root, root)


def _round(x: View, *, rounding_method: jax.lax.RoundingMethod) -> View:
    even = apply("Round", x)
    if rounding_method == jax.lax.RoundingMethod.TO_NEAREST_EVEN:
        return even
    tie = compare("Equal", apply("Abs", apply("Sub", x, even)), 0.5)
    return where(tie, apply("Add", x, apply("Mul", apply("Sign", x), 0.5)), even)


def _near_zero(x: View, second: float, third: float, elsewhere: View) -> View:
    series = apply("Mul", x, apply("Add", apply("Mul", x, apply("Add", apply("Mul", x, third), second)), 1))
    return where(compare("Less", apply("Abs", x), _SERIES_BELOW), series, elsewhere)


def _atan2(y: View, x: View) -> View:
    def negative(z: View) -> View:  # Minus zero is, too.
        return compare("Less", apply("Add", z, apply("Reciprocal", z)), 0)

    angle = where(compare("Equal", y, 0), 0, apply("Atan", apply("Abs", apply("Div", y, x))))
    angle = where(negative(x), apply("Sub", math.pi, angle), angle)
    return apply("Mul", angle, apply("Sub", 1, apply("Mul", negative(y).cast(y.dtype), 2)))


def _logical(operator: str, *operands: View) -> View:
    return apply(operator if operands[0].dtype == bool else f"Bitwise{operator}", *operands)


def _power_of_two(bits: View) -> View:
    if bits.value is None or not 0 <= bits.value.min() <= bits.value.max() < 31:
        raise UnsupportedError("by other than a constant number of bits from 0 to 30")
    return View.constant(bits.graph, 2**bits.value, bits.dtype)


def _shift_right(x: View, bits: View) -> View:
    unit = _power_of_two(bits)
    return apply("Div", apply("Sub", x, apply("Mod", x, unit)), unit)


def _plain(operator: str) -> Callable[..., View]:
    return lambda x, **_: apply(operator, x)


RULES: dict[str, Callable[..., View]] = {
    **{name: _plain(name.capitalize()) for name in _SAME_NAME.split()},
    **{name: functools.partial(_logical, name.capitalize()) for name in ("and", "not", "or", "xor")},
    **dict.fromkeys(("eq", "eq_to"), functools.partial(compare, "Equal")),
    **dict.fromkeys(("le", "le_to"), functools.partial(compare, "LessOrEqual")),
    **dict.fromkeys(("lt", "lt_to"), functools.partial(compare, "Less")),
    "add": add,
    "add_any": add,
    "atan2": _atan2,
    "cbrt": lambda x, **_: apply("Mul", apply("Sign", x), apply("Pow", apply("Abs", x), 1 / 3)),
    "clamp": lambda low, x, high: minimum(maximum(x, low), high),
    "convert_element_type": _convert,
    "div": _divide,
    "erfc": lambda x, **_: apply("Sub", 1, apply("Erf", x)),
    "exp2": lambda x, **_: apply("Pow", 2, x),
    "expm1": lambda x, **_: _near_zero(x, 1 / 2, 1 / 6, apply("Sub", apply("Exp", x), 1)),
    "ge": functools.partial(compare, "GreaterOrEqual"),
    "gt": functools.partial(compare, "Greater"),
    "integer_pow": _integer_power,
    "is_finite": lambda x: compare("Less", apply("Abs", x), math.inf),
    "log2": lambda x, **_: apply("Div", apply("Log", x), math.log(2)),
    "log1p": lambda x, **_: _near_zero(x, -1 / 2, 1 / 3, apply("Log", apply("Add", x, 1))),
    "logistic": _plain("Sigmoid"),
    "max": maximum,
    "min": minimum,
    "mul": lambda x, y, **_: multiply(x, y),
    "ne": lambda x, y: apply("Not", compare("Equal", x, y)),
    "pow": _power,
    "rem": _remainder,
    "round": _round,
    "rsqrt": lambda x, **_: apply("Reciprocal", apply("Sqrt", x)),
    "select_n": _select,
    "shift_left": lambda x, bits: multiply(x, _power_of_two(bits)),
    "shift_right_arithmetic": _shift_right,
    "square": lambda x, **_: apply("Mul", x, x),
    "sub": subtract,
}

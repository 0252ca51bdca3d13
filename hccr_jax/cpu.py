"""What XLA must be told to be quick on a CPU. On other devices these do nothing."""

import functools
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Shaped


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


@functools.cache
def has_bfloat16() -> bool:
    """Whether this CPU multiplies bfloat16 itself. Where it does not, or does not say, float32 is the quicker."""
    try:
        return on_cpu() and "bf16" in Path("/proc/cpuinfo").read_text("utf-8")
    except OSError:
        return False


def transposed(matrix: Shaped[Array, "rows columns"]) -> Shaped[Array, "columns rows"]:
    """Written out in memory, where XLA would merge the transposition into whatever reads it."""
    alone = on_cpu() and jax.device_count() == 1  # The constraint would gather a sharded array.
    return with_layout_constraint(jnp.transpose(matrix), Layout((0, 1))) if alone else matrix.T


@functools.cache
def compiler_options(precision: str = "float32", batched: bool = True) -> dict[str, Any]:
    """Turns off XLA's YNNPACK fusions, which slow large batches, if this XLA knows the option.

    Only YNNPACK multiplies in bfloat16, and it is the quicker for one character, so there it keeps the plain products.
    """
    products = not batched or (precision == "bfloat16" and has_bfloat16())
    kept = "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT" if products else ""
    options = {"xla_cpu_experimental_ynn_fusion_type": kept}
    if not on_cpu():
        return {}
    try:
        jax.jit(lambda: 0).lower().compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return options

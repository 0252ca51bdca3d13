"""What XLA must be told to be quick on a CPU. On other devices these do nothing."""

import functools
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.layout import Layout, with_layout_constraint
from jaxtyping import Array, Shaped

Tree = TypeVar("Tree")


# Each thread has its own value, and `jit` keeps what it traces under one value apart from the other.
_PLAIN = jax.make_user_context("")


def on_cpu() -> bool:
    """Whether to take the routes that are made for XLA on a CPU."""
    return not _PLAIN.value and jax.default_backend() == "cpu"


def is_exporting() -> bool:
    """Whether to take the routes that suit ONNX, where no gradient is needed."""
    return _PLAIN.value == "export"


def plain_route(exporting: bool = False) -> AbstractContextManager[None]:
    """Within it, this thread traces the plain operations that an accelerator gets, whatever the device."""
    return _PLAIN("export" if exporting else "accelerator")


def has_bfloat16() -> bool:
    """Whether this CPU multiplies bfloat16 itself. Where it does not, or does not say, float32 is the quicker."""
    return on_cpu() and _lists_bfloat16()


@functools.cache
def _lists_bfloat16() -> bool:
    try:
        return "bf16" in Path("/proc/cpuinfo").read_text("utf-8")
    except OSError:
        return False


def materialise(tree: Tree) -> Tree:
    """Makes XLA compute the arrays once, into memory.

    It would otherwise work each number out again in whatever gathers, slices or reshapes them.
    This holds under `compiler_options`, and for the gradient too.
    """
    return jax.lax.optimization_barrier(tree) if on_cpu() else tree


def transposed(matrix: Shaped[Array, "rows columns"]) -> Shaped[Array, "columns rows"]:
    """Written out in memory, where XLA would merge the transposition into whatever reads it."""
    alone = on_cpu() and jax.device_count() == 1  # The constraint would gather a sharded array.
    return with_layout_constraint(jnp.transpose(matrix), Layout((0, 1))) if alone else matrix.T


@functools.cache
def compiler_options(precision: str = "float32", batched: bool = True) -> dict[str, Any]:
    """Turns off XLA's YNNPACK fusions, which slow large batches, if this XLA knows the option.

    On a CPU with bfloat16, YNNPACK keeps the plain products in that precision, and for one character.
    XLA would also remove the barriers of `materialise` before it fuses, so that pass is turned off.
    One character's loops are too short to be worth waking another thread.
    """
    if jax.default_backend() != "cpu":
        return {}
    products = _lists_bfloat16() and (precision == "bfloat16" or not batched)
    options: dict[str, Any] = {
        "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT" if products else "",
        "xla_disable_hlo_passes": "cse_barrier_expander",
    }
    if not batched:
        options["xla_disable_hlo_passes"] += ",cpu-parallel-task-assigner"
        options["xla_cpu_enable_concurrency_optimized_scheduler"] = False
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0.0).compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return options

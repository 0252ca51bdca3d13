"""Matrix products in bfloat16 on a CPU, which is quick at them only between arrays that are otherwise float32."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, DTypeLike, Float

from hccr_jax.kernels.xla import has_bfloat16, transposed

Rows = Float[Array, "rows inputs"]
Kernel = Float[Array, "inputs outputs"]
Outputs = Float[Array, "rows outputs"]


def matmul(rows: Rows, kernel: Kernel) -> Outputs:
    """Float32 rows meet a bfloat16 kernel in bfloat16, and give float32. So do their gradients."""
    return _mixed(rows, kernel) if matmul_dtype(rows, kernel) != jnp.result_type(rows, kernel) else rows @ kernel


def matmul_dtype(rows: Array, kernel: Array) -> DTypeLike:
    """The precision in which `matmul` multiplies them."""
    mixed = (rows.dtype, kernel.dtype) == (jnp.float32, jnp.bfloat16) and has_bfloat16()
    return kernel.dtype if mixed else jnp.result_type(rows, kernel)


def _dot(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, preferred_element_type=jnp.float32)


@jax.custom_vjp
def _mixed(rows: Rows, kernel: Kernel) -> Outputs:
    return _forward(rows, kernel)[0]


def _forward(rows: Rows, kernel: Kernel) -> tuple[Outputs, tuple[Rows, Kernel]]:
    rows = rows.astype(kernel.dtype)
    return _dot(rows, kernel), (rows, kernel)


def _backward(saved: tuple[Rows, Kernel], gradient: Outputs) -> tuple[Rows, Kernel]:
    rows, kernel = saved
    gradient = gradient.astype(kernel.dtype)
    # A product that has absorbed a transposition falls back to float32.
    return _dot(gradient, transposed(kernel)), _dot(transposed(rows), gradient).astype(kernel.dtype)


_mixed.defvjp(_forward, _backward)

"""Dense convolution and pooling, channels last."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Maps = Float[Array, "batch _ _ _"]


def convolve(maps: Maps, kernel: Float[Array, "size size inputs outputs"], bias: Float[Array, " outputs"]) -> Maps:
    """Unpadded, at stride 1."""
    if jax.default_backend() == "cpu":
        return convolve_by_patches(maps, kernel) + bias[None, None, None]
    return convolve_natively(maps, kernel) + bias[None, None, None]


def convolve_natively(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    return jax.lax.conv_general_dilated(maps, kernel, (1, 1), "VALID", dimension_numbers=("NHWC", "HWIO", "NHWC"))


def convolve_by_patches(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    """One matrix product. On a CPU its gradient is several times faster than that of XLA's convolution."""
    size = len(kernel)
    batch, side = len(maps), maps.shape[1] - size + 1
    patches = jnp.concatenate([maps[:, y : y + side, x : x + side] for y in range(size) for x in range(size)], axis=-1)
    products = patches.reshape(batch * side * side, -1) @ kernel.reshape(-1, kernel.shape[-1])
    return products.reshape(batch, side, side, -1)


def max_pool(maps: Maps, size: int) -> Maps:
    """Rows and columns that do not fill a block are dropped."""
    batch, side, channels = len(maps), maps.shape[1] // size, maps.shape[-1]
    return maps[:, : side * size, : side * size].reshape(batch, side, size, side, size, channels).max(axis=(2, 4))


def pool_at(maps: Maps, starts: Int[Array, "2 side"]) -> Maps:
    """The maxima of the 2 x 2 windows at the given starts in y and x."""
    for axis, along in enumerate(starts, 1):
        maps = functools.reduce(jnp.maximum, [jnp.take(maps, along + offset, axis, mode="clip") for offset in (0, 1)])
    return maps

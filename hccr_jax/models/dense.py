"""Dense convolution and pooling, channels last."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hccr_jax.cpu import on_cpu
from hccr_jax.models import winograd
from hccr_jax.models.products import product

Maps = Float[Array, "batch _ _ _"]

# With fewer channels, or fewer output sites in the batch, Winograd's transforms cost more than they save.
_TILES_FROM_CHANNELS, _TILES_FROM_SITES = 32, 512


def convolve(
    maps: Maps, kernel: Float[Array, "size size inputs outputs"], bias: Float[Array, " outputs"] | None, pad: int = 0
) -> Maps:
    """At stride 1, with `pad` zeros around the map."""
    size, _, *channels = kernel.shape
    side = maps.shape[1] + 2 * pad - size + 1
    large = min(channels) >= _TILES_FROM_CHANNELS and side >= 4 and len(maps) * side**2 >= _TILES_FROM_SITES
    if on_cpu() and large and size in winograd.SIZES:
        maps = winograd.convolve_by_tiles(maps, kernel.astype(jnp.float32), pad)
    else:
        maps = jnp.pad(maps, ((0, 0), (pad, pad), (pad, pad), (0, 0))) if pad else maps
        maps = convolve_by_patches(maps, kernel) if on_cpu() else convolve_natively(maps, kernel)
    return maps if bias is None else maps + bias[None, None, None]


def convolve_natively(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    return jax.lax.conv_general_dilated(maps, kernel, (1, 1), "VALID", dimension_numbers=("NHWC", "HWIO", "NHWC"))


def convolve_by_patches(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    """One matrix product. On a CPU its gradient is several times faster than that of XLA's convolution."""
    size = len(kernel)
    batch, side = len(maps), maps.shape[1] - size + 1
    patches = jnp.concatenate([maps[:, y : y + side, x : x + side] for y in range(size) for x in range(size)], axis=-1)
    products = product(patches.reshape(batch * side * side, -1), kernel.reshape(-1, kernel.shape[-1]))
    return products.reshape(batch, side, side, -1)


def max_pool(maps: Maps, size: int) -> Maps:
    """Rows and columns that do not fill a block are dropped."""
    batch, side, channels = len(maps), maps.shape[1] // size, maps.shape[-1]
    return maps[:, : side * size, : side * size].reshape(batch, side, size, side, size, channels).max(axis=(2, 4))


def space_to_depth(maps: Maps, size: int) -> Maps:
    batch, side = len(maps), maps.shape[1] // size
    return maps.reshape(batch, side, size, side, -1).swapaxes(2, 3).reshape(batch, side, side, -1)


def pool_at(maps: Maps, starts: Int[Array, "2 side"]) -> Maps:
    """The maxima of the 2 x 2 windows at the given starts in y and x."""
    for axis, along in enumerate(starts, 1):
        maps = functools.reduce(jnp.maximum, [jnp.take(maps, along + offset, axis, mode="clip") for offset in (0, 1)])
    return maps

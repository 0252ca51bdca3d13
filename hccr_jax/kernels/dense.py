"""Dense convolution and pooling, channels last."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hccr_jax.kernels import fourier, winograd
from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.matmul import matmul
from hccr_jax.kernels.reductions import add_to_rows, winning_slots
from hccr_jax.kernels.xla import is_exporting, materialise

Maps = Float[Array, "batch _ _ _"]
Blocks = Float[Array, "side _ side _ values"]

# With fewer channels, or fewer output sites in the batch, the transforms cost more than they save.
_TILES_FROM_CHANNELS, _TILES_FROM_SITES = 32, 256
_SPECTRA_FROM_SIZE, _SPECTRA_FROM_SIDE, _SPECTRA_FROM_BATCH = 5, 16, 32


def convolve(
    maps: Maps, kernel: Float[Array, "size size inputs outputs"], bias: Float[Array, " outputs"] | None, pad: int = 0
) -> Maps:
    """The convolution at stride 1, with `pad` zeros around the map."""
    size, _, *channels = kernel.shape
    side = maps.shape[1] + 2 * pad - size + 1
    padded = jnp.pad(maps, ((0, 0), (pad, pad), (pad, pad), (0, 0))) if pad else maps
    large = min(channels) >= _TILES_FROM_CHANNELS and side > 1 and len(maps) * side**2 >= _TILES_FROM_SITES
    if not on_one_cpu():
        maps = convolve_natively(padded, kernel.astype(maps.dtype))  # On CPUs the maps stay float32.
    elif large and size >= _SPECTRA_FROM_SIZE and side >= _SPECTRA_FROM_SIDE and len(maps) >= _SPECTRA_FROM_BATCH:
        maps = fourier.convolve_by_spectra(padded, kernel.astype(jnp.float32))
    elif large and size in winograd.SIZES:
        maps = winograd.convolve_by_tiles(maps, kernel.astype(jnp.float32), pad)
    elif len(maps) == 1 and size > 1:
        maps = convolve_by_gather(maps, kernel, pad)
    else:
        maps = convolve_by_patches(padded, kernel)
    return maps if bias is None else add_bias(maps, bias)


def convolve_natively(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    return jax.lax.conv_general_dilated(maps, kernel, (1, 1), "VALID", dimension_numbers=("NHWC", "HWIO", "NHWC"))


def convolve_by_patches(maps: Maps, kernel: Float[Array, "size size inputs outputs"]) -> Maps:
    """The convolution as one matrix product. On a CPU its gradient is several times faster than XLA's."""
    size, outputs = len(kernel), kernel.shape[-1]
    batch, side = len(maps), maps.shape[1] - size + 1
    patches = maps.transpose(1, 2, 0, 3)
    for axis in (1, 0) if size > 1 else ():  # One axis at a time, so that the larger copy moves longer runs.
        patches = materialise(patches)
        patches = jnp.concatenate([jax.lax.slice_in_dim(patches, at, at + side, axis=axis) for at in range(size)], -1)
    products = matmul(patches.reshape(side * side * batch, -1), kernel.reshape(-1, outputs))
    return products.reshape(side, side, batch, outputs).transpose(2, 0, 1, 3)


def convolve_by_gather(maps: Maps, kernel: Float[Array, "size size inputs outputs"], pad: int) -> Maps:
    """The convolution as one matrix product, with its patches gathered in one pass. It suits a batch of one."""
    size, _, inputs, outputs = kernel.shape
    rows = materialise(jnp.pad(maps.reshape(-1, inputs), ((1, 0), (0, 0))))  # Row 0 is the padding.
    numbers = np.pad(np.arange(1, len(rows)).reshape(maps.shape[:3]), ((0, 0), (pad, pad), (pad, pad)))
    windows = np.lib.stride_tricks.sliding_window_view(numbers, (size, size), axis=(1, 2))
    patches = materialise(rows.at[windows.ravel()].get(mode="promise_in_bounds", wrap_negative_indices=False))
    products = matmul(patches.reshape(-1, size * size * inputs), kernel.reshape(-1, outputs))
    return products.reshape(*windows.shape[:3], outputs)


def add_bias(maps: Maps, bias: Float[Array, " channels"]) -> Maps:
    if not on_one_cpu():
        return maps + bias.astype(maps.dtype)[None, None, None]
    sites = maps.transpose(1, 2, 0, 3)
    return add_to_rows(sites.reshape(-1, len(bias)), bias.astype(maps.dtype)).reshape(sites.shape).transpose(2, 0, 1, 3)


def max_pool(maps: Maps, size: int) -> Maps:
    """The maxima of whole blocks. Of equal maxima, the last gets the gradient."""
    batch, side = len(maps), maps.shape[1] // size
    if is_exporting():
        return jax.lax.reduce_window(maps, -jnp.inf, jax.lax.max, (1, size, size, 1), (1, size, size, 1), "VALID")
    if not on_one_cpu():
        blocks = maps[:, : side * size, : side * size].reshape(batch * side, size, side, size, -1)
        return _block_maxima(blocks).reshape(batch, side, side, -1)
    blocks = maps.transpose(1, 2, 0, 3)[: side * size, : side * size].reshape(side, size, side, size, -1)
    return materialise(_block_maxima(materialise(blocks))).reshape(side, side, batch, -1).transpose(2, 0, 1, 3)


def space_to_depth(maps: Maps, size: int) -> Maps:
    batch, side = len(maps), maps.shape[1] // size
    return maps.reshape(batch, side, size, side, -1).swapaxes(2, 3).reshape(batch, side, side, -1)


def pool_at(maps: Maps, starts: Int[Array, "2 side"]) -> Maps:
    """The maxima of the 2 x 2 windows at the given starts in y and x."""
    for axis, along in enumerate(starts, 1):
        maps = functools.reduce(jnp.maximum, [jnp.take(maps, along + offset, axis, mode="clip") for offset in (0, 1)])
    return maps


def _slots(blocks: Blocks) -> list[Array]:
    return [blocks[:, y : y + 1, :, x : x + 1] for y, x in np.ndindex(blocks.shape[1], blocks.shape[3])]


@jax.custom_vjp
def _block_maxima(blocks: Blocks) -> Blocks:
    return functools.reduce(jnp.maximum, _slots(blocks))


def _block_maxima_forward(blocks: Blocks) -> tuple[Blocks, tuple[Array, Array]]:
    maxima, size = _block_maxima(blocks), blocks.shape[1]
    slots = jnp.arange(size**2, dtype=jnp.int32).reshape(1, size, 1, size, 1)
    return maxima, (winning_slots(_slots(blocks), maxima), slots)


_block_maxima.defvjp(_block_maxima_forward, lambda saved, gradient: (jnp.where(saved[0] == saved[1], gradient, 0),))

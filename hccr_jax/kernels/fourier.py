"""Convolution by the discrete Fourier transform of the whole map, for wide kernels on a CPU.

Winograd's tiles overlap more as the kernel grows: at 5 x 5 they hold over three times as many numbers as the map. A
spectrum holds no more than the map. The transforms are real matrix products, with real and imaginary parts as rows.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from hccr_jax.kernels.xla import materialise


class _Transforms(NamedTuple):
    """Each 2 is a real and an imaginary part. A real map needs only half of the frequencies along y."""

    down: Float[np.ndarray, "half*2 side"]
    across: Float[np.ndarray, "half side*2 2*side"]
    of_kernel: Float[np.ndarray, "half*side*2 size*size"]
    back_across: Float[np.ndarray, "half 2*outputs side*2"]
    back_down: Float[np.ndarray, "outputs half*2"]


def convolve_by_spectra(
    maps: Float[Array, "batch side side inputs"], kernel: Float[Array, "size size inputs outputs"]
) -> Float[Array, "batch _ _ outputs"]:
    batch, side, _, inputs = maps.shape
    down, across, of_kernel, back_across, back_down = _transforms(side, len(kernel))
    half, outputs = len(across), len(back_down)
    x = down @ maps.transpose(1, 2, 0, 3).reshape(side, -1)
    x = materialise((across @ x.reshape(half, 2 * side, -1)).reshape(half * side, 2, batch, inputs))
    kernel = (of_kernel @ kernel.reshape(len(kernel) ** 2, -1)).reshape(half * side, 2 * inputs, -1)
    times_i = x[:, ::-1] * np.array([-1, 1], np.float32)[None, :, None, None]
    x = materialise(jnp.concatenate([x, times_i], axis=-1)).reshape(half * side, 2 * batch, -1) @ kernel
    x = back_down @ (back_across @ x.reshape(half, 2 * side, -1)).reshape(2 * half, -1)
    return x.reshape(outputs, outputs, batch, -1).transpose(2, 0, 1, 3)


@functools.cache
def _transforms(side: int, size: int) -> _Transforms:
    half, outputs = side // 2 + 1, side - size + 1
    forward = np.fft.fft(np.eye(side))
    back = forward.conj()[:outputs] / side  # The outputs left out are those that wrap around the map.
    mirrored = np.where(2 * np.arange(half) % side == 0, 1, 2)  # Most frequencies also stand for their negatives.
    across = _real_form(forward).transpose(2, 0, 1, 3).reshape(2 * side, 2 * side)
    back_across = _real_form(back).transpose(0, 2, 3, 1).reshape(2 * outputs, 2 * side)
    matrices = (
        _parts(forward[:half]),
        np.broadcast_to(across, (half, *across.shape)),
        _parts(np.kron(forward[:half, :size], forward[:, :size]).conj()),
        np.broadcast_to(back_across, (half, *back_across.shape)),
        _parts((back[:, :half] * mirrored).conj().T).T,
    )
    return _Transforms(*(matrix.astype(np.float32) for matrix in matrices))


def _parts(matrix: Complex[np.ndarray, "rows columns"]) -> Float[np.ndarray, "rows*2 columns"]:
    return np.stack([matrix.real, matrix.imag], axis=1).reshape(-1, matrix.shape[1])


def _real_form(matrix: Complex[np.ndarray, "rows columns"]) -> Float[np.ndarray, "2 2 rows columns"]:
    return np.array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

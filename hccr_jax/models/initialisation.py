"""First values of the kernels. NumPy draws them, as it has nothing to compile first."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float

from hccr_jax.models.architecture import Architecture, Shape

FIRST_LAYER = "layer1"

_GAUSSIAN_SPREAD = 0.01  # directMap, section 5.4.


def centred(kernel: Any) -> Any:
    """Shifts each unit's incoming weights to mean zero, which hides the common offset of rectified inputs."""
    return kernel - kernel.mean(axis=tuple(range(kernel.ndim - 1)), keepdims=True)


def unit_norm(kernel: Any) -> Any:
    """Scales each unit's incoming weights to length 1 (Hangul paper, Eqs. 12 and 13)."""
    return kernel / ((kernel**2).sum(axis=tuple(range(kernel.ndim - 1)), keepdims=True) + 1e-20) ** 0.5


def edge_operators(size: int) -> Float[np.ndarray, "size size 8"]:
    """Sobel's operator of this size, turned to each of the eight directions. Each has length 1."""
    smooth = np.array([math.comb(size - 1, at) for at in range(size)])
    along_x = np.outer(smooth, smooth * (np.arange(size) - (size - 1) / 2))
    angles = np.arange(8) * np.pi / 4
    return unit_norm(np.multiply.outer(along_x, np.cos(angles)) + np.multiply.outer(along_x.T, np.sin(angles)))


def initial_kernel(architecture: Architecture, name: str, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    gain = 0.5 if name == "output" else 2 / (1 + architecture.leak**2)
    gaussian = architecture.initialisation == "gaussian"
    spread = _GAUSSIAN_SPREAD if gaussian else math.sqrt(gain / math.prod(shape[:-1]))
    kernel = rng.standard_normal(shape, np.float32) * spread
    if name != FIRST_LAYER:
        return kernel if gaussian else centred(kernel)
    if architecture.edge_operators:  # At the length of the random masks beside them.
        kernel[..., :8] = edge_operators(len(kernel))[:, :, None] * spread * len(kernel)
    return kernel

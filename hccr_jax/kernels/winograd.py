"""Convolution by Winograd's minimal filtering (Lavin and Gray, 2016), for a CPU.

The map is cut into overlapping tiles. Tiles and kernels are evaluated as polynomials at a few points, multiplied
there, and interpolated back. For 3 x 3 kernels that takes a quarter of the multiplications, in the gradients too.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_POINTS = (0, 1, -1, 2, -0.5, 0.5, -2)  # And infinity.
_TILE = {2: 4, 3: 4, 4: 5, 5: 4}  # Outputs along each side of a tile, by kernel size.
SIZES = tuple(_TILE)


def convolve_by_tiles(
    maps: Float[Array, "batch side side inputs"], kernel: Float[Array, "size size inputs outputs"], pad: int
) -> Float[Array, "batch _ _ outputs"]:
    batch, side, _, inputs = maps.shape
    to_points, of_kernel, from_points = _transforms(side, len(kernel), pad)
    points, tiles, _ = to_points.shape
    # With y and x leading, every transform is a product with long rows, and only whole blocks are ever moved.
    x = _along_both(to_points.reshape(-1, side), maps.transpose(1, 2, 0, 3))
    x = x.reshape(points, tiles, points, -1).swapaxes(1, 2).reshape(points**2, -1, inputs)
    kernel = jnp.matmul(np.kron(of_kernel, of_kernel), kernel.reshape(len(kernel) ** 2, -1))
    kernel = kernel.reshape(points**2, inputs, -1)
    x = (x @ kernel).reshape(points, points, tiles, -1).swapaxes(1, 2).reshape(points * tiles, points * tiles, -1)
    x = _along_both(from_points.reshape(len(from_points), -1), x)
    return x.reshape(len(x), len(x), batch, -1).transpose(2, 0, 1, 3)


def convolve_sequence_by_tiles(
    x: Float[Array, "batch tokens inputs"], kernel: Float[Array, "size inputs outputs"]
) -> Float[Array, "batch tokens outputs"]:
    """The same along one axis, padded to keep the length."""
    batch, tokens, inputs = x.shape
    to_points, of_kernel, from_points = _transforms(tokens, len(kernel), len(kernel) // 2)
    points, tiles, _ = to_points.shape
    x = (to_points.reshape(-1, tokens) @ x.swapaxes(0, 1).reshape(tokens, -1)).reshape(points, -1, inputs)
    x = x @ (of_kernel @ kernel.reshape(len(kernel), -1)).reshape(points, inputs, -1)
    x = from_points.reshape(tokens, -1) @ x.reshape(points * tiles, -1)
    return x.reshape(tokens, batch, -1).swapaxes(0, 1)


def _along_both(matrix: Float[np.ndarray, "new old"], x: Float[Array, "old old *rest"]) -> Float[Array, "new new _"]:
    new, old = matrix.shape
    x = (matrix @ x.reshape(old, -1)).reshape(new, old, -1)
    return jnp.broadcast_to(matrix, (new, new, old)) @ x


@functools.cache
def _transforms(side: int, size: int, pad: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first and last also cut, pad and join the tiles along one axis, so that nothing is gathered or scattered."""
    outputs = side + 2 * pad - size + 1
    tile = min(_TILE[size], outputs)
    count, tiles = tile + size - 1, -(-outputs // tile)

    def evaluation(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS[: count - 1], terms, increasing=True), np.eye(terms)[-1]])

    to_points, from_points = np.zeros((count, tiles, tiles * tile + size - 1)), np.zeros((tiles * tile, count, tiles))
    for at in range(tiles):
        to_points[:, at, at * tile : at * tile + count] = np.linalg.inv(evaluation(count)).T
        from_points[at * tile : (at + 1) * tile, :, at] = evaluation(tile).T
    return (
        to_points[..., pad : pad + side].astype(np.float32),
        evaluation(size).astype(np.float32),
        from_points[:outputs].astype(np.float32),
    )

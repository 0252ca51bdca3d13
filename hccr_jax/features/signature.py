"""Truncated path signatures.

Level k of a path's signature is the tensor of its k-fold iterated integrals. Levels are flattened in row-major order
and joined, starting with level 0, the constant 1. So a 2-D path has 7 terms at depth 2 and 31 at depth 4.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hccr_jax.features.path import TINY, Walk, stroke_bounds
from hccr_jax.kernels.xla import materialise

WINDOW_STEPS = 4  # Straight pieces on either side of a window's centre.
_LONGEST_WAIT = 1.5  # A resting pen would otherwise make the high levels unbounded.


def signature_size(dimension: int, depth: int) -> int:
    return sum(dimension**level for level in range(depth + 1))


def signature(path: Float[Array, "points dimension *paths"], depth: int) -> Float[Array, " terms *paths"]:
    """The signature of a piecewise linear path. Any trailing axes hold further paths.

    >>> signature(jnp.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]]), 2).tolist()
    [1.0, 1.0, 1.0, 0.5, 1.0, 0.0, 0.5]
    """
    dimension, *paths = path.shape[1:]
    one = jnp.ones((1, *paths), path.dtype)

    def extend(levels: list[Array], move: Float[Array, " dimension *paths"]) -> tuple[list[Array], None]:
        # Chen's identity: level k becomes sum_j level_j (x) move^(k - j) / (k - j)!, here in Horner's form.
        extended = []
        for k in range(1, depth + 1):
            term = one
            for j in range(k):
                term = (term[:, None] * (move[None] / (k - j))).reshape(levels[j].shape) + levels[j]
            extended.append(term)
        return extended, None

    start = [jnp.zeros((dimension**k, *paths), path.dtype) for k in range(1, depth + 1)]
    levels, _ = jax.lax.scan(extend, start, jnp.diff(path, axis=0))
    return jnp.concatenate([one, *levels])


def windowed_signature(
    walk: Walk, depth: int, window: float, time: bool, clock: Float[Array, " samples"] | None = None
) -> Float[Array, "samples terms"]:
    """At each point, the signature of the `window` of ink around it, cut at the ends of its stroke.

    The window is scaled to length 1 and level k is multiplied by k!, which bounds every term by 1. With `time` the
    path is (t, x, y), where t is the distance travelled within the window. With a `clock`, t is instead the
    time on it since the window began, up to `_LONGEST_WAIT` windows.
    """
    first, last = stroke_bounds(walk.opens)
    stride = window / (2 * WINDOW_STEPS) / jnp.maximum(walk.spacing, TINY)
    offsets = jnp.rint(jnp.arange(-WINDOW_STEPS, WINDOW_STEPS + 1) * jnp.minimum(stride, len(first))).astype(jnp.int32)
    offsets, first, last, points = materialise((offsets, first, last, list(walk.points.T)))
    at = jnp.clip(jnp.arange(len(first))[None] + offsets[:, None], first[None], last[None])
    axes = [axis.at[at].get(mode="promise_in_bounds", wrap_negative_indices=False) for axis in points]
    if time and clock is not None:
        axes.insert(0, jnp.minimum(clock[at] - clock[at[:1]], _LONGEST_WAIT * window))
    elif time:
        axes.insert(0, (at - at[:1]) * walk.spacing)
    scale = np.concatenate([np.full(len(axes) ** k, math.factorial(k), np.float32) for k in range(depth + 1)])
    return (signature(jnp.stack(materialise(axes), axis=1) / window, depth) * scale[:, None]).T

"""The papers' features of one raw character, for notebooks and for your own pipelines.

Each function checks its input and calls a `_core`, which is pure and suits `jit` and `vmap`.
"""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hccr_jax.config.checks import checked
from hccr_jax.config.defaults import DEFAULTS, DIRECT_MAP, DIRECT_MAP_OF
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import HccrError
from hccr_jax.features import ink_maps
from hccr_jax.features.augment.variation import Variation
from hccr_jax.features.featuriser import Featuriser, densify
from hccr_jax.features.gradients import Picture, normalise_gray
from hccr_jax.features.image_maps import offline_direct_map
from hccr_jax.features.normalise import fit_box
from hccr_jax.features.path import Ink
from hccr_jax.features.signature import signature

Maps = Float[Array, "grid grid channels"]


def path_signature(points: Any, depth: int) -> Float[Array, " terms"]:
    """The truncated signature of one piecewise linear path: its iterated integrals up to `depth`.

    Args:
        points: N x D, as lists or an array. It is not rescaled: level k is in the points' unit to the power k.
        depth: The highest level.

    Returns:
        Levels 0 to `depth`, each flattened in row-major order: 1 + D + ... + D ** depth terms.

    >>> path_signature([[0, 0], [1, 0], [1, 1]], 2).tolist()
    [1.0, 1.0, 1.0, 0.5, 1.0, 0.0, 0.5]
    """
    if isinstance(points, jax.core.Tracer):
        return path_signature_core(points, depth)
    try:
        path = np.asarray(points, np.float64)
    except (TypeError, ValueError) as error:
        raise HccrError("A path should be N x D numbers. For several strokes, call it on each.") from error
    _check_path(path.shape, depth)
    if not np.isfinite(path).all():
        raise HccrError("The path has coordinates that are not finite.")
    return path_signature_core(jnp.asarray(path - path[:1], jnp.float32), depth)  # A far origin costs no digits.


def path_signature_core(points: Float[Array, "points dimension"], depth: int) -> Float[Array, " terms"]:
    """`path_signature` for use under `jax.jit`, `vmap` and `grad`. `depth` is static."""
    _check_path(points.shape, depth)
    return signature(points.astype(jnp.result_type(points, float)), depth)


def signature_maps(strokes: Any, **settings: Any) -> Maps:
    """DropSample's input: at each pixel on the pen's path, the signature of the ink around it.

    Args:
        strokes: One character's strokes, each a list or an array of points, in any unit, with y pointing down.
        **settings: Any of the config's `features` settings, such as `depth`, `size`, `grid` or `imaginary`.

    Returns:
        96 x 96 x 7 by default, indexed by y, x and term. Channel 0 is the bitmap.

    >>> signature_maps([[[0, 50], [100, 50]], [[50, 0], [50, 100]]], depth=1).shape
    (96, 96, 3)
    """
    return _featurise(_one_ink(strokes), _featuriser({"kind": "signature"}, settings))


def signature_maps_core(ink: Ink, **settings: Any) -> Maps:
    """`signature_maps` for use under `jax.jit` and `vmap`, of an `Ink` from `as_ink`. The settings are static."""
    featuriser = _featuriser({"kind": "signature"}, settings)
    return ink_maps.signature_maps(featuriser, fit_box(_checked_ink(ink)), Variation(featuriser, 0.0, None)).dense()


def direct_map(strokes_or_image: Any, **settings: Any) -> Maps:
    """The directMap of Zhang, Bengio and Liu: a shape-normalised character, split into eight directions.

    Args:
        strokes_or_image: One character's strokes, or its image in any form that `Recognizer.recognize` takes.
        **settings: Any of the config's `features` settings, such as `size`, `grid` or `normalisation`.

    Returns:
        32 x 32 x 8 by default, indexed by y, x and direction: right, down-right, down, and so on.

    >>> int(direct_map([[[0, 50], [100, 50]]]).sum(axis=(0, 1)).argmax())  # To the right.
    0
    """
    if isinstance(strokes_or_image, jax.Array):
        strokes_or_image = np.asarray(strokes_or_image)
    sample = dataset_of([strokes_or_image])
    if sample.kinds[0] not in DIRECT_MAP_OF:
        raise HccrError(f"direct_map takes strokes or an image, not {sample.kinds[0]}.")
    return _featurise(sample, _featuriser(DIRECT_MAP | DIRECT_MAP_OF[sample.kinds[0]], settings))


def direct_map_core(character: Ink | Picture, **settings: Any) -> Maps:
    """`direct_map` for use under `jax.jit` and `vmap`.

    It takes an `Ink`, or a cropped, square picture with 0 for paper. The settings are static.
    """
    if isinstance(character, Ink):
        featuriser = _featuriser(DIRECT_MAP | DIRECT_MAP_OF["ink"], settings)
        return ink_maps.direction_maps(featuriser, fit_box(_checked_ink(character)))
    if len(shape := jnp.shape(character)) != 2 or shape[0] != shape[1] or shape[0] % 2:
        raise HccrError(f"A picture should be square, with an even side, not {shape}.")
    featuriser = _featuriser(DIRECT_MAP | DIRECT_MAP_OF["images"], settings)
    return offline_direct_map(normalise_gray(character, featuriser.gray), featuriser)


def as_ink(strokes: Any, points: int = DEFAULTS.features.points) -> Ink:
    """One character as arrays of a fixed size, for the `_core` functions.

    Args:
        strokes: A list of strokes, in any unit.
        points: The size. A character with fewer points is padded, and one with more is resampled.

    Returns:
        The ink, in the unit box about 0.
    """
    rows = jnp.asarray(_one_ink(strokes).batch(np.arange(1), points)[0])
    return fit_box(Ink(rows[:, :2], rows[:, 2] > 0))


def _one_ink(strokes: Any) -> Dataset:
    if isinstance(strokes, jax.Array):
        strokes = np.asarray(strokes)
    if isinstance(strokes, np.ndarray) and strokes.dtype != object:
        if strokes.ndim != 3 or strokes.shape[2] not in (2, 3):
            raise HccrError(f"An array of strokes should be strokes x points x 2 or 3, not {strokes.shape}.")
        strokes = list(strokes)
    if (sample := dataset_of([strokes])).kinds != ("ink",):
        raise HccrError(f"Expected one character's strokes, not {sample.kinds[0]}.")
    return sample


def _featuriser(defaults: dict[str, Any], settings: dict[str, Any]) -> Featuriser:
    if "kind" in settings:
        raise HccrError("The kind of feature is set by the function that you call.")
    return Featuriser.from_config(checked({"features": defaults | settings}))


def _featurise(sample: Dataset, featuriser: Featuriser) -> Maps:
    return densify(featuriser(sample.batch(np.arange(1), featuriser.points)))[0]


def _check_path(shape: tuple[int, ...], depth: int) -> None:
    if len(shape) != 2 or not all(shape):
        raise HccrError(f"A path should be N x D, not {shape}. For several strokes, call it on each, or use vmap.")
    if not isinstance(depth, numbers.Integral) or depth < 0:
        raise HccrError(f"depth should be a whole number from 0, not {depth!r}.")


def _checked_ink(ink: Ink) -> Ink:
    if not isinstance(ink, Ink) or ink.points.shape != (*ink.opens.shape, 2) or ink.opens.ndim != 1:
        raise HccrError("A core takes one `Ink`, with points of N x 2 and opens of N. `as_ink` makes it from strokes.")
    return ink

"""The one route from stored ink to a network's input, in training and in recognition alike."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray
from ml_collections import ConfigDict

from hccr_jax.features.directions import eight_directions, splat
from hccr_jax.features.distort import Scalar, affine, deform
from hccr_jax.features.maps import SparseMaps, draw
from hccr_jax.features.normalise import fit_box, normalise
from hccr_jax.features.path import TINY, Ink, Walk, central_moves, imaginary_strokes, real_strokes, walk
from hccr_jax.features.signature import signature_size, windowed_signature

Features = SparseMaps | Float[Array, "*batch grid grid channels"]


@dataclasses.dataclass(frozen=True)
class Featuriser:
    """The fields are the config's `features`, plus two of its `distortion` settings. Hashable, so `jit` can take it."""

    kind: str
    normalisation: str
    strip_strength: float
    size: int
    grid: int
    depth: int
    time: bool
    window: float
    directions: bool
    imaginary: bool
    imaginary_weight: float
    cooperated: bool
    blur: float
    power: float
    points: int
    samples: int
    shift: float
    deformation: float

    @classmethod
    def from_config(cls, config: ConfigDict) -> "Featuriser":
        return cls(**config.features, shift=config.distortion.shift, deformation=config.distortion.deformation)

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(
        self, batch: Float[ArrayLike, "batch points 3"], degree: Scalar = 0.0, key: PRNGKeyArray | None = None
    ) -> Features:
        """Featurises a `Dataset.batch`. With a key each character is distorted, as in training."""
        keys = None if key is None else jax.random.split(key, jnp.shape(batch)[0])
        return jax.vmap(lambda rows, key: self._character(rows, degree, key))(batch, keys)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one character's features, as a dense array."""
        channels = (signature_size(2 + self.time, self.depth) + 8 * self.directions) * (1 + self.imaginary)
        return self.grid, self.grid, channels if self.kind == "signature" else 8

    def _character(self, rows: Float[Array, "points 3"], degree: Scalar, key: PRNGKeyArray | None) -> Features:
        ink = fit_box(Ink(rows[:, :2], rows[:, 2] > 0))
        if self.kind == "directions":
            return self._direction_maps(self._distort(ink, degree, key))
        if self.normalisation != "box":
            # A curved mapping bends straight strokes, so it needs points all along them.
            dense = walk(real_strokes(ink), self.samples)
            ink = Ink(
                normalise(self.normalisation, dense.points, jnp.ones(self.samples), self.strip_strength), dense.opens
            )
        walks = self._walks(self._distort(ink, degree, key), self.samples)
        return draw([(each, self._signature_channels(each)) for each in walks], self.size, self.grid)

    def _distort(self, ink: Ink, degree: Scalar, key: PRNGKeyArray | None) -> Ink:
        if key is None:
            return ink
        deform_key, affine_key = jax.random.split(key)
        if self.deformation:
            ink = deform(ink, self.deformation, key=deform_key)
        return affine(ink, degree, self.shift, key=affine_key)

    def _walks(self, ink: Ink, imaginary_samples: int) -> list[Walk]:
        real = walk(real_strokes(ink), self.samples)
        return [real, walk(imaginary_strokes(ink), imaginary_samples)] if self.imaginary else [real]

    def _signature_channels(self, path: Walk) -> Float[Array, "samples channels"]:
        channels = windowed_signature(path, self.depth, self.window, self.time)
        return jnp.concatenate([channels, eight_directions(path.heading)], axis=1) if self.directions else channels

    def _direction_maps(self, ink: Ink) -> Float[Array, "grid grid 8"]:
        """Each cell gets the length of normalised ink near it, in cells, shared between two of the eight directions."""
        walks = self._walks(ink, self.samples // 2)
        points, heading = (
            jnp.concatenate(parts) for parts in zip(*((each.points, each.heading) for each in walks), strict=True)
        )
        down = jnp.arange(len(points)) < self.samples
        points = self.size * normalise(self.normalisation, points, down * 1.0, self.strip_strength)
        moves = central_moves(points, jnp.concatenate([each.opens for each in walks]))
        lengths = jnp.linalg.norm(moves, axis=1, keepdims=True)
        if not self.cooperated:
            heading = moves / jnp.maximum(lengths, TINY)
        values = eight_directions(heading) * lengths * jnp.where(down, 1, self.imaginary_weight)[:, None]
        # A dot has neither length nor direction, so it leaves a little ink in every direction.
        values += (down & (heading == 0).all(axis=1))[:, None] * (self.size / self.samples)
        return splat(points, values, self.grid, self.blur) ** self.power


def densify(features: Features) -> Float[Array, "batch *shape"]:
    return features.dense() if isinstance(features, SparseMaps) else features

"""The one route from stored samples to a network's input, in training and in recognition alike."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, UInt8
from ml_collections import ConfigDict

from hccr_jax.config.checks import KINDS_READ
from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.data.dataset import Inputs, Pictures
from hccr_jax.data.ink import CANVAS, EXTENT
from hccr_jax.features.directions import eight_directions, splat
from hccr_jax.features.distort import Scalar, affine, deform
from hccr_jax.features.gradients import Field, Picture, block_sums, gradient_maps, normalise_gray, normalised_places
from hccr_jax.features.maps import SparseMaps, draw
from hccr_jax.features.normalise import fit_box, normalise
from hccr_jax.features.path import TINY, Ink, Walk, central_moves, imaginary_strokes, real_strokes, walk, with_dots
from hccr_jax.features.pen import Pen, draw_picture
from hccr_jax.features.restroke import restroke
from hccr_jax.features.signature import signature_size, windowed_signature
from hccr_jax.features.warp import elastic_field, resize, warp

Features = SparseMaps | Float[Array, "*batch grid grid channels"]


@dataclasses.dataclass(frozen=True)
class Featuriser:
    """The fields are the config's `features`, and its `distortion` less the schedule. Hashable, for `jit`."""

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
    imaginary_apart: bool = DEFAULTS.features.imaginary_apart
    dot: float = DEFAULTS.features.dot
    gray: str = DEFAULTS.features.gray
    dimensions: int = DEFAULTS.features.dimensions
    reorder: float = DEFAULTS.distortion.reorder
    reverse: float = DEFAULTS.distortion.reverse
    split: float = DEFAULTS.distortion.split
    join: float = DEFAULTS.distortion.join
    elastic: float = DEFAULTS.distortion.elastic
    elastic_deviation: float = DEFAULTS.distortion.elastic_deviation

    @classmethod
    def from_config(cls, config: ConfigDict) -> "Featuriser":
        settings = {**config.features, **config.distortion}
        return cls(**{field.name: settings[field.name] for field in dataclasses.fields(cls)})

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, batch: Inputs, degree: Scalar = 0.0, key: PRNGKeyArray | None = None) -> Features:
        """Featurises a `Dataset.batch`. With a key each character is distorted, as in training."""
        if self.kind == "vectors":
            return jnp.asarray(batch, jnp.float32) / 255
        keys = None if key is None else jax.random.split(key, len(jax.tree.leaves(batch)[0]))
        if "images" not in self.kinds:
            return jax.vmap(lambda rows, key: self._character(rows, degree, key))(batch, keys)
        images, ink = batch if isinstance(batch, Pictures) else (None, batch)
        field = None
        if key is not None and self.elastic:
            side = self.grid if self.kind == "pixels" else CANVAS
            field = elastic_field(side, self.elastic_deviation, self.elastic, key=jax.random.fold_in(key, 2**31))
        return jax.vmap(lambda image, rows, key: self._image(image, rows, degree, field, key))(images, ink, keys)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of sample that it reads."""
        return KINDS_READ[self.kind]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one character's features, as a dense array."""
        channels = {
            "signature": (signature_size(2 + self.time, self.depth) + 8 * self.directions) * (1 + self.imaginary),
            "directions": 16 if self.imaginary and self.imaginary_apart else 8,
            "gradients": 8,
            "pixels": 1,
        }
        return (self.dimensions,) if self.kind == "vectors" else (self.grid, self.grid, channels[self.kind])

    def _image(
        self,
        image: UInt8[Array, "canvas canvas"] | None,
        rows: Float[Array, "points 3"] | None,
        degree: Scalar,
        field: Field | None,
        key: PRNGKeyArray | None,
    ) -> Float[Array, "grid grid channels"]:
        pixels = self.kind == "pixels"
        picture = normalise_gray(self._picture(image, rows, degree, key), self.gray)
        if pixels:
            picture = resize(picture, self.size, self.grid)
        if key is not None and (pixels or rows is None or field is not None):
            # Normalisation undoes a change of size, so gradients can afford the room to lose no ink.
            room = 1 if pixels else 1 + degree / 2
            distort = functools.partial(self._distort, degree=degree, key=key)
            zoomed = lambda ink: distort(ink._replace(points=ink.points * room))  # noqa: E731
            picture = warp(picture, self.size if pixels else EXTENT, zoomed, field)
        if pixels:
            return picture[..., None]
        block = 2 if 4 * self.grid <= CANVAS else 1  # A coarse grid needs only a place for every four pixels.
        places = self.size * normalised_places(block_sums(picture, block), self.normalisation, self.strip_strength)
        return gradient_maps(picture, places, self.grid, self.blur, self.cooperated) ** self.power

    def _picture(
        self,
        image: UInt8[Array, "canvas canvas"] | None,
        rows: Float[Array, "points 3"] | None,
        degree: Scalar,
        key: PRNGKeyArray | None,
    ) -> Picture:
        if rows is None:
            return jnp.asarray(image) / 255
        pen = Pen() if key is None else Pen.random(jax.random.fold_in(key, 2**31))
        ink = self._ink(rows, key)
        warped_later = self.kind == "pixels" or self.elastic
        picture = draw_picture(ink if warped_later else self._distort(ink, degree, key), pen, self.samples)
        return picture if image is None else jnp.where(image.any(), image / 255 * pen.grain, picture)

    def _ink(self, rows: Float[Array, "points 3"], key: PRNGKeyArray | None) -> Ink:
        ink, chances = Ink(rows[:, :2], rows[:, 2] > 0), (self.reorder, self.reverse, self.split, self.join)
        if key is not None and any(chances):
            ink = restroke(ink, *chances, key=jax.random.fold_in(key, 2**31 + 1))
        return fit_box(ink)

    def _character(self, rows: Float[Array, "points 3"], degree: Scalar, key: PRNGKeyArray | None) -> Features:
        ink = self._ink(rows, key)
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
        real = walk(with_dots(real_strokes(ink), self.dot) if self.dot else real_strokes(ink), self.samples)
        return [real, walk(imaginary_strokes(ink), imaginary_samples)] if self.imaginary else [real]

    def _signature_channels(self, path: Walk) -> Float[Array, "samples channels"]:
        channels = windowed_signature(path, self.depth, self.window, self.time)
        return jnp.concatenate([channels, eight_directions(path.heading)], axis=1) if self.directions else channels

    def _direction_maps(self, ink: Ink) -> Float[Array, "grid grid channels"]:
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
        parts = [slice(self.samples), slice(self.samples, None)] if self.shape[-1] == 16 else [slice(None)]
        maps = [splat(points[part], values[part], self.grid, self.blur) for part in parts]
        return jnp.concatenate(maps, axis=-1) ** self.power


def densify(features: Features) -> Float[Array, "batch *shape"]:
    return features.dense() if isinstance(features, SparseMaps) else features

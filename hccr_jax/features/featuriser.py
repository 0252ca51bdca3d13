"""The one route from stored samples to a network's input, in training and in recognition alike."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, UInt8

from hccr_jax.data.dataset import Inputs, Pictures
from hccr_jax.data.ink import CANVAS
from hccr_jax.features.distort import Scalar
from hccr_jax.features.gradients import Field
from hccr_jax.features.image_maps import image_maps
from hccr_jax.features.ink_maps import direction_maps, signature_maps
from hccr_jax.features.maps import SparseMaps
from hccr_jax.features.settings import Settings
from hccr_jax.features.variation import Variation
from hccr_jax.features.warp import elastic_field

Features = SparseMaps | Float[Array, "*batch grid grid channels"]


class Featuriser(Settings):
    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, batch: Inputs, degree: Scalar = 0.0, key: PRNGKeyArray | None = None) -> Features:
        """Featurises a `Dataset.batch`. With a key each character is distorted, as in training."""
        if self.kind == "vectors":
            return jnp.asarray(batch, jnp.float32) / 255
        keys = None if key is None else jax.random.split(key, len(jax.tree.leaves(batch)[0]))
        images, rows = batch if isinstance(batch, Pictures) else (None, batch)
        field = None
        if key is not None and self.elastic:
            side = self.grid if self.kind == "pixels" else CANVAS
            field = elastic_field(side, self.elastic_deviation, self.elastic, key=jax.random.fold_in(key, 2**31))
        each: Callable[..., Features] = functools.partial(self._character, degree, field)
        return jax.vmap(each)(images, rows, keys)

    def _character(
        self,
        degree: Scalar,
        field: Field | None,
        image: UInt8[Array, "canvas canvas"] | None,
        rows: Float[Array, "points 3"] | None,
        key: PRNGKeyArray | None,
    ) -> Features:
        variation = Variation(self, degree, key)
        ink = None if rows is None else variation.written(rows)
        if ink is None or "images" in self.kinds:
            return image_maps(self, image, ink, variation, field)
        if self.kind == "directions":
            return direction_maps(self, variation.distort(ink))
        return signature_maps(self, ink, variation)


def densify(features: Features) -> Float[Array, "batch *shape"]:
    return features.dense() if isinstance(features, SparseMaps) else features

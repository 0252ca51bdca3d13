"""The one route from stored samples to a network's input, in training and in recognition alike."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, UInt8

from hccr_jax.errors import HccrError
from hccr_jax.features.augment.distort import Scalar
from hccr_jax.features.augment.variation import Variation
from hccr_jax.features.augment.warp import elastic_field
from hccr_jax.features.gradients import Field
from hccr_jax.features.image_maps import image_maps
from hccr_jax.features.inputs import CANVAS, Inputs, Pictures
from hccr_jax.features.maps import SparseMaps
from hccr_jax.features.settings import Settings

Features = SparseMaps | Float[Array, "*batch grid grid channels"]


class Featuriser(Settings):
    """The registered function `kind`, applied to a batch with the config's distortions."""

    @property
    def shape(self) -> tuple[int, ...]:
        return _traced_shape(self) if self.part.shape is None else super().shape

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, batch: Inputs, degree: Scalar = 0.0, key: PRNGKeyArray | None = None) -> Features:
        """Featurises a `Dataset.batch`. With a key each character is distorted, as in training."""
        features = self._batch(batch, degree, key)
        if not isinstance(features, SparseMaps) and (shape := features.shape[1:]) != self.shape:
            cause = ", since distortion.split doubles the points" if self.split and key is not None else ""
            raise HccrError(f"{self.part.title} should always give the shape {self.shape}, but gave {shape}{cause}.")
        return features

    def _batch(self, batch: Inputs, degree: Scalar, key: PRNGKeyArray | None) -> Features:
        if self.part.reads == "vectors":
            return jax.vmap(lambda row: self._checked(self.part(row, settings=self)))(
                jnp.asarray(batch, jnp.float32) / 255
            )
        if self.kind == "page":  # Layers have no colours until they are painted, so a test needs a key too.
            return jax.vmap(self.part)(batch, jax.random.split(jax.random.key(0) if key is None else key, len(batch)))
        keys = None if key is None else jax.random.split(key, len(jax.tree.leaves(batch)[0]))
        images, rows = batch if isinstance(batch, Pictures) else (None, batch)
        if rows is not None and (rows.ndim != 3 or rows.shape[2] != 3):
            raise HccrError(
                f"A featuriser takes a batch of ink as batch x points x 3 (x, y, opens), not {rows.shape}. "
                "For one character's strokes, see hccr_jax.features.signature_maps and direct_map."
            )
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
        if ink is None or self.part.reads == "images":
            return self._checked(image_maps(self, image, ink, variation, field))
        ink = ink if self.part.takes("variation") else variation.distort(ink)
        return self._checked(self.part(ink, settings=self, variation=variation))

    def _checked(self, features: object) -> Features:
        if isinstance(features, SparseMaps):
            return features
        if not isinstance(features, jax.Array | np.ndarray) or not features.ndim:
            found = "one number" if hasattr(features, "ndim") else f"a {type(features).__name__}"
            raise HccrError(f"{self.part.title} should give an array for one character, not {found}.")
        return jnp.asarray(features, jnp.float32)


@functools.cache
def _traced_shape(featuriser: Featuriser) -> tuple[int, ...]:
    sample = (1, featuriser.dimensions) if featuriser.part.reads == "vectors" else (1, featuriser.points, 3)
    batch = jax.ShapeDtypeStruct(sample, jnp.float32)
    return jax.eval_shape(lambda batch: densify(featuriser._batch(batch, 0.0, None)), batch).shape[1:]


def densify(features: Features) -> Float[Array, "batch *shape"]:
    return features.dense() if isinstance(features, SparseMaps) else features

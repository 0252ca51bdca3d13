"""The random changes that training makes to one character."""

from typing import NamedTuple

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.augment.degradation import degrade
from hccr_jax.features.augment.distort import Scalar, affine, deform, drift, tilt
from hccr_jax.features.augment.restroke import restroke
from hccr_jax.features.gradients import Picture
from hccr_jax.features.normalise import fit_box
from hccr_jax.features.path import Ink
from hccr_jax.features.pen import Pen
from hccr_jax.features.settings import Settings
from hccr_jax.features.strays import without_strays
from hccr_jax.kernels.xla import materialise

_PEN_STREAM, _STROKE_STREAM, _DRIFT_STREAM, _TILT_STREAM, _CAMERA_STREAM = range(2**31, 2**31 + 5)


class Variation(NamedTuple):
    """With no key, as in recognition, it changes nothing."""

    settings: Settings
    degree: Scalar
    key: PRNGKeyArray | None

    def written(self, rows: Float[Array, "points 3"]) -> Ink:
        """Stored points as ink in the unit box, as another hand might have written it."""
        ink, settings = Ink(rows[:, :2], rows[:, 2] > 0), self.settings
        if settings.strays:
            ink = without_strays(fit_box(ink))
        if self.key is None:
            return fit_box(ink)
        if any(chances := (settings.reorder, settings.reverse, settings.split, settings.join)):
            ink = restroke(ink, *chances, key=jax.random.fold_in(self.key, _STROKE_STREAM))
        if settings.drift:
            return drift(fit_box(ink), settings.drift * self.degree, key=jax.random.fold_in(self.key, _DRIFT_STREAM))
        return fit_box(ink)

    def distort(self, ink: Ink) -> Ink:
        """The ink under a random warp of the plane, which suits the places of pixels too."""
        if self.key is None:
            return ink
        deform_key, affine_key = jax.random.split(self.key)
        if self.settings.deformation:
            ink = deform(ink, self.settings.deformation, key=deform_key)
        if self.settings.tilt:
            tilt_key = jax.random.fold_in(self.key, _TILT_STREAM)
            ink = materialise(tilt(materialise(ink), self.settings.tilt, key=tilt_key))
        return affine(ink, self.degree, self.settings.shift, key=affine_key)

    def pen(self) -> Pen:
        return Pen() if self.key is None else Pen.random(jax.random.fold_in(self.key, _PEN_STREAM))

    def photographed(self, picture: Picture) -> Picture:
        if self.key is None or not self.settings.degradation:
            return picture
        return degrade(picture, self.settings.degradation, key=jax.random.fold_in(self.key, _CAMERA_STREAM))

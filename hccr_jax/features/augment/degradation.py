"""What a pen, a camera and an imperfect mask do to a character's picture."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.augment.distort import Scalar
from hccr_jax.features.augment.leftovers import ink_box, with_leftovers
from hccr_jax.features.gradients import Picture
from hccr_jax.features.path import TINY
from hccr_jax.kernels.xla import materialise

# The chance of each change, as a multiple of `distortion.degradation`.
_CHANCES = {"broad": 0.3, "hollow": 0.05, "patch": 0.3, "two_tones": 0.12, "worn": 0.5, "blur": 1.0, "binary": 0.15}
_REACHES = (1.3, 4.6)  # Of the blur, in pixels. Its deviation is 0.41 of that.
_MOST_GAIN, _FLOORS = 1.9, (0.08, 0.3)
_MOST_COVER, _MOST_BROADENING = 0.42, 8.0  # A share of the character's box, and pixels.
_SIGN_LENGTH = 2.5  # Less ink, in canvas sides, may be a small sign, whose pen is enlarged with it.


def degrade(picture: Picture, chance: float, *, key: PRNGKeyArray) -> Picture:
    """The picture after random changes of its pen, its frame, its ink and its sharpness. `chance` scales how often."""
    key, frame_key, wear_key = jax.random.split(key, 3)
    draws = materialise(jax.random.uniform(key, (len(_CHANCES), 5)))
    happens = {name: draws[at, 0] < share * chance for at, (name, share) in enumerate(_CHANCES.items())}
    amounts = dict(zip(_CHANCES, draws[:, 1:], strict=True))

    picture = materialise(picture)
    picture = materialise(picture / jnp.maximum(picture.max(), TINY))
    length, (width, softness, enlarged, _) = ink_length(picture), amounts["broad"]
    broad = happens["broad"] | happens["hollow"] | ((length < _SIGN_LENGTH) & (enlarged < chance))
    room = _MOST_COVER * jnp.maximum(jnp.diff(ink_box(picture), axis=0), 35).prod() - (picture > 0.25).sum()
    reach = broad * (0.25 + 0.75 * width) * jnp.clip(room / (2 * length * len(picture)), 0, _MOST_BROADENING)
    picture = with_leftovers(picture, chance, reach, key=frame_key)
    picture = materialise(jnp.where(broad, broaden(picture, reach, softness**2), picture))
    picture = jnp.where(happens["hollow"], outline(picture), picture)

    picture = fade_patch(picture, amounts["patch"][:2], happens["patch"] * (0.5 + 0.5 * amounts["patch"][2]))
    turn, place, paleness, _ = amounts["two_tones"]
    picture = fade_side(picture, turn, place, happens["two_tones"] * (0.4 + 0.4 * paleness))
    picture = materialise(wear(picture, happens["worn"] * amounts["worn"][0], key=wear_key))
    reach, gain, floor, _ = amounts["blur"]
    picture = materialise(
        jnp.where(happens["blur"] & ~(broad & (length > _SIGN_LENGTH)), smudge(picture, reach**2, gain, floor), picture)
    )
    level = picture.max() * (0.25 + 0.2 * amounts["binary"][0])
    return materialise(jnp.where(happens["binary"], picture > level, picture))


def ink_length(picture: Picture) -> Float[Array, ""]:
    """About how long the strokes are, in canvas sides: half of their outline."""
    drawn = jnp.pad((picture > picture.max() / 4).astype(jnp.float32), 1)
    edges = sum(jnp.abs(jnp.diff(drawn, axis=axis)).sum() for axis in (0, 1))
    return jnp.maximum(edges * jnp.pi / 8 / len(picture), 0.5)


def broaden(picture: Picture, reach: Scalar, softness: Scalar) -> Picture:
    """Moves each stroke's edges out by about `reach` pixels. At a `softness` of 1, they fade from the middle."""
    soft = _blurred(jnp.minimum(2 * picture, 1), 1.2 + 1.7 * reach)
    return jnp.clip((soft - 0.15) / (0.3 + 0.55 * softness), 0, 1)


def outline(picture: Picture) -> Picture:
    """Only the edges of the strokes."""
    soft = _blurred(picture, 1.8)
    return (4 * soft * (1 - soft)) ** 2


def smudge(picture: Picture, reach: Scalar, gain: Scalar, floor: Scalar) -> Picture:
    """Blurs the picture and raises its contrast, so that strokes spread and merge. Each amount is from 0 to 1."""
    soft = _blurred(picture, _REACHES[0] + reach * (_REACHES[1] - _REACHES[0]))
    floor = _FLOORS[0] + floor * (_FLOORS[1] - _FLOORS[0])
    return jnp.clip((soft - floor) * _MOST_GAIN ** (gain * gain), 0, 1)


def fade_patch(picture: Picture, place: Float[Array, " 2"], amount: Scalar) -> Picture:
    """Takes up to this share of the ink from a round patch, as glare does. `place` is its y and x, from 0 to 1."""
    at = (np.arange(len(picture), dtype=np.float32) + 0.5) / len(picture)
    distances = (at[:, None] - place[0]) ** 2 + (at[None] - place[1]) ** 2
    return picture * (1 - amount * jnp.clip(1.5 - 1.5 * distances / 0.22**2, 0, 1))


def fade_side(picture: Picture, turn: Scalar, place: Scalar, amount: Scalar) -> Picture:
    """Takes this share of the ink from one side of a line, as a second, paler pen does. Each is from 0 to 1."""
    at = np.linspace(-1, 1, len(picture), dtype=np.float32)
    cos, sin = materialise((jnp.cos(2 * jnp.pi * turn), jnp.sin(2 * jnp.pi * turn)))
    beyond = cos * at[None] + sin * at[:, None] + 0.5 * (0.5 - place)
    return picture * (1 - amount * jnp.clip(8 * beyond + 0.5, 0, 1))


def wear(picture: Picture, amount: Scalar, *, key: PRNGKeyArray) -> Picture:
    """Leaves the ink patchy, as that of a stamp or a pencil is."""
    noise = jax.image.resize(jax.random.uniform(key, (14, 14)), picture.shape, "linear")
    return picture * jnp.clip(1 - 2.2 * amount * (noise - 0.4), 0.1, 1)


def _blurred(picture: Picture, reach: Scalar) -> Picture:
    """Under a tent of this half width, and scaled to a peak of 1."""
    at = np.arange(len(picture), dtype=np.float32)
    blur = materialise(jnp.maximum(1 - np.abs(at[:, None] - at[None]) / reach, 0))
    soft = blur @ picture @ blur
    return soft / jnp.maximum(soft.max(), TINY)

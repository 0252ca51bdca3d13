"""What a small, smudged or carelessly cropped photo does to a character's picture."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from hccr_jax.features.gradients import Picture
from hccr_jax.features.path import TINY
from hccr_jax.kernels.xla import materialise

_REACHES = (1.4, 3.7)  # Of the blur, in pixels. Its deviation is 0.41 of that.
_MOST_GAIN, _FLOORS = 1.9, (0.06, 0.26)
_CROPPED, _MOST_CUT = 0.2, 0.2  # The share of the chance, and of the character.


def degrade(picture: Picture, chance: float, *, key: PRNGKeyArray) -> Picture:
    """With this chance, blurs the picture and raises its contrast, so that strokes spread and merge.

    With a fifth of the chance, cuts a strip off one side of the character.
    """
    blurs, reach, gain, floor, crops, side, cut = materialise(jax.random.uniform(key, (7,)))
    at = np.arange(len(picture), dtype=np.float32)
    reach = _REACHES[0] + reach * (_REACHES[1] - _REACHES[0])
    blur = materialise(jnp.maximum(1 - np.abs(at[:, None] - at[None]) / reach, 0))
    picture = materialise(picture)
    soft = blur @ picture @ blur
    floor = _FLOORS[0] + floor * (_FLOORS[1] - _FLOORS[0])
    soft = jnp.clip((soft / jnp.maximum(soft.max(), TINY) - floor) * _MOST_GAIN ** (gain * gain), 0, 1)
    cuts = jnp.where((crops < _CROPPED * chance) & (jnp.arange(4) == (4 * side).astype(int)), _MOST_CUT * cut, 0)
    kept = _kept(picture.max(axis=1), *cuts[:2])[:, None] & _kept(picture.max(axis=0), *cuts[2:])[None]
    return materialise(jnp.where(blurs < chance, soft, picture) * kept)


def _kept(peaks: Float[Array, " side"], before: Float[Array, ""], after: Float[Array, ""]) -> Array:
    """The rows or columns that stay when these shares of the inked ones are cut from each end."""
    inked = peaks > 0
    count, total = jnp.cumsum(inked), inked.sum()
    return (count >= jnp.floor(before * total)) & (total - count >= jnp.floor(after * total))

"""Turns the layers of a composed page into a photo or a scan: colours, then light, then a camera."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, UInt8

from hccr_jax.features.inputs import DESK, OUTSIDE, SECOND_PEN
from hccr_jax.features.page import page_features

Planes = Float[Array, "_ height width"]
Colour = Float[Array, "3 1 1"]

_PENS = np.array([(15, 15, 20)] * 4 + [(70, 70, 75), (25, 35, 130), (50, 40, 150), (20, 110, 190), (200, 30, 40)]) / 255
_PRINTS = np.array([(215, 30, 40)] * 2 + [(225, 90, 100), (40, 150, 80), (60, 110, 210), (20, 20, 20), (120, 95, 80)])
_PALE_PENS = np.array([(135, 206, 235), (255, 165, 0), (120, 220, 120), (255, 140, 180), (160, 160, 160)]) / 255
_BLOCK = 8  # Of JPEG.
_COSINES = np.cos(np.pi * np.outer(np.arange(_BLOCK), np.arange(_BLOCK) + 0.5) / _BLOCK).astype(np.float32)
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
_MOST_DRAWS = 256


class _Draws:
    """Random values from one key. All the single numbers come from one call, which keeps compilation short."""

    def __init__(self, key: PRNGKeyArray, shape: tuple[int, ...]) -> None:
        first, second, third = jax.random.split(key, 3)
        self._numbers, self._used, self._shape = jax.random.uniform(first, (_MOST_DRAWS,)), 0, shape
        self.grain = 3.5 * (jax.random.uniform(second, (2, *shape)) - 0.5)  # With a deviation of 1.
        self._coarse = jax.random.normal(third, (8, shape[0] // 4, shape[1] // 4))

    def uniform(self, low: float = 0.0, high: float = 1.0, count: int = 1) -> Float[Array, "count 1 1"]:
        self._used += count
        return low + (high - low) * self._numbers[self._used - count : self._used, None, None]

    def chance(self, probability: float) -> Bool[Array, "1 1 1"]:
        return self.uniform() < probability

    def colour(self, palette: np.ndarray, spread: float) -> Colour:
        chosen = jnp.asarray(palette, jnp.float32)[self.uniform(0, len(palette)).astype(jnp.int32)[0, 0, 0]]
        return jnp.clip(chosen[:, None, None] + self.uniform(-spread, spread, 3), 0, 1)

    def clouds(self, planes: slice, side: int) -> Planes:
        """Smooth noise whose patches have about this side, which is 4 or more."""
        coarse = self._coarse[planes, : self._shape[0] // side, : self._shape[1] // side]
        return jax.image.resize(coarse, (len(coarse), *self._shape), "linear")


def painted(layers: UInt8[ArrayLike, "height width 4"], key: PRNGKeyArray) -> Float[Array, "3 height width"]:
    """A picture of the layers, with levels from 0 to 1. Both sides are multiples of 16."""
    planes = jnp.moveaxis(jnp.asarray(layers), 2, 0)[:, None]
    draws = _Draws(key, planes.shape[2:])
    pen, printed, accent = planes[:3].astype(jnp.float32) / 255
    scanned = draws.chance(0.25)
    picture = _coloured(pen, printed, accent, planes[3], scanned, draws)
    picture = _through_camera(jnp.where(scanned, picture, _lit(picture, draws)), scanned, draws)
    # A scan in black and white, as of an exam paper, leaves rules and writing equally black and ragged.
    covered = _blurred(jnp.maximum(pen, printed), draws.uniform(0.2, 0.6)) * (1 + 0.2 * draws.grain[:1])
    black_and_white = _blurred((covered < draws.uniform(0.12, 0.35)).astype(jnp.float32), draws.uniform(0.1, 0.9))
    return jnp.clip(jnp.where(draws.chance(0.09), black_and_white, picture), 0, 1)


def window_features(layers: UInt8[Array, "side side 4"], key: PRNGKeyArray) -> Float[Array, "side side channels"]:
    """The features of a painted window. They are often dimmed and shifted, as those of part of a larger page are."""
    first, second = jax.random.split(key)
    features = page_features(painted(layers, first), (layers[None, ..., 3] != OUTSIDE).astype(jnp.float32))
    chance, gain, shift = jax.random.uniform(second, (3,))
    contrast = jnp.where(chance < 0.35, (0.35 + 0.9 * gain) * features[:3] + 0.7 * (shift - 0.55), features[:3])
    return jnp.moveaxis(jnp.concatenate([contrast * features[3:], features[3:]]), 0, 2)


def _coloured(pen: Planes, printed: Planes, accent: Planes, ground: Array, scanned: Array, draws: _Draws) -> Planes:
    paper = jnp.clip(1 - 0.45 * draws.uniform() ** 2 + draws.uniform(-1, 1, 3) * 0.17 * draws.uniform() ** 2, 0, 1)
    paper = jnp.where(scanned & draws.chance(0.8), 1, paper)
    ink = jnp.where(draws.chance(0.1), draws.uniform(0, 0.7, 3), draws.colour(_PENS, 0.07)) * paper.mean()
    pale = jnp.where(draws.chance(0.6), draws.colour(_PALE_PENS, 0.1) * paper, draws.uniform(0, 0.8, 3) * paper)
    rules = jnp.where(draws.chance(0.27), ink, draws.colour(_PRINTS / 255, 0.08))
    third = jnp.where(draws.chance(0.65), draws.colour(np.array([(0.88, 0.15, 0.2)]), 0.1), draws.uniform(count=3))
    dark = draws.chance(0.1)
    paper = jnp.where(dark, (1 - paper) * 0.7 * draws.chance(0.6), paper)
    ink, pale, rules = (jnp.where(dark, 1 - each * draws.uniform(0.3, 1), each) for each in (ink, pale, rules))
    strength = jnp.where(draws.chance(0.3), draws.uniform(0.28, 0.75), 1)
    pen = jnp.minimum(pen * (1 + 0.6 * draws.uniform() ** 2), 1)  # Ink spreads.

    patches = draws.clouds(slice(0, 1), 4) * draws.uniform(0, 0.2) + draws.grain[1:] * draws.uniform(0, 0.15)
    wear = jnp.clip(1 + (patches - 0.1) * draws.chance(0.5) + 0.1 * draws.clouds(slice(1, 2), 16), 0.2, 1)
    picture = paper + draws.clouds(slice(2, 3), 16) * 0.03 * draws.uniform() ** 2 * ~scanned
    picture = _mixed(picture, rules, printed * jnp.minimum(draws.uniform(0.15, 1.5), 1))
    picture = _mixed(picture, third, accent * draws.uniform(0.4, 1))
    written = _mixed(picture, jnp.where(ground == SECOND_PEN, pale, _mixed(paper, ink, strength)), pen * wear)
    written = jnp.where(draws.chance(0.5) & ~dark, jnp.minimum(written, picture), written)

    edge = jnp.minimum(_blurred(pen, draws.uniform(0.5, 1.3)) * draws.uniform(2, 6), 1)
    backdrop = jnp.where(draws.chance(0.7), picture, picture * draws.uniform(0.4, 1, 3))
    outlined = _mixed(_mixed(backdrop, draws.uniform(0, 0.25, 3), edge), draws.uniform(0.88, 1.1, 3).clip(0, 1), pen)
    desk = draws.uniform() + draws.uniform(-0.2, 0.2, 3) * draws.uniform()
    desk += (draws.clouds(slice(3, 4), 4) + 2 * draws.clouds(slice(4, 5), 16)) * 0.08 * draws.uniform() ** 2
    return jnp.where(ground == DESK, _mixed(desk, third, accent), jnp.where(draws.chance(0.12), outlined, written))


def _lit(picture: Planes, draws: _Draws) -> Planes:
    """Under uneven light, with a shadow that has a straight edge, and with glare."""
    y, x = (
        jnp.linspace(-1, 1, side).reshape(1, *shape)
        for side, shape in zip(picture.shape[1:], ((-1, 1), (1, -1)), strict=True)
    )
    angle, sharpness = draws.uniform(0, 2 * np.pi), jnp.exp(draws.uniform(0, 4))
    shadow = jax.nn.sigmoid(sharpness * (jnp.cos(angle) * x + jnp.sin(angle) * y - draws.uniform(-0.7, 0.7)))
    light = (1 - draws.uniform(0.1, 0.6) * shadow * draws.chance(0.4)) * (1 - draws.uniform(0, 0.12) * (x * x + y * y))
    away = [((axis - draws.uniform(-0.8, 0.8)) / draws.uniform(0.12, 0.7)) ** 2 for axis in (x, y)]
    glare = jnp.exp(-away[0] - away[1]) * draws.uniform(0.5, 0.95) * draws.chance(0.2)
    return _mixed(picture * light, jnp.ones_like(picture), glare)


def _through_camera(picture: Planes, scanned: Array, draws: _Draws) -> Planes:
    """Blurred or sharpened, with noise, colours that run, and JPEG's blocks."""
    noisy = ~scanned | draws.chance(0.3)
    noise = draws.grain[:1] + draws.uniform(0, 0.7) * (draws.grain[1:, :1] + 0.5 * draws.clouds(slice(5, 8), 4))
    picture = _blurred(picture + noise * 0.05 * draws.uniform() ** 2 * noisy, 0.2 + 1.25 * draws.uniform() ** 3)
    soft = _blurred(picture, draws.uniform(1, 2))
    gray, soft_gray = picture.mean(axis=0, keepdims=True), soft.mean(axis=0, keepdims=True)
    tint = jnp.where(draws.chance(0.4), soft - soft_gray, picture - gray) * ~draws.chance(0.15)
    gray += (gray - soft_gray) * draws.uniform(0, 1.2) * draws.chance(0.25)
    return tint + jnp.where(draws.chance(0.35) & noisy, _in_blocks(gray, draws.uniform(0.004, 0.03)), gray)


def _in_blocks(gray: Planes, step: Float[Array, "1 1 1"]) -> Planes:
    """With the cosine transform of each block rounded, more coarsely at higher frequencies."""
    blocks = gray.reshape(gray.shape[1] // _BLOCK, _BLOCK, -1, _BLOCK)
    steps = step[None] * (1 + np.add.outer(*[np.arange(_BLOCK, dtype=np.float32)] * 2))[None, :, None] / 2
    spectra = jnp.round(jnp.einsum("ui,yixj,vj->yuxv", _COSINES, blocks, _COSINES) / steps) * steps
    return jnp.einsum("ui,yuxv,vj->yixj", _COSINES, spectra, _COSINES).reshape(gray.shape)


def _blurred(planes: Planes, deviation: Float[Array, "1 1 1"]) -> Planes:
    taps = jax.nn.softmax(-0.5 * (jnp.arange(-3.0, 4.0) / deviation[0, 0, 0]) ** 2)
    for axis in (1, 2):
        padded = jnp.pad(planes, [(3, 3) if each == axis else (0, 0) for each in range(3)], "edge")
        shifted = (jax.lax.slice_in_dim(padded, at, at + planes.shape[axis], axis=axis) for at in range(len(taps)))
        planes = jax.lax.optimization_barrier(sum(tap * each for tap, each in zip(taps, shifted, strict=True)))
    return planes


def _mixed(under: Array, over: Array, share: Array) -> Array:
    return under + share * (over - under)

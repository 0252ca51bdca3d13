"""How a quick hand moves: it aims at each point of a character in turn, and sets off for the next before it arrives.

So corners become curves or loops, small details fade, and errors carry over from one stroke to the next. Points are
complex numbers, x + iy, and lengths are in character sizes. Many characters lie back to back.
"""

import dataclasses

import numpy as np
from jaxtyping import Bool, Complex, Int
from scipy import ndimage, signal

from hccr_jax.ink.ragged import ranges, spread, starts_of

Points = Complex[np.ndarray, " points"]
Flags = Bool[np.ndarray, " points"]
Sizes = Int[np.ndarray, " groups"]

_REST = 3  # Ticks at each end of a character, so that its neighbours in the array do not pull at it.
_MEMORY = 0.8  # The share of its error that the hand keeps from one point to the next.


@dataclasses.dataclass(frozen=True)
class Haste:
    """One quick writer's habits of movement. Times are in ticks, of which a move takes from two to five."""

    skipping: float  # A point is left out if the detour to it is about this short.
    flourish: float  # The chance of a tail after the last stroke.
    inaccuracy: float  # The error of each move, as a share of its length.
    undershoot: float  # How much of each move between strokes is not made.
    overlap: float  # How long one move runs on into the next.
    lag: float  # How long the fingers follow the wrist. It opens sharp turns into loops.
    wrist: float  # The direction in which the wrist moves the pen, in radians.

    @classmethod
    def draw(cls, speed: float, rng: np.random.Generator) -> "Haste":
        """Random habits. `speed` is 0 for a careful hand, and 1 for a scrawl."""
        return cls(
            skipping=0.07 * speed * rng.random(),
            flourish=rng.uniform(0, 0.3),
            inaccuracy=rng.uniform(0.025, 0.08) + 0.025 * speed,
            undershoot=rng.uniform(0, 0.25) * speed,
            overlap=0.3 + speed * rng.uniform(0.05, 0.8),
            lag=rng.normal(0, 0.25 + 0.3 * speed),
            wrist=rng.normal(-0.7, 0.4),
        )


def hurried(
    xy: Points, opens: Flags, lifts: Flags, lengths: Sizes, haste: Haste, rng: np.random.Generator
) -> tuple[Points, Flags, Sizes]:
    """The ink of a pen that aims at these points: its points, which of them open a stroke, and each character's count.

    `opens` marks where the template's strokes start, and `lifts` those of them before which the pen is lifted.
    """
    detour = np.abs(xy - np.roll(xy, 1)) + np.abs(np.roll(xy, -1) - xy) - np.abs(np.roll(xy, -1) - np.roll(xy, 1))
    mood = np.exp(3 * ndimage.gaussian_filter1d(rng.standard_normal(len(xy)), 4))  # Some parts are scrawled more.
    skipped = (detour < haste.skipping * mood * rng.exponential(0.7, len(xy))) & ~lifts & ~np.roll(lifts, -1)
    kept = ~skipped | np.roll(skipped, 1)  # Of a run of points, only the first goes.
    xy, opens, lifts, lengths = xy[kept], opens[kept], lifts[kept], np.add.reduceat(kept, starts_of(lengths), dtype=int)

    # The pen may run on at the end of a character.
    tailed, ends = rng.random(len(lengths)) < haste.flourish, np.cumsum(lengths)
    tails = xy[ends - 1] + rng.exponential(0.17, len(ends)) * np.exp(2j * np.pi * rng.random(len(ends)))
    xy = np.insert(xy, ends[tailed], tails[tailed])
    opens, lifts = (np.insert(flags, ends[tailed], False) for flags in (opens, lifts))
    lengths = lengths + tailed

    first, last = starts_of(lengths), np.cumsum(lengths) - 1
    moves = np.diff(xy, prepend=xy[:1])
    moves[first] = 0
    errors = haste.inaccuracy * (rng.standard_normal(len(xy)) + 0.6j * rng.standard_normal(len(xy)))
    xy = xy + signal.lfilter([1], [1, -_MEMORY], moves * (errors - haste.undershoot * opens * rng.random(len(xy))))
    moves = np.diff(xy, prepend=xy[:1])
    moves[first] = 0

    # A short move takes almost as long as a long one.
    ticks = np.rint(1.3 + 3.5 * np.abs(moves) ** 0.5 + rng.random(len(xy))).astype(int)
    ticks[first] = _REST
    spans = ticks + _REST * np.bincount(last, minlength=len(xy))
    left = np.maximum(spread(ticks, spans) - 1 - ranges(0 * spans, spans), 0)  # Ticks until the point is reached.
    path = _smoothed(spread(xy, spans) - spread(moves / ticks, spans) * left, haste)

    # The pen may land a tick early or leave a tick late, which gives a stroke its flicks.
    in_air = spread(lifts, spans) & (left > 0)
    in_air &= spread(ticks < 4, spans) | (np.roll(in_air, 1) & np.roll(in_air, -1)) | (rng.random(len(path)) > 0.3)
    in_air[starts_of(spans)[first]] = True
    lengths = np.add.reduceat(~in_air, starts_of(spans)[first], dtype=int)
    return path[~in_air], np.roll(in_air, 1)[~in_air], lengths


def _smoothed(path: Points, haste: Haste) -> Points:
    turned = ndimage.gaussian_filter1d(path * np.exp(-1j * haste.wrist), haste.overlap, truncate=3)
    ticks = np.arange(len(path))
    return (turned.real + 1j * np.interp(ticks - haste.lag, ticks, turned.imag)) * np.exp(1j * haste.wrist)

"""Simulated digits, letters and punctuation."""

from collections.abc import Iterator, Mapping

import numpy as np

from hccr_jax.data.chunk import Chunk, chunk_from_strokes
from hccr_jax.data.synthesis.writers import corners
from hccr_jax.data.templates import Variant, symbol_variants
from hccr_jax.ink.raw import Stroke

_STRAIGHT, _BACKWARDS, _JOINED, _SWAPPED, _FLICKED = 0.1, 0.03, 0.08, 0.05, 0.2  # The chance of each habit.


def symbol_chunks(counts: Mapping[str, int], seed: int) -> Iterator[Chunk]:
    """So many samples of each symbol, which go through its variants in turn."""
    for symbol, count in counts.items():
        rng, variants = np.random.default_rng([seed, 5, ord(symbol)]), symbol_variants(symbol)
        ink = [_write(variants[sample % len(variants)], rng) for sample in range(count)]
        yield chunk_from_strokes("symbols", ink, [symbol] * count, [""] * count)


def _write(variant: Variant, rng: np.random.Generator) -> list[Stroke]:
    sloppiness = rng.uniform(0.5, 1.4)
    size = max(np.ptp(variant.controls, axis=0).max(), 0.1)
    controls = (variant.controls - variant.controls.mean(axis=0)) / size
    controls = controls + rng.normal(0, 0.02 * sloppiness, controls.shape)
    strokes = [_stroke(weights @ controls, sloppiness, rng) for weights in variant.weights]
    if len(strokes) > 1 and rng.random() < _SWAPPED:
        strokes = [strokes[at] for at in rng.permutation(len(strokes))]
    joining = 0 if any(len(weights) == 1 for weights in variant.weights) else _JOINED  # Joined dots would be a line.
    for at in range(len(strokes) - 1, 0, -1):
        if rng.random() < joining and np.hypot(*(strokes[at][0] - strokes[at - 1][-1])) < 0.7:
            strokes[at - 1 : at + 1] = [np.concatenate(strokes[at - 1 : at + 1])]

    waves, phases, heights = rng.normal(0, 3, (2, 3)), rng.uniform(0, 7, 3), rng.normal(0, 0.022 * sloppiness, (3, 2))
    lean = np.array([[rng.lognormal(0, 0.18), rng.normal(-0.03, 0.06)], [rng.normal(-0.06, 0.11), 1]])
    tolerance = 0.04 if rng.random() < _STRAIGHT else 0.003
    return [corners((stroke + np.sin(stroke @ waves + phases) @ heights) @ lean, tolerance) for stroke in strokes]


def _stroke(points: Stroke, sloppiness: float, rng: np.random.Generator) -> Stroke:
    """One stroke: a little out of place, with its ends too long or too short, and its corners more or less round."""
    points = points + rng.normal(0, 0.018 * sloppiness, 2)
    if len(points) == 1:  # A dot is a tap, a tick or a small scribble.
        return points + np.cumsum(rng.normal(0.012, 0.025, (rng.choice([1, 1, 2, 5]), 2)), axis=0)
    for end, inner in ((0, 1), (-1, -2)):
        outwards = points[end] - points[inner]
        length = np.hypot(*outwards) + 1e-9
        points[end] += outwards / length * max(rng.normal(0, 0.04 * sloppiness), -0.7 * length)
    if rng.random() < _FLICKED:  # The pen slips as it lands or leaves.
        slip = rng.normal(0, 0.035, 2)
        points = np.vstack([points[0] + slip, points] if rng.random() < 0.5 else [points, points[-1] + slip])
    for share in rng.uniform(0.02, 0.22 * sloppiness), 0.25:
        lines = np.diff(points, axis=0)
        shares = np.minimum(share, 0.1 / (np.hypot(*lines.T)[:, None] + 1e-9))
        cut = np.stack([points[:-1] + shares * lines, points[1:] - shares * lines], axis=1).reshape(-1, 2)
        points = np.vstack([points[0], cut, points[-1]])
    if len(points) < 20:  # Long lines need points in between, to bend.
        points = np.vstack([*np.linspace(points[:-1], points[1:], 3, endpoint=False, axis=1), points[-1]])
    return points[::-1] if rng.random() < _BACKWARDS else points

"""What reaches a recogniser beside clean characters: ink that is no single character, and characters with stray marks.

Both are made from a training set's own ink. Points are complex numbers, x + iy, and lengths are in character sizes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import UNKNOWN, Dataset, numbered
from hccr_jax.ink.packing import PACKED_SIDE, pack_points
from hccr_jax.progress import with_progress
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.vocabulary import NO_CHARACTER

_AT_ONCE = 4096
_LEAST_FRAGMENT = 1.8  # Less ink would often be a sign or a digit.
_LEAST_STRAYED_STROKES = 4  # A mark beside fewer strokes may well make another character: 小 of 八, or i of l.


class Trace(NamedTuple):
    """Strokes back to back."""

    xy: Complex[np.ndarray, " points"]
    opens: Bool[np.ndarray, " points"]

    def __add__(self, other: "Trace") -> "Trace":  # type: ignore[override]
        return Trace(np.append(self.xy, other.xy), np.append(self.opens, other.opens))

    def placed(self, centre: complex, scale: float = 1) -> "Trace":
        return Trace(scale * self.xy + centre, self.opens)

    def cut(self, share: float) -> tuple["Trace", "Trace"]:
        """The strokes before and after the pen lift that is nearest to this share of the points."""
        starts = np.flatnonzero(self.opens)
        at = starts[np.abs(starts - share * len(self.xy)).argmin()]
        return Trace(self.xy[:at], self.opens[:at]), Trace(self.xy[at:], self.opens[at:])


def trace_of(ink: Dataset, sample: int) -> Trace:
    """A sample, centred on the origin, with its longer side of length 1."""
    x, y, opens = ink.packed(sample).T
    return Trace((x - x.max() / 2 + 1j * (y - y.max() / 2)) / PACKED_SIDE, opens > 0)


def no_character_chunks(ink: Dataset, count: int, seed: int, fragments: float = 0.0) -> Iterator[Chunk]:
    """Scribbles, cross-outs, and neighbours by one writer, whole or in part. Common characters are met more often.

    Up to half follow one another as in text, since a word may look like one character: 中国 like 蝈.
    The share `fragments` are instead parts of one character.
    """
    rng, ink = np.random.default_rng([seed, 7]), ink.select(np.lexsort((ink.labels, ink.writers)))
    shares = np.append(0, np.cumsum(np.exp(shipped_language().log_frequencies(ink.vocabulary) / 2)[ink.labels]))
    writers = ink.writers[shares.searchsorted(shares[-1] * rng.random(count), "right") - 1]
    low, high = (shares[ink.writers.searchsorted(writers, side)][:, None] for side in ("left", "right"))
    samples = shares.searchsorted(rng.uniform(low, high, (count, 3)), "right") - 1
    words, span = _in_text(ink.vocabulary, count // 2, rng), np.int64(len(ink.vocabulary))
    found = (ink.writers * span + ink.labels).searchsorted(writers[: len(words), None] * span + words)
    samples[: len(words)] = np.minimum(found, len(ink) - 1)
    makers = [*_KINDS, _fragment]
    kinds = rng.choice(len(makers), count, p=[*(share * (1 - fragments) for share in _KINDS.values()), fragments])

    def make(at: int) -> Trace:
        return makers[kinds[at]]([trace_of(ink, sample) for sample in samples[at]], rng)

    return _chunks("no-character", make, [NO_CHARACTER] * count)


def _in_text(vocabulary: tuple[str, ...], count: int, rng: np.random.Generator) -> Int[np.ndarray, "runs 3"]:
    """Up to so many runs of three classes, from text that the language model samples."""
    text = "".join(shipped_language().sample(count // 10 + 1, 30, rng))
    runs = numbered(text[: len(text) // 3 * 3], vocabulary).reshape(-1, 3)
    return runs[(runs != UNKNOWN).all(axis=1)][:count]


def strayed_chunks(ink: Dataset, count: int, seed: int) -> Iterator[Chunk]:
    """Copies of samples with a tap, or the short line of a palm, beside them."""
    rng = np.random.default_rng([seed, 8])
    drawn = rng.integers(len(ink), size=count)
    samples = [sample for sample in drawn if ink.packed(sample)[:, 2].sum() >= _LEAST_STRAYED_STROKES]

    def make(at: int) -> Trace:
        side = np.exp(2j * np.pi * rng.random())
        place = rng.uniform(0.7, 1.9) * side / max(abs(side.real), abs(side.imag))
        before, after = trace_of(ink, samples[at]).cut(rng.choice([0, rng.random()]))
        mark = _stroke(place + rng.choice([0.005, 0.15]) * _noise(2, rng))
        return before + mark + after if rng.random() < 0.6 else before + after + mark

    return _chunks("strayed", make, [ink.vocabulary[label] for label in ink.labels[samples]])


def _chunks(name: str, make: Callable[[int], Trace], labels: list[str]) -> Iterator[Chunk]:
    starts = range(0, len(labels), _AT_ONCE)
    for start in with_progress(starts, f"Making {name} ink", len(starts), "batch"):
        part = labels[start : start + _AT_ONCE]
        traces = [make(at) for at in range(start, start + len(part))]
        (xy, opens), lengths = map(np.concatenate, zip(*traces, strict=True)), np.array([len(t.xy) for t in traces])
        points = pack_points(np.column_stack([xy.real, xy.imag]), opens, lengths)
        yield Chunk(name, points, lengths, part, [""] * len(part), np.arange(len(part)))


def _neighbours(characters: list[Trace], rng: np.random.Generator) -> list[Trace]:
    """The characters in a row, in a column, or over one another."""
    way, placed = rng.choice([1, 1, 1j, 0]), characters[:1]
    for character in characters[1:]:
        character = character.placed(0.06 * _noise(1, rng)[0], rng.lognormal(0, 0.12))
        touching = (placed[-1].xy * np.conj(way)).real.max() - (character.xy * np.conj(way)).real.min()
        placed.append(character.placed(way * (touching + rng.uniform(-0.1, 0.4))))
    return placed


def _several(characters: list[Trace], rng: np.random.Generator) -> Trace:
    count = rng.choice([2, 3, int(rng.integers(4, 20))], p=[0.75, 0.15, 0.1])
    first, *others = _neighbours([characters[at % len(characters)] for at in range(count)], rng)
    return sum(others, first)


def _parts(characters: list[Trace], rng: np.random.Generator) -> Trace:
    """The end of one character and the start of the next. One of them may be whole."""
    first, second = _neighbours(characters[:2], rng)
    whole, start = rng.integers(3), second.cut(rng.uniform(0.3, 0.7))[0]
    end = first if whole == 0 else first.cut(rng.uniform(0.3, 0.7))[1]
    return end + (second if whole == 1 or not len(start.xy) else start)


def _fragment(characters: list[Trace], rng: np.random.Generator) -> Trace:
    """What lies to one side of a cut through the longest character, or that with the near side of a neighbour."""
    whole, other, *_ = sorted(characters, key=_length, reverse=True)
    way = rng.choice([1, -1, 1, -1, 1, -1, 1j, -1j])
    part = _side(whole, way, rng.uniform(0.35, 0.62), by_strokes=rng.random() < 0.4)
    if _length(part) > _LEAST_FRAGMENT and rng.random() < 0.55:
        return part
    part = whole if rng.random() < 0.5 else part
    beside = _side(other, -way, rng.uniform(0.4, 0.7), by_strokes=rng.random() < 0.5)
    touching = (part.xy * np.conj(way)).real.min() - (beside.xy * np.conj(way)).real.max()
    return part + beside.placed(way * (touching - rng.uniform(-0.05, 0.3)) + 0.06 * _noise(1, rng)[0])


def _side(trace: Trace, way: complex, share: float, by_strokes: bool) -> Trace:
    """The ink in the last `share` of the trace's extent along `way`: cut straight, or as the strokes centred there."""
    along = (trace.xy * np.conj(way)).real
    beyond = along - (along.max() - share * np.ptp(along))
    stroke = np.cumsum(trace.opens) - 1
    if by_strokes and 0 < (kept := (np.bincount(stroke, beyond) >= 0)[stroke]).sum() < len(kept):
        return Trace(trace.xy[kept], trace.opens[kept])
    (crossing,) = np.nonzero(((beyond[1:] < 0) != (beyond[:-1] < 0)) & ~trace.opens[1:])
    reached = beyond[crossing] / (beyond[crossing] - beyond[crossing + 1])
    xy = np.insert(trace.xy, crossing + 1, trace.xy[crossing] + reached * np.diff(trace.xy)[crossing])
    opens, kept = np.insert(trace.opens, crossing + 1, beyond[crossing] < 0), np.insert(beyond >= 0, crossing + 1, True)
    return Trace(xy[kept], opens[kept])


def _length(trace: Trace) -> float:
    return float(np.abs(np.diff(trace.xy))[~trace.opens[1:]].sum())


def _crossed_out(characters: list[Trace], rng: np.random.Generator) -> Trace:
    if rng.random() < 0.6:
        return characters[0] + _hatching(rng)
    turn = np.exp(1j * rng.choice([0, -0.8, 0.8]))
    turns = np.exp([0.8j, 2.35j]) if rng.random() < 0.5 else np.full(rng.integers(2, 5), turn)
    lines = [_stroke(each * np.array([-0.7, 0.7]) + 0.12 * _noise(1, rng) + 0.05 * _noise(2, rng)) for each in turns]
    return sum(lines, characters[0])


def _scribble(_: list[Trace], rng: np.random.Generator) -> Trace:
    """Hatching, or a few strokes that each wander, or go to random places. It has too many turns to be a letter."""
    if rng.random() < 0.2:
        return _hatching(rng)
    count, wanders, smooth = rng.choice([1, 1, 2, 3, 4, 5, 7]), rng.random() < 0.5, rng.random() < 0.5
    strokes = []
    for _stroke_number in range(count):
        turns = (
            rng.integers(2 + 8 // count, 8 + 60 // count) if wanders else rng.integers(2 + 7 // count, 5 + 22 // count)
        )
        xy = np.cumsum(_noise(turns, rng)) / np.sqrt(turns) if wanders else rng.random(turns) + 1j * rng.random(turns)
        for _round in range(2 * smooth):  # Chaikin's corner cutting.
            xy = np.column_stack([0.75 * xy[:-1] + 0.25 * xy[1:], 0.25 * xy[:-1] + 0.75 * xy[1:]]).ravel()
        strokes.append(_stroke(xy + wanders * rng.random() * _noise(1, rng)))
    return sum(strokes[1:], strokes[0])


def _hatching(rng: np.random.Generator) -> Trace:
    """One stroke that goes to and fro, or round and round, over the unit box."""
    steps = rng.choice([2, 8])
    phases: Float[np.ndarray, " points"] = np.arange(rng.integers(4, 11) * steps) / steps
    reach = 0.5 + 0.08 * np.repeat(rng.standard_normal(len(phases) // steps), steps)
    swings = reach * (np.cos(2 * np.pi * phases) + 1j * rng.random() ** 2 * np.sin(2 * np.pi * phases))
    xy = swings + 1j * rng.uniform(0.3, 1) * (phases / phases[-1] - 0.5) + 0.02 * _noise(len(phases), rng)
    return _stroke(xy * np.exp(2j * np.pi * rng.random()))


def _stroke(xy: Complex[np.ndarray, " points"]) -> Trace:
    return Trace(xy, np.arange(len(xy)) == 0)


def _noise(count: int, rng: np.random.Generator) -> Complex[np.ndarray, " count"]:
    return rng.standard_normal(2 * count).view(complex)


_KINDS = {_several: 0.34, _parts: 0.32, _crossed_out: 0.12, _scribble: 0.22}

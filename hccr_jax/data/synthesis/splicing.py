"""Writes characters that nobody wrote, from the components of those that real writers did."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.chunk import Chunk
from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.synthesis.covers import Covers, Runs
from hccr_jax.data.synthesis.donors import Donors
from hccr_jax.data.templates import has_hanzi_template, template_strokes
from hccr_jax.errors import HccrError
from hccr_jax.ink.alignment import PLACE_UNIT
from hccr_jax.ink.geometry import KEYS, Strokes
from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.ragged import means, ranges, spread, starts_of
from hccr_jax.progress import with_progress

logger = logging.getLogger(__name__)

_ACROSS_WRITERS = 0.2  # The share of samples whose runs each have a writer of their own.
_DONORS = (32, 256)  # The least and the most samples of a class that are aligned, where it has as many.
_TRIES = 6  # For a run that fits its template.
_GOOD_FIT, _WORST_FIT = 0.8, 3.0
_KEPT_PLACE, _KEPT_SIZE = 0.3, 0.4  # How much of the writer's departure from the template's layout a run keeps.
_LIGATURE, _LONGEST_LIGATURE = 0.6, 0.55  # The chance of keeping one between runs, and its limit in character sizes.
_AT_ONCE = 2048


def spliced_chunks(real: Dataset, counts: Mapping[str, int], seed: int) -> Iterator[Chunk]:
    """Samples of characters, spliced from the components of real samples.

    Args:
        real: Labelled samples. Only its ink of hanzi that have templates is used.
        counts: How many samples to make of each character, which must have a hanzi template.
        seed: Decides every random choice.
    """
    characters = list(dict.fromkeys([*counts, *filter(has_hanzi_template, real.vocabulary)]))
    ink = real.of_kind("ink").with_vocabulary(characters)
    ink = ink.select(ink.labels != UNKNOWN)
    strokes, rng = template_strokes(characters), np.random.default_rng([seed, 3])
    written = np.bincount(ink.labels, minlength=len(characters)) > 0
    covers = Covers(strokes, np.arange(len(characters)) < len(counts), written)
    if not (needed := covers.matched()).any():
        raise HccrError(
            "data.spliced and data.spliced_known cut components from ink of other hanzi, and the training data has "
            "none that fit. Set them to 0, and use data.template_writers."
        )
    labels = spread(np.arange(len(counts)), np.array(list(counts.values())))
    donors = Donors(ink, characters, strokes, needed, int(np.clip(len(labels) // needed.sum(), *_DONORS)), rng)

    parts, copied = np.array_split(labels, -(-len(labels) // _AT_ONCE)), 0
    for part in with_progress(parts, "Splicing", len(parts), "batch"):
        runs = covers.draw(part, rng)
        source, cut = _choose(runs, covers, donors, rng)
        copied += runs.length[cut >= donors.template_cuts].sum()
        points, lengths = _assemble(runs, source, cut, strokes, donors, rng)
        yield Chunk("spliced", points, lengths, [characters[at] for at in part], [""] * len(part), np.arange(len(part)))
    share = copied / strokes.counts[labels].sum()
    level = logging.WARNING if share > 0.2 else logging.INFO
    logger.log(level, "%.1f%% of the spliced strokes had no match in the real ink, and copy the template", 100 * share)


def _choose(runs: Runs, covers: Covers, donors: Donors, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each run, the first template stroke of its source, and that stroke's cut in a donor."""
    samples = runs.sample[-1] + 1
    mixed = (rng.random(samples) < _ACROSS_WRITERS)[runs.sample]
    writer = np.where(mixed, donors.writers(len(mixed), rng), donors.writers(samples, rng)[runs.sample])
    source, cut, best = runs.stroke.copy(), donors.template_cuts + runs.stroke, np.full(len(mixed), _WORST_FIT)
    for attempt in range(_TRIES):
        at = np.flatnonzero(best > _GOOD_FIT)
        offered = covers.sources(Runs(*(column[at] for column in runs)), rng)
        at, offered = at[offered >= 0], offered[offered >= 0]
        if not len(at):
            break
        last_tries = attempt >= _TRIES - 2  # Then a good fit matters more than who wrote it.
        tried, by_writer = donors.cuts(offered, donors.writers(len(at), rng) if last_tries else writer[at], rng)
        misfit = donors.misfit(tried, runs.length[at]) + _GOOD_FIT * ~(by_writer | last_tries)
        better = misfit < best[at]
        source[at[better]], cut[at[better]], best[at[better]] = offered[better], tried[better], misfit[better]
    return source, cut


def _assemble(
    runs: Runs, source: np.ndarray, cut: np.ndarray, strokes: Strokes, donors: Donors, rng: np.random.Generator
) -> tuple[Int[np.ndarray, "points 3"], Int[np.ndarray, " samples"]]:
    """Moves each point to its place on the wanted template, plus its writer's departure from the source's template."""
    ink = donors.ink
    first, last = ink.first[cut], ink.last[cut + runs.length - 1]
    sizes = last - first + 1
    at = ranges(first, sizes)
    before = (source - strokes.first_stroke[strokes.owner[source]]) * KEYS
    place = ink.places[at] / np.float32(PLACE_UNIT) - spread(before.astype(np.float32), sizes)
    place = np.clip(place, 0, spread(runs.length * KEYS - 1.01, sizes).astype(np.float32))
    old, new = (_on_template(strokes, spread(stroke * KEYS, sizes), place) for stroke in (source, runs.stroke))

    departure = ink.xy.take(at, axis=0).astype(np.float32) - old
    shift = means(departure, sizes)
    old -= spread(means(old, sizes), sizes)
    old_variance = means(old**2, sizes) + 0.04**2
    new_variance = means(new**2, sizes) - means(new, sizes) ** 2 + 0.04**2
    growth = means(departure * old, sizes) / old_variance
    departure -= (1 - _KEPT_PLACE) * spread(shift, sizes) + (1 - _KEPT_SIZE) * spread(growth, sizes) * old
    xy = new + spread(np.sqrt(new_variance / old_variance), sizes) * departure

    starts, begins_sample = starts_of(sizes), np.diff(runs.sample, prepend=-1) > 0
    pen_stayed_down = np.roll(~ink.opens.take(last + 1, mode="wrap"), 1)
    near = np.hypot(*(xy[starts] - xy[starts - 1]).T) < _LONGEST_LIGATURE
    opens = ink.opens[at]
    opens[starts] = begins_sample | ~(pen_stayed_down & near & (rng.random(len(starts)) < _LIGATURE))
    lengths = np.add.reduceat(sizes, np.flatnonzero(begins_sample))
    return pack_points(xy, opens, lengths), lengths


def _on_template(strokes: Strokes, first_key: np.ndarray, place: np.ndarray) -> Float[np.ndarray, "points 2"]:
    keys, whole = strokes.key_points.reshape(-1, 2), np.floor(place)
    at = first_key + whole.astype(int)
    low = keys.take(at, axis=0)
    return low + (place - whole)[:, None] * (keys.take(at + 1, axis=0) - low)

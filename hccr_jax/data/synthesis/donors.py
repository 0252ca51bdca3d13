"""The real samples that components are cut from, aligned with their templates."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.templates import template_strokes
from hccr_jax.ink.alignment import Aligned, align, as_aligned
from hccr_jax.ink.geometry import Strokes
from hccr_jax.ink.packing import PACKED_SIDE
from hccr_jax.ink.ragged import ranges, starts_of
from hccr_jax.progress import with_progress

_KEPT = 0.85  # The share of each class's alignments that is kept.


class Donors:
    """Aligned samples, in order of character and writer, and after them every template as a sample of itself.

    Args:
        ink: Real samples, whose labels number `characters`.
        characters: Characters that have hanzi templates.
        strokes: Their templates.
        needed: Which of them to align.
        most: The most samples to align of one character. All characters prefer the same writers.
        rng: Chooses those writers.
    """

    def __init__(
        self,
        ink: Dataset,
        characters: Sequence[str],
        strokes: Strokes,
        needed: Bool[np.ndarray, " characters"],
        most: int,
        rng: np.random.Generator,
    ) -> None:
        self._strokes, self._writer_count = strokes, len(ink.writer_names) + 1
        writers = rng.permutation(self._writer_count)[ink.writers]  # Unknown writers count as one.
        order = np.lexsort((rng.random(len(ink)), writers, ink.labels))
        bounds = np.searchsorted(ink.labels[order], np.arange(len(characters) + 1))
        parts, keys, first_cuts, cuts = [], [np.empty(0, int)], [], 0
        for character in with_progress(np.flatnonzero(needed).tolist(), "Aligning", int(needed.sum()), "class"):
            samples = order[bounds[character] : bounds[character + 1]][:most]
            rows, count = ink.index[samples], strokes.counts[character]
            points = ink.points[ranges(rows["start"], rows["length"])] / (PACKED_SIDE, PACKED_SIDE, 1)
            parts.append(aligned := align(template_strokes([characters[character]]), points, rows["length"]))
            misfit = aligned.misfit.reshape(-1, count).mean(axis=1)
            kept = np.flatnonzero(misfit <= np.quantile(misfit, _KEPT, method="higher"))
            keys.append(character * self._writer_count + writers[samples[kept]])
            first_cuts.append(cuts + kept * count)
            cuts += len(aligned.first)
        parts.append(as_aligned(strokes))
        offsets = starts_of(np.array([len(part.xy) for part in parts]))
        parts = [
            part._replace(first=part.first + at, last=part.last + at) for part, at in zip(parts, offsets, strict=True)
        ]
        self.ink = Aligned(*map(np.concatenate, zip(*parts, strict=True)))
        self.template_cuts = cuts  # Where the templates' own cuts begin.
        self._keys, self._first_cuts = np.concatenate(keys), np.concatenate([np.empty(0, int), *first_cuts])

    def writers(self, count: int, rng: np.random.Generator) -> Int[np.ndarray, " count"]:
        """Random writers, in proportion to how much they wrote."""
        return rng.choice(self._keys, count) % self._writer_count

    def cuts(
        self, stroke: Int[np.ndarray, " runs"], writer: Int[np.ndarray, " runs"], rng: np.random.Generator
    ) -> tuple[Int[np.ndarray, " runs"], Bool[np.ndarray, " runs"]]:
        """A random cut of each template stroke, and whether it is by that writer, as it is wherever there is one."""
        character = self._strokes.owner[stroke]
        base = character * self._writer_count
        span = np.searchsorted(self._keys, [base + writer, base + writer + 1])
        by_writer = span[1] > span[0]
        low, high = np.where(by_writer, span, np.searchsorted(self._keys, [base, base + self._writer_count]))
        return self._first_cuts[rng.integers(low, high)] + stroke - self._strokes.first_stroke[character], by_writer

    def misfit(self, cut: Int[np.ndarray, " runs"], length: Int[np.ndarray, " runs"]) -> Float[np.ndarray, " runs"]:
        """The misfit of each run's worst stroke. It is infinite if the writer left the run out."""
        worst = np.maximum.reduceat(self.ink.misfit[ranges(cut, length)], starts_of(length))
        return np.where(self.ink.last[cut + length - 1] > self.ink.first[cut], worst, np.inf)

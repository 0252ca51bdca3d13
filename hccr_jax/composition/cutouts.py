"""Training images that the finder has cut out of composed lines, so that they look as a page's characters do."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from ml_collections import ConfigDict

from hccr_jax.composition.pages import PageComposer
from hccr_jax.data.chunk import Chunk, chunk_from_canvases
from hccr_jax.data.dataset import Dataset, concatenate
from hccr_jax.data.labels.noise import with_wrong_labels
from hccr_jax.data.splits import Splits
from hccr_jax.data.synthesis.cache import cached
from hccr_jax.imaging.look import weights_digest
from hccr_jax.imaging.page import find_characters, overlaps
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.progress import with_progress
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.places import place_of
from hccr_jax.text.vocabulary import NO_CHARACTER

_LINES, _LENGTH, _SIZES = 4, 12, (26, 64)  # Of a page. The last are in pixels.
_SIGNS = 0.35  # A sign has only a few pixels, so it changes most.
_FOUND = 0.5  # The least intersection over the union with one of the finder's boxes.


def with_cutouts(splits: Splits, config: ConfigDict) -> Splits:
    """The data of a run, with about `data.cut_out` more training samples. Wrong labels are planted afterwards."""
    data, train = config.data, splits.train.with_labels(splits.true_labels)
    count, seed = data.cut_out, data.synthetic.seed
    settings = "cut out", train.fingerprint(), count, weights_digest(), seed
    whole = concatenate(train, more := cached(settings, count, lambda: cutout_chunks(train, count, seed)))
    added = np.zeros(len(train), bool) if splits.added is None else splits.added
    return dataclasses.replace(
        splits,
        train=with_wrong_labels(whole, data.label_noise, data.wrong_labels, config.seed),
        true_labels=whole.labels,
        added=np.pad(added, (0, len(more)), constant_values=True),
        generated=splits.generated | {"train": True},
    )


def cutout_chunks(characters: Dataset, count: int, seed: int) -> Iterator[Chunk]:
    """So many characters, less those that the finder misses. Hanzi are equally likely, and common signs likelier."""
    composer = PageComposer(characters)
    labels = np.array([label for label in composer.labels if label != NO_CHARACTER])
    is_sign = np.array([place_of(label) > 0 for label in labels])
    chances = np.where(is_sign, np.exp(shipped_language().log_frequencies(labels) / 3), 1)
    chances *= np.where(is_sign, _SIGNS, 1 - _SIGNS) / np.bincount(is_sign, chances)[is_sign.astype(int)]

    def cut_out(number: int) -> Chunk:
        rng = np.random.default_rng([seed, 13, number])
        lines = rng.choice(labels, (_LINES, _LENGTH), p=chances / chances.sum())
        page = composer.compose("\n".join(map("".join, lines)), "row", rng, rng.uniform(*_SIZES))
        found = find_characters(page.image)
        kept = [
            (canvas, label)
            for box, label in zip(page.boxes, lines.ravel().tolist(), strict=True)
            if overlaps(box, found.boxes).max(initial=0) > _FOUND and (canvas := found.canvas(box)) is not None
        ]
        return chunk_from_canvases("cut out", [canvas for canvas, _ in kept], [label for _, label in kept])

    pages = range(-(-count // (_LINES * _LENGTH)))
    yield from with_progress(prefetched_map(cut_out, pages), "Cutting out", len(pages), "page")

"""Training images: characters written with a marker, and cluttered scenes as the finder reads them."""

import itertools
import logging
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from hccr_jax.data.chunk import Chunk, as_characters, chunk_from_canvases
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.synthesis.clutter import Scene, cluttered, random_clutter
from hccr_jax.data.synthesis.glyphs import is_simple, marker_glyph, printed_line, sample_glyph
from hccr_jax.formats.samples import Samples
from hccr_jax.imaging.canvas import Marks, shaded_canvas
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.progress import with_progress

logger = logging.getLogger(__name__)

_PRINTED = 0.25  # The share of cluttered images whose character is set in a font, if any is named.
_AT_ONCE = 256


def marker_chunks(ink: Dataset, count: int, seed: int) -> Iterator[Chunk]:
    """Random samples of simple characters, drawn with a marker and shaded as a user's images are. None is repeated."""
    rng = np.random.default_rng([seed, 8])
    simple = list(itertools.islice((at for at in rng.permutation(len(ink)) if is_simple(ink.strokes(at))), count))
    if len(simple) < count:
        logger.info("Only %s samples of ink are simple enough to draw with a marker", f"{len(simple):,}")
    glyphs = (marker_glyph(ink.strokes(at), rng) for at in with_progress(simple, "Drawing", len(simple), "sample"))
    canvases = [_canvas(glyph) for glyph in glyphs]
    yield chunk_from_canvases("marker", canvases, [ink.vocabulary[label] for label in ink.labels[simple]])


def cluttered_chunks(train: Dataset, count: int, fonts: Sequence[str], seed: int) -> Iterator[Chunk]:
    """Random samples, put in random clutter and read back as a user's images are. Those found blank are left out."""
    samples = np.random.default_rng([seed, 6]).integers(len(train), size=count)
    parts = np.array_split(samples, -(-count // _AT_ONCE))

    def chunk(number: int) -> Chunk:
        return _cluttered_chunk(train, parts[number], fonts, np.random.default_rng([seed, 7, number]))

    yield from with_progress(prefetched_map(chunk, range(len(parts))), "Adding clutter", len(parts), "batch")


def random_scenes(
    glyphs: Sequence[Image.Image], labels: Sequence[str], fonts: Sequence[str], rng: np.random.Generator
) -> Iterator[Scene]:
    """Each glyph in random clutter, with those before it as neighbours. Some are set in a font instead."""
    for at, glyph in enumerate(glyphs):
        before = [(at - back) % len(glyphs) for back in (1, 2)]
        line = [glyph, *(glyphs[each] for each in before)]
        if fonts and rng.random() < _PRINTED:
            line = printed_line(rng.choice(fonts), [labels[each] for each in (at, *before)]) or line
        yield cluttered(line[0], random_clutter(rng), rng, line[1:])


def _cluttered_chunk(train: Dataset, samples: np.ndarray, fonts: Sequence[str], rng: np.random.Generator) -> Chunk:
    labels = [train.vocabulary[label] for label in train.labels[samples]]
    glyphs = [sample_glyph(train, sample, rng) for sample in samples]
    images = [scene.image for scene in random_scenes(glyphs, labels, fonts, rng)]
    return as_characters("cluttered", Samples(images, labels, [""] * len(labels)))._replace(empty_records=0)


def _canvas(glyph: Image.Image) -> np.ndarray:
    darkness = np.asarray(glyph, np.float32)
    return shaded_canvas(Marks(darkness * (darkness > darkness.max() / 5), (slice(None), slice(None))))

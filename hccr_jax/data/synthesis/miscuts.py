"""Images that are no single character, as a wrong box on a page gives them. `mishaps.py` makes their like from ink."""

from collections.abc import Iterator

import numpy as np

from hccr_jax.data.chunk import Chunk, chunk_from_canvases
from hccr_jax.data.dataset import Dataset
from hccr_jax.imaging.canvas import Gray, plain_canvas
from hccr_jax.progress import with_progress
from hccr_jax.text.vocabulary import NO_CHARACTER

_AT_ONCE = 1024


def miscut_chunks(images: Dataset, count: int, seed: int, fragments: float) -> Iterator[Chunk]:
    """Neighbours from one file or font, in a row or a column. The share `fragments` have an end cut off."""
    rng, images = np.random.default_rng([seed, 9]), images.select(np.argsort(images.index["source"], kind="stable"))
    sources = images.index["source"]
    chosen = rng.choice(sources, count)
    low, high = (sources.searchsorted(chosen, side)[:, None] for side in ("left", "right"))
    parts = np.array_split(images.index["start"][rng.integers(low, high, (count, 3))], -(-count // _AT_ONCE))
    for part in with_progress(parts, "Making no-character images", len(parts), "batch"):
        canvases = [plain_canvas(_miscut(images.images[rows], rng.random() < fragments, rng), 0) for rows in part]
        kept = [canvas for canvas in canvases if canvas is not None]
        yield chunk_from_canvases("no-character", kept, [NO_CHARACTER] * len(kept))


def _miscut(canvases: np.ndarray, cut: bool, rng: np.random.Generator) -> Gray:
    column = rng.random() < 0.25
    strips = [each[:, each.any(axis=0)] for each in (canvases.swapaxes(1, 2) if column else canvases)]
    strips = strips[: rng.choice([1, 2, 2] if cut else [2, 2, 2, 3])]
    for at in [[0], [-1], [0, -1]][rng.integers(3 if len(strips) > 1 else 2)] if cut else ():
        kept = int(np.ceil(rng.uniform(0.38, 0.62) * strips[at].shape[1]))
        strips[at] = strips[at][:, -kept:] if at == 0 else strips[at][:, :kept]
    row = np.hstack([np.pad(strip, ((0, 0), (0, int(rng.integers(16))))) for strip in strips])
    return row.T if column else row

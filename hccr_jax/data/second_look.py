"""A second look at the images that a model is unsure of: it reads altered copies too, and averages the scores."""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float

from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.features.settings import Settings
from hccr_jax.formats.images import chunk_from_canvases
from hccr_jax.models.scores import Scores

Scorer = Callable[[Dataset], Iterator[Scores]]

SURE = 0.8  # A first candidate with this score stands.
TURN = 12.0  # Degrees of arc, each way.


def looks_twice(settings: Settings, dataset: Dataset, passes: int | None) -> bool:
    """Only a model that was trained on turned characters gains by reading turned copies."""
    return "images" in dataset.kinds and settings.tilt >= TURN and passes != 1


def with_second_look(score: Scorer, dataset: Dataset, at_once: int) -> Iterator[Scores]:
    """Scores the samples in order, so many at once."""
    from hccr_jax.imaging.canvas_copies import sharpened, turned  # SciPy is slow to import, and ink does not need it.

    for start in range(0, len(dataset), at_once):
        part = dataset if len(dataset) <= at_once else dataset.select(slice(start, start + at_once))
        scores = np.concatenate(list(score(part)))
        unsure = np.flatnonzero(part.is_kind("images") & (scores.max(axis=1) < np.log(SURE)))
        if len(unsure):
            canvases = part.images[part.index["start"][unsure]]
            copies = [copy for own in canvases for copy in (turned(own, -TURN), turned(own, TURN), sharpened(own))]
            again = np.concatenate(list(score(in_memory([chunk_from_canvases("", copies)]))))
            looks = np.concatenate([scores[unsure, None], again.reshape(len(unsure), -1, scores.shape[1])], axis=1)
            scores[unsure] = _log_mean_exp(looks)
        yield scores


def _log_mean_exp(looks: Float[np.ndarray, "batch looks classes"]) -> Scores:
    best = looks.max(axis=1)
    return best + np.log(np.exp(looks - best[:, None]).mean(axis=1))

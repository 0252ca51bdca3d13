"""A second look at the images that a model is unsure of: it reads altered copies too, and averages the scores."""

from collections.abc import Callable, Iterator

import numpy as np
from ml_collections import ConfigDict

from hccr_jax.data.chunk import chunk_from_canvases
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.models.scores import SINGLY_UP_TO, Scores, mean_probabilities

Score = Callable[[Dataset], Iterator[Scores]]

SURE = 0.8  # A first candidate with this score stands.
TURN = 12.0  # Degrees of arc, each way.
_AT_ONCE = 1920


def with_second_look(score: Score, dataset: Dataset, config: ConfigDict, passes: int | None) -> Iterator[Scores]:
    """The samples' scores in order. Only a model that was trained on turned characters gains by a second look."""
    if "images" not in dataset.kinds or config.distortion.tilt < TURN or passes == 1:
        return score(dataset)
    size = 1 if len(dataset) <= SINGLY_UP_TO else _AT_ONCE
    return (_looked_at(score, dataset.select(slice(at, at + size))) for at in range(0, len(dataset), size))


def _looked_at(score: Score, dataset: Dataset) -> Scores:
    from hccr_jax.imaging.canvas_copies import sharpened, turned  # SciPy is slow to import, and ink does not need it.

    scores = np.concatenate(list(score(dataset)))
    unsure = np.flatnonzero(dataset.is_kind("images") & (scores.max(axis=1) < np.log(SURE)))
    if len(unsure):
        canvases = dataset.images[dataset.index["start"][unsure]]
        copies = [copy for each in canvases for copy in (turned(each, -TURN), turned(each, TURN), sharpened(each))]
        again = np.concatenate(list(score(in_memory([chunk_from_canvases("", copies)]))))
        looks = np.concatenate([scores[unsure, None], again.reshape(len(unsure), -1, scores.shape[1])], axis=1)
        scores[unsure] = mean_probabilities(looks.swapaxes(0, 1))
    return scores

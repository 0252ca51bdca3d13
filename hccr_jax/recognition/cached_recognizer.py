"""Reads a little ink without importing JAX, which takes longer than all the rest of a short command."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hccr_jax.data.dataset import Dataset
from hccr_jax.locations import is_remote
from hccr_jax.models.shipped import WORKDIR_MODEL, model_path
from hccr_jax.recognition.candidates import Candidate, ranked
from hccr_jax.recognition.graph_cache import GraphCache
from hccr_jax.recognition.onnx_runtime import load_graph, onnx_runtime
from hccr_jax.recognition.restriction import Names, Restrictions
from hccr_jax.registry import BUILT_IN

if TYPE_CHECKING:
    from hccr_jax.recognition.recognizer import Recognizer

logger = logging.getLogger(__name__)

_MOST_SAMPLES = 1000  # Beyond this, JAX's batches make up for its start.
_MOST_PARAMETERS = 20_000_000


class CachedRecognizer:
    """`Recognizer.candidates` for one model, by way of its whole graph in ONNX Runtime, which is kept on disk."""

    def __init__(self, model: str | os.PathLike[str], load: Callable[[], "Recognizer"]) -> None:
        """`load` gives the recogniser of that `model` alone. It is called only for what the cache cannot do."""
        self._recognizer, self._cache = functools.cache(load), None
        if not is_remote(path := model_path(model)) and onnx_runtime():
            with contextlib.suppress(OSError):  # As for an unfinished run. `load` reports any fault.
                self._cache = GraphCache(path / WORKDIR_MODEL if path.is_dir() else path)
        self._entry = self._cache.read() if self._cache else None
        self.kinds: tuple[str, ...] = tuple(self._entry[0]["kinds"]) if self._entry else self._recognizer().kinds

    def candidates(
        self, dataset: Dataset, top: int = 10, only: Names = None, *, charset: Names = None
    ) -> Iterator[list[Candidate]]:
        """The best candidates for each sample of a data set."""
        suits = dataset.kinds == ("ink",) and not len(dataset.images) and len(dataset) <= _MOST_SAMPLES and top >= 1
        if not suits or (loaded := self._loaded()) is None:
            return self._recognizer().candidates(dataset, top, only, charset=charset)
        described, graph = loaded
        vocabulary, columns = described["vocabulary"], np.array(described["columns"])

        def scores(sample: int) -> np.ndarray:
            spread = np.full((1, len(vocabulary)), -np.inf, np.float32)
            spread[:, columns] = graph(dataset.batch(np.array([sample]), described["points"]))
            return spread

        return ranked(
            map(scores, range(len(dataset))), vocabulary, top, Restrictions(vocabulary).columns(only, charset)
        )

    def _loaded(self) -> tuple[dict[str, Any], Callable[[np.ndarray], np.ndarray]] | None:
        try:
            if self._cache is None or (entry := self._entry or _entry_for(self._recognizer())) is None:
                return None
            graph = load_graph(entry[1])
        except Exception as error:  # Such as a missing `onnx`. ONNX Runtime's errors have no base of their own.
            logger.debug("JAX will score the samples, since ONNX Runtime cannot: %s", error)
            return None
        if self._entry is None:
            self._cache.write(*entry)
        self._entry = entry
        return entry[0], graph


def _entry_for(recognizer: "Recognizer") -> tuple[dict[str, Any], bytes] | None:
    """A user's own parts are never kept, since nothing would show that their code had changed."""
    from hccr_jax.onnx_export.classifiers import from_rows

    (classifier,) = recognizer.classifiers
    config, featuriser = classifier.config, classifier.featuriser
    built_in = config.model.name in BUILT_IN["model"] and config.features.kind in BUILT_IN["features"]
    if not built_in or "ink" not in featuriser.kinds or classifier.parameters > _MOST_PARAMETERS:
        return None
    column = {label: at for at, label in enumerate(recognizer.vocabulary)}
    described = {
        "kinds": recognizer.kinds,
        "vocabulary": recognizer.vocabulary,
        "columns": [column[label] for label in classifier.vocabulary],
        "points": featuriser.points,
    }
    return described, from_rows(classifier).SerializeToString()

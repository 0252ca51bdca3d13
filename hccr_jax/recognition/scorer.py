"""Runs one model: on a few samples as ONNX graphs, one sample at a time, and on many in JAX, a batch at a time.

XLA repacks the weights for every product, which for one character takes longer than the arithmetic. ONNX Runtime packs
them once. The graphs are traced from the same functions and kept on disk, so a warm start does not import JAX.
A model with registered parts always runs in JAX: its code may use any operation, and may change unseen.
"""

import functools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError, WrongKindError
from hccr_jax.kernels.onnx_runtime import Session, load_session
from hccr_jax.models.graph_cache import cached
from hccr_jax.models.scores import SINGLY_UP_TO, Scores, Vectors, mean_probabilities
from hccr_jax.models.trained import TrainedModel, flat_arrays
from hccr_jax.registry import BUILT_IN

if TYPE_CHECKING:
    from hccr_jax.models.classifier import Classifier

QUICKER_THAN_STARTING_JAX = 1000  # Up to so many samples, one at a time.

_MOST_PARAMETERS = 20_000_000  # A larger graph would take longer to load than JAX does.
_LOADING = threading.Lock()


class Scorer:
    """One model's scores and embeddings. The model must not change afterwards."""

    def __init__(self, model: TrainedModel, passes: int | None = None) -> None:
        self.model, self.passes, self.kinds, config = model, passes, model.kinds, model.config
        built_in = config.model.name in BUILT_IN["model"] and config.features.kind in BUILT_IN["features"]
        self._has_graphs = built_in and model.parameters <= _MOST_PARAMETERS
        self._sessions: dict[str, Session] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sessions": {}}

    @functools.cached_property
    def classifier(self) -> "Classifier":
        """The model in JAX."""
        from hccr_jax.models.classifier import Classifier

        return Classifier.of(self.model)

    @functools.cached_property
    def fingerprint(self) -> str:
        return self.model.fingerprint()

    def check(self, path: Path) -> None:
        """Refuses a model whose arrays do not fit its config. A model that has passed before needs no JAX."""

        def passed() -> bytes:
            from hccr_jax.models.classifier import checked_classifier

            self.classifier = checked_classifier(self.model, path)
            return b""

        cached(self._key("checked"), passed) if self._has_graphs else passed()

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        """The samples' scores in order, a batch at a time."""
        if len(dataset) > SINGLY_UP_TO or not self._has_graphs:
            return self.classifier.log_probabilities(self._readable(dataset), self.passes)
        return (mean_probabilities(self.classify(vectors)[:, None]) for vectors in self._passes(dataset))

    def embeddings(self, dataset: Dataset, singly_up_to: int = SINGLY_UP_TO) -> Iterator[Vectors]:
        """The samples' embeddings in order, a batch at a time."""
        if len(dataset) > singly_up_to or not self._has_graphs:
            return self.classifier.embeddings(self._readable(dataset))
        return (vectors.mean(axis=0, keepdims=True) for vectors in self._passes(dataset))

    def classify(self, vectors: Vectors, partial: bool = False) -> Scores:
        """The log probabilities of these embeddings. `partial` ones may be of a character's first strokes."""
        if partial and not self.model.config.model.completion:
            raise HccrError("This model does not complete a character from its first strokes. `ink` and `ink-free` do.")
        if len(vectors) > QUICKER_THAN_STARTING_JAX or not self._has_graphs:
            return np.concatenate(list(self.classifier.classify(vectors, partial)))
        session = self._session("completion" if partial else "output")
        return np.concatenate([session(vector[None]) for vector in vectors.astype(np.float32, copy=False)])

    def point_scores(self, window: Float[np.ndarray, "points 3"]) -> Float[np.ndarray, "points classes"]:
        """A segmenter's log probabilities for one window's rows of (x, y, opens)."""
        rows = window[None].astype(np.float32)
        return (self._session("points")(rows) if self._has_graphs else self.classifier.point_scores(rows))[0]

    def _passes(self, dataset: Dataset) -> Iterator[Vectors]:
        """For each sample, its embedding in each test pass."""
        dataset, points = self._readable(dataset), self.model.config.features.points
        for sample in range(len(dataset)):
            one = dataset if len(dataset) == 1 else dataset.select(slice(sample, sample + 1))
            (kind,) = one.kinds
            batch = (one.of_kind(kind) if len(one.images) else one).batch(np.arange(1), points)
            yield self._session(kind)(np.asarray(batch.images if kind == "images" else batch, np.float32))

    def _session(self, part: str) -> Session:
        """The graph from a kind of sample to its embeddings, or one to scores: "output", "completion" or "points"."""
        if part not in self._sessions:
            with _LOADING:
                if part not in self._sessions:
                    self._sessions[part] = load_session(cached(self._key(part), lambda: self._graph(part)))
        return self._sessions[part]

    def _graph(self, part: str) -> bytes:
        from hccr_jax.onnx_export.classifiers import embedding_graph, output_graph, pointwise_graph

        classifier = self.classifier
        if part in self.kinds:
            return embedding_graph(classifier, part, self.passes).SerializeToString()
        graph = pointwise_graph(classifier) if part == "points" else output_graph(classifier, part == "completion")
        return graph.SerializeToString()

    def _key(self, part: str) -> str:
        arrays = flat_arrays(self.model.variables | {"class_means": self.model.class_means})
        shapes = {name: array.shape for name, array in arrays.items()}
        return f"{part} {self.passes} {self.fingerprint} {shapes} {self.model.config.to_dict()}"

    def _readable(self, dataset: Dataset) -> Dataset:
        """The samples in the form that the featuriser takes. It refuses those of another kind."""
        kinds, reads = dataset.kinds, self.kinds
        for kind in kinds:
            if kind not in reads:
                name = dataset.source_names[dataset.index["source"][dataset.is_kind(kind)][0]] or "The input"
                raise WrongKindError.holding(name, kind, reads)
        if kinds == ("vectors",) and (size := dataset.vectors.shape[1]) != self.model.config.features.dimensions:
            wanted = self.model.config.features.dimensions
            raise WrongKindError(f"{dataset.source_names[0]}: its vectors have {size} values, not {wanted}.")
        mixed = len(dataset.images) and len(dataset.points)
        return dataset.of_kind(kinds[0]) if mixed and len(kinds) == 1 else dataset

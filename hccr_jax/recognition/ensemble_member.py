"""One model inside a recogniser, with what it has learnt of one person's hand."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.scores import SINGLY_UP_TO, Scores, Vectors
from hccr_jax.recognition.adaptation import NO_READINGS, Adaptation, Examples, Layer, Readings, read
from hccr_jax.recognition.scorer import Scorer


@dataclasses.dataclass(frozen=True)
class EnsembleMember:
    """One model of an ensemble, with its adaptation layer if it has one. Immutable, so threads can share it."""

    scorer: Scorer
    columns: Int[np.ndarray, " classes"]  # Where its characters lie in the recogniser's vocabulary.
    examples: Examples | None = None
    layer: Layer | None = None
    readings: Readings = NO_READINGS  # Of the examples, kept so that each is classified once.

    @functools.cached_property
    def in_order(self) -> bool:
        """Whether its classes are the recogniser's first ones, in the same order."""
        return np.array_equal(self.columns, np.arange(len(self.columns)))

    def log_probabilities(self, dataset: Dataset, partial: bool = False) -> Iterator[Scores]:
        """The samples' scores over its own characters, a batch at a time."""
        if self.layer is None and not partial:
            return (scores[:, : len(self.columns)] for scores in self.scorer.log_probabilities(dataset))
        return (self.classify(vectors, partial) for vectors in self.scorer.embeddings(dataset))

    def classify(self, vectors: Vectors, partial: bool = False) -> Scores:
        """The characters' log probabilities for embeddings, after the adaptation layer."""
        return self.scorer.classify(vectors if self.layer is None else self.layer(vectors), partial)[
            :, : len(self.columns)
        ]

    def embed(self, dataset: Dataset, singly_up_to: int = SINGLY_UP_TO) -> Vectors:
        """The samples' embeddings, to adapt to."""
        return np.concatenate(list(self.scorer.embeddings(dataset, singly_up_to)))

    def class_numbers(self, labels: Iterable[str | None]) -> Int[np.ndarray, " samples"]:
        """The labels' places among its classes. In an ensemble, a label that it lacks is no label to it."""
        number = {label: at for at, label in enumerate(self.scorer.model.vocabulary)}
        return np.array([number.get(label or "", UNKNOWN) for label in labels], np.int32)

    def adapted(self, examples: Examples, adaptation: Adaptation) -> "EnsembleMember":
        """The member after these examples, on top of any earlier ones."""
        if (means := self.scorer.model.class_means) is None:
            raise HccrError("The model has no class means, so it cannot adapt. `hccr export WORKDIR FILE` adds them.")
        if self.examples is not None:
            examples = Examples(*(np.concatenate(pair) for pair in zip(self.examples, examples, strict=True)))
        readings = read(self.scorer.classify, examples.vectors, self.readings)
        layer = adaptation.fit(self.scorer.classify, means, examples, readings)
        return dataclasses.replace(self, examples=examples, layer=layer, readings=readings)

    def unadapted(self) -> "EnsembleMember":
        return EnsembleMember(self.scorer, self.columns)

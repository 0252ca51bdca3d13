"""One model inside a recogniser, with what it has learnt of one person's hand."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import SINGLY_UP_TO, Classifier, Scores
from hccr_jax.recognition.adaptation import Adaptation, Examples, Layer, Vectors
from hccr_jax.recognition.single_character import single_log_probabilities


@dataclasses.dataclass(frozen=True)
class EnsembleMember:
    """One model of an ensemble, with its adaptation layer if it has one. Immutable, so threads can share it."""

    classifier: Classifier
    columns: Int[np.ndarray, " classes"]  # Where its classes lie in the recogniser's vocabulary.
    examples: Examples | None = None
    layer: Layer | None = None

    @functools.cached_property
    def in_order(self) -> bool:
        """Whether its classes are the recogniser's first ones, in the same order."""
        return np.array_equal(self.columns, np.arange(len(self.columns)))

    def log_probabilities(self, dataset: Dataset, passes: int | None) -> Iterator[Scores]:
        return self.classifier.final_scores(lambda own: self._first_look(own, passes), dataset, passes)

    def _first_look(self, dataset: Dataset, passes: int | None) -> Iterator[Scores]:
        classifier = self.classifier
        if self.layer is not None:
            yield from map(self.classify, classifier.embeddings(dataset))
        elif len(dataset) > SINGLY_UP_TO or classifier.architecture.stochastic:
            yield from classifier.log_probabilities(dataset, passes)
        else:
            dataset = classifier.readable(dataset)
            for ids in np.arange(len(dataset))[:, None]:
                yield single_log_probabilities(classifier, dataset.batch(ids, classifier.featuriser.points))

    def classify(self, vectors: Vectors) -> Scores:
        return np.concatenate(list(self.classifier.classify(vectors if self.layer is None else self.layer(vectors))))

    def embed(self, dataset: Dataset) -> Vectors:
        return np.concatenate(list(self.classifier.embeddings(dataset)))

    def numbers(self, labels: Sequence[str | None]) -> Int[np.ndarray, " samples"]:
        """Its own class numbers. In an ensemble, a label that it lacks is no label to it."""
        number = {label: at for at, label in enumerate(self.classifier.vocabulary)}
        return np.array([number.get(label or "", UNKNOWN) for label in labels], np.int32)

    def adapted(self, examples: Examples, adaptation: Adaptation) -> "EnsembleMember":
        """After these examples, on top of any earlier ones."""
        if self.classifier.class_means is None:
            raise HccrError("The model has no class means, so it cannot adapt. `hccr export WORKDIR FILE` adds them.")
        if self.examples is not None:
            examples = Examples(*(np.concatenate(pair) for pair in zip(self.examples, examples, strict=True)))
        return dataclasses.replace(self, examples=examples, layer=adaptation.fit(self.classifier, examples))

    def unadapted(self) -> "EnsembleMember":
        return EnsembleMember(self.classifier, self.columns)

"""Strokes in, candidates out."""

import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.ink import chunk_from_strokes
from hccr_jax.data.json_ink import parse_strokes
from hccr_jax.data.vocabulary import in_class_order
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.models.classifier import Classifier, Scores
from hccr_jax.recognition import ensemble
from hccr_jax.recognition.loading import Model, load_classifier

_SAMPLES_AT_ONCE = 960


class Candidate(NamedTuple):
    text: str
    score: float  # The model's probability. Over all its classes the scores sum to 1.


class Recognizer:
    """One trained model, or an ensemble of them. The members may differ in features, network and classes."""

    def __init__(self, classifiers: Sequence[Classifier], combine: str = "average", passes: int | None = None) -> None:
        if not classifiers:
            raise HccrError("A recogniser needs at least one model.")
        if combine not in ensemble.METHODS:
            raise HccrError(f"Models cannot be combined by {combine!r}. {suggestion(combine, ensemble.METHODS)}")
        if passes is not None:
            _check_count("passes", passes)
        self.classifiers, self._combine, self._passes = tuple(classifiers), combine, passes
        everything = in_class_order(label for classifier in classifiers for label in classifier.vocabulary)
        self.vocabulary = classifiers[0].vocabulary if len(classifiers) == 1 else everything
        column = {label: position for position, label in enumerate(self.vocabulary)}
        self._columns = [np.array([column[label] for label in each.vocabulary]) for each in classifiers]

    @classmethod
    def load(
        cls, model: Model | Sequence[Model] = "online", *, combine: str = "average", passes: int | None = None
    ) -> "Recognizer":
        """Loads a workdir or a model file, or a list of them as an ensemble.

        Args:
            model: The path or paths.
            combine: How an ensemble decides: "average", "max" or "vote".
            passes: How many passes to average under stochastic pooling. By default, as the model's config says.
        """
        models = [model] if isinstance(model, str | os.PathLike) else model
        return cls([load_classifier(each) for each in models], combine, passes)

    def recognize(self, strokes_or_image: Any, top: int = 10) -> list[Candidate]:
        """The best candidates for one character, best first.

        The character is a list of strokes, each a list or array of points with y pointing down, in any unit. A point
        is `[x, y]`, `[x, y, t]` or `{"x": x, "y": y}`.
        """
        return self.recognize_batch([strokes_or_image], top)[0]

    def recognize_batch(self, characters: Iterable[Any], top: int = 10) -> list[list[Candidate]]:
        """`recognize` for many characters, which is much faster than one at a time."""
        inks = [parse_strokes(ink, f"Character {number}") for number, ink in enumerate(characters, 1)]
        unnamed = [""] * len(inks)
        return list(self.candidates(in_memory([chunk_from_strokes("", inks, unnamed, unnamed)]), top))

    def candidates(self, dataset: Dataset, top: int = 10) -> Iterator[list[Candidate]]:
        """The best candidates for each sample of a data set."""
        _check_count("top", top)
        for scores in self.log_probabilities(dataset):
            for row in scores:
                # Ties go to the earlier class; only the contenders are sorted.
                contenders = np.flatnonzero(row >= np.partition(row, -min(top, len(row)))[-min(top, len(row))])
                best = contenders[np.argsort(-row[contenders], kind="stable")[:top]]
                yield [Candidate(self.vocabulary[at], float(np.exp(row[at]))) for at in best]

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        """Scores over `vocabulary` for the samples in order, a batch at a time."""
        if len(self.classifiers) == 1:
            yield from self.classifiers[0].log_probabilities(dataset, self._passes)
            return
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            part = dataset.select(slice(start, start + _SAMPLES_AT_ONCE))
            members = np.full((len(self.classifiers), len(part), len(self.vocabulary)), -np.inf, np.float32)
            for member, classifier, columns in zip(members, self.classifiers, self._columns, strict=True):
                member[:, columns] = np.concatenate(list(classifier.log_probabilities(part, self._passes)))
            yield ensemble.combine(members, self._combine)


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, numbers.Integral) or value < 1:
        raise HccrError(f"{name} should be a whole number from 1, not {value!r}.")

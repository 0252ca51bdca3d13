"""Strokes or an image in, candidates out."""

import copy
import numbers
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from hccr_jax.data.dataset import UNKNOWN, Dataset
from hccr_jax.data.given import dataset_of
from hccr_jax.data.ink import KINDS
from hccr_jax.data.vocabulary import in_class_order
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.locations import locate
from hccr_jax.models.classifier import Classifier, Scores
from hccr_jax.models.shipped import SHIPPED, model_path
from hccr_jax.recognition import ensemble, profile
from hccr_jax.recognition.adaptation import Adaptation, Examples
from hccr_jax.recognition.loading import Model, load_classifier
from hccr_jax.recognition.member import Member

_SAMPLES_AT_ONCE = 960
_ADAPTING = threading.Lock()


class Candidate(NamedTuple):
    text: str
    score: float  # The model's probability. Over all its classes, or all those allowed, the scores sum to 1.


class Recognizer:
    """One trained model, or an ensemble of them. The members may differ in features, network and classes.

    Any number of threads may use one recogniser at once.
    """

    def __init__(
        self,
        classifiers: Sequence[Classifier],
        combine: str = "average",
        passes: int | None = None,
        fallback: Classifier | None = None,
    ) -> None:
        """`fallback` takes the kinds of sample that none of the `classifiers` reads."""
        if not classifiers:
            raise HccrError("A recogniser needs at least one model.")
        if combine not in ensemble.METHODS:
            raise HccrError(f"Models cannot be combined by {combine!r}. {suggestion(combine, ensemble.METHODS)}")
        if passes is not None:
            _check_count("passes", passes)
        self.classifiers, self._combine, self._passes = tuple(classifiers), combine, passes
        everyone = [*classifiers, fallback] if fallback else classifiers
        vocabularies = {each.vocabulary for each in everyone}
        same = len(vocabularies) == 1
        self.vocabulary = everyone[0].vocabulary if same else in_class_order(x for own in vocabularies for x in own)
        self._column = {label: position for position, label in enumerate(self.vocabulary)}
        self._members = [Member(each, np.array([self._column[x] for x in each.vocabulary])) for each in everyone]
        self.kinds = tuple(kind for kind in KINDS if any(kind in each.featuriser.kinds for each in everyone))

    @classmethod
    def load(
        cls, model: Model | Sequence[Model] = "online", *, combine: str = "average", passes: int | None = None
    ) -> "Recognizer":
        """Loads a shipped model, a workdir or a model file, or a list of them as an ensemble.

        Args:
            model: "online", which hands images on to "offline"; "offline"; or a path. Or a list of these.
            combine: How an ensemble decides: "average", "max" or "vote".
            passes: How many passes to average under stochastic pooling. By default, as the model's config says.
        """
        models = [model] if isinstance(model, str | os.PathLike) else model
        shipped = [model_path(each) for each in models] == [SHIPPED["online"]]
        fallback = load_classifier(SHIPPED["offline"]) if shipped else None
        return cls([load_classifier(each) for each in models], combine, passes, fallback)

    def recognize(self, strokes_or_image: Any, top: int = 10, only: Iterable[str] | None = None) -> list[Candidate]:
        """The best candidates for one character, best first.

        Args:
            strokes_or_image: A list of strokes, each a list or array of points with y pointing down, in any unit. A
                point is `[x, y]`, `[x, y, t]` or `{"x": x, "y": y}`. Or an image: an array, a PIL image or a file's
                bytes. Or the path of a file with one character.
            top: How many candidates to give.
            only: The characters allowed, such as "一二三". Those that the model lacks are ignored.
        """
        return self.recognize_batch([strokes_or_image], top, only)[0]

    def recognize_batch(
        self, characters: Iterable[Any], top: int = 10, only: Iterable[str] | None = None
    ) -> list[list[Candidate]]:
        """`recognize` for many characters, which is much faster than one at a time."""
        return list(self.candidates(dataset_of(characters), top, only))

    def candidates(
        self, dataset: Dataset, top: int = 10, only: Iterable[str] | None = None
    ) -> Iterator[list[Candidate]]:
        """The best candidates for each sample of a data set."""
        _check_count("top", top)
        columns = np.arange(len(self.vocabulary)) if only is None else self._allowed(only)
        top = min(top, len(columns))
        for scores in self.log_probabilities(dataset):
            if only is not None:
                scores = np.maximum(scores[:, columns], -1e30)
                scores = scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
            for row in scores:
                # Ties go to the earlier class; only the contenders are sorted.
                contenders = np.flatnonzero(row >= np.partition(row, -top)[-top])
                best = contenders[np.argsort(-row[contenders], kind="stable")[:top]]
                found = zip(columns[best].tolist(), np.exp(row[best]).tolist(), strict=True)
                yield [Candidate(self.vocabulary[at], score) for at, score in found]

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        """Scores over `vocabulary` for the samples in order, a batch at a time."""
        members = self._members
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            part = dataset.select(slice(start, start + _SAMPLES_AT_ONCE))
            scored = [
                (members[at], own, np.concatenate(list(members[at].log_probabilities(part.select(own), self._passes))))
                for at, own in self._shares(part).items()
            ]
            yield self._combined(scored)

    def adapt(
        self,
        characters: Iterable[Any] | Dataset,
        labels: Sequence[str | None] | None = None,
        adaptation: Adaptation | None = None,
    ) -> None:
        """Adapts to the hand that wrote these characters, on top of any given before.

        Args:
            characters: As for `recognize_batch`, or a data set, whose own labels are not read.
            labels: What each one is, or None where that is unknown. Without labels it trusts its own readings.
            adaptation: The method's constants.
        """
        dataset = characters if isinstance(characters, Dataset) else dataset_of(characters)
        texts = np.array([None] * len(dataset) if labels is None else list(labels), object)
        if texts.shape != (len(dataset),):
            raise HccrError(f"There are {len(dataset):,} characters to adapt to, but {len(texts):,} labels.")
        for label in texts:
            if label is not None and (not isinstance(label, str) or label not in self._column):
                raise HccrError(f"The label {label!r} is not among the model's classes.")
        with _ADAPTING:
            members = list(self._members)
            for at, own in self._shares(dataset).items():
                examples = Examples(members[at].embed(dataset.select(own)), members[at].numbers(list(texts[own])))
                members[at] = members[at].adapted(examples, adaptation or Adaptation())
            self._members = members

    def before_and_after(self, dataset: Dataset, adaptation: Adaptation | None = None) -> Iterator[list[Scores]]:
        """Scores for one writer's samples, without and with adapting to them. The recogniser stays as it is."""
        shares = self._shares(dataset)
        plain = {at: self._members[at].unadapted() for at in shares}
        vectors = {at: plain[at].embed(dataset.select(own)) for at, own in shares.items()}
        adapted = {
            at: plain[at].adapted(Examples(own, np.full(len(own), UNKNOWN)), adaptation or Adaptation())
            for at, own in vectors.items()
        }
        for start in range(0, len(dataset), _SAMPLES_AT_ONCE):
            rows = {at: own[start : start + _SAMPLES_AT_ONCE] for at, own in shares.items()}
            parts = {at: vectors[at][shares[at][:start].sum() :][: own.sum()] for at, own in rows.items() if own.any()}
            yield [
                self._combined([(members[at], rows[at], members[at].classify(part)) for at, part in parts.items()])
                for members in (plain, adapted)
            ]

    def reset(self) -> None:
        """Forgets all adaptation."""
        with _ADAPTING:
            self._members = [member.unadapted() for member in self._members]

    def copy(self) -> "Recognizer":
        """A recogniser for another person. It shares the weights, and from now on adapts on its own."""
        return copy.copy(self)

    def save_profile(self, path: str | os.PathLike[str]) -> None:
        profile.save_profile(self._members, locate(path))

    def load_profile(self, path: str | os.PathLike[str]) -> None:
        """Takes the place of any adaptation so far. The profile must come from the same model."""
        with _ADAPTING:
            self._members = profile.load_profile(self._members, locate(path))

    def classifier_for(self, dataset: Dataset) -> Classifier:
        """The first model that reads these samples."""
        return self._members[min(self._shares(dataset))].classifier

    def _shares(self, dataset: Dataset) -> dict[int, Bool[np.ndarray, " samples"]]:
        """Which samples each member scores, by its position. The first gets what none reads, and will say so."""
        shares: dict[int, np.ndarray] = {}
        for kind in dataset.kinds:
            readers = [at for at, member in enumerate(self._members) if kind in member.classifier.featuriser.kinds]
            for at in [at for at in readers if at < len(self.classifiers)] or readers or [0]:
                shares[at] = shares.get(at, False) | dataset.is_kind(kind)
        return shares

    def _combined(self, scored: Sequence[tuple[Member, Bool[np.ndarray, " samples"], Scores]]) -> Scores:
        """From each member's scores for its share of the samples."""
        if len(scored) == 1 and scored[0][0].classifier.vocabulary == self.vocabulary:
            return scored[0][2]
        shares = np.stack([own for _, own, _ in scored])
        spread = np.full((*shares.shape, len(self.vocabulary)), -np.inf, np.float32)
        for table, (member, own, scores) in zip(spread, scored, strict=True):
            table[np.ix_(own, member.columns)] = scores
        combined = np.empty_like(spread[0])
        for voters in np.unique(shares, axis=1).T:
            rows = (voters == shares.T).all(axis=1)
            group = spread[voters][:, rows]
            combined[rows] = ensemble.combine(group, self._combine) if len(group) > 1 else group[0]
        return combined

    def _allowed(self, only: Iterable[str]) -> Int[np.ndarray, " allowed"]:
        if not (columns := sorted({self._column[label] for label in only if label in self._column})):
            raise HccrError("None of the characters allowed is among the model's classes.")
        return np.array(columns)


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, numbers.Integral) or value < 1:
        raise HccrError(f"{name} should be a whole number from 1, not {value!r}.")

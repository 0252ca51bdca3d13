"""Strokes or an image in, candidates out."""

import copy
import itertools
import numbers
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hccr_jax.data.chunk import KINDS
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import dataset_of, single_ink
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.locations import locate
from hccr_jax.models.classifier import Classifier, Scores
from hccr_jax.models.shipped import DEFAULT, EARLIER_DEFAULT, IMAGE_READER, SHIPPED, shipped_name
from hccr_jax.recognition import profile
from hccr_jax.recognition.adaptation import Adaptation
from hccr_jax.recognition.candidates import Candidate, ranked
from hccr_jax.recognition.ensemble import METHODS, Ensemble
from hccr_jax.recognition.ensemble_member import EnsembleMember
from hccr_jax.recognition.loading import Model, load_classifier
from hccr_jax.recognition.quick_finder import quick_logits
from hccr_jax.recognition.restriction import Columns, Names, Restrictions
from hccr_jax.recognition.single_character import single_log_probabilities
from hccr_jax.text.vocabulary import in_class_order

_ADAPTING = threading.Lock()


class Recognizer:
    """One trained model, or an ensemble of them. The members may differ in features, network and classes.

    Any number of threads may use one recogniser at once.

    Attributes:
        vocabulary: The classes, in the order of the scores.
        kinds: What it reads, of "ink", "images" and "vectors".
        shipped: The name of its model, if that is one shipped model.

    Example:
        >>> strokes = [[[40, 20], [35, 55], [10, 85]], [[55, 15], [68, 55], [95, 85]]]
        >>> Recognizer.load().recognize(strokes)[0].text
        '八'
    """

    shipped: str | None = None
    _unnamed = False

    def __init__(
        self,
        classifiers: Sequence[Classifier],
        combine: str = "average",
        passes: int | None = None,
        fallback: Classifier | None = None,
    ) -> None:
        """Makes a recogniser from classifiers in memory. For files and shipped models, see `load`.

        Args:
            classifiers: The members of the ensemble.
            combine: As for `load`.
            passes: As for `load`.
            fallback: Reads the kinds of sample that none of the `classifiers` reads.
        """
        if not classifiers:
            raise HccrError("A recogniser needs at least one model.")
        if combine not in METHODS:
            raise HccrError(f"Models cannot be combined by {combine!r}. {suggestion(combine, METHODS)}")
        if passes is not None:
            _check_count("passes", passes)
        self.classifiers = tuple(classifiers)
        everyone = [*classifiers, fallback] if fallback else classifiers
        vocabularies = {each.vocabulary for each in everyone}
        same = len(vocabularies) == 1
        self.vocabulary = everyone[0].vocabulary if same else in_class_order(x for own in vocabularies for x in own)
        self._column = {label: position for position, label in enumerate(self.vocabulary)}
        self._restrictions = Restrictions(self.vocabulary)
        members = [EnsembleMember(each, np.array([self._column[x] for x in each.vocabulary])) for each in everyone]
        self._ensemble = Ensemble(members, len(classifiers), self.vocabulary, combine, passes)
        self.kinds = tuple(kind for kind in KINDS if any(kind in each.featuriser.kinds for each in everyone))

    @classmethod
    def load(
        cls, model: Model | Sequence[Model] | None = None, *, combine: str = "average", passes: int | None = None
    ) -> "Recognizer":
        """Loads a shipped model, a workdir or a model file, or a list of them as an ensemble.

        Args:
            model: "ink" (the default), "ink-free", "image", "online", "offline" or a path, or a list of these. Alone,
                "ink" hands images on to "image", and "online" to "offline".
            combine: How an ensemble decides: "average", "max" or "vote".
            passes: How many passes to average under stochastic pooling. By default, as the model's config says.
                With 1, an image that the model is unsure of gets no second look either.

        Returns:
            The recogniser.
        """
        named = SHIPPED[DEFAULT] if model is None else model
        models = [named] if isinstance(named, str | os.PathLike) else named
        name = shipped_name(models[0]) if len(models) == 1 else None
        fallback = load_classifier(SHIPPED[IMAGE_READER[name]]) if name in IMAGE_READER else None
        recognizer = cls([load_classifier(each) for each in models], combine, passes, fallback)
        recognizer.shipped, recognizer._unnamed = name, model is None
        return recognizer

    def recognize(
        self,
        strokes_or_image: Any,
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        y_up: bool = False,
        layout: str = "auto",
    ) -> list[Candidate]:
        """The best candidates for one character, best first.

        Args:
            strokes_or_image: A list of strokes, each a list or array of points with y pointing down, in any unit. A
                point is `[x, y]`, `[x, y, t]` or `{"x": x, "y": y}`. Or an image: an array, a PIL image or a file's
                bytes. Or the path of a file with one character.
            top: How many candidates to give.
            only: The characters allowed, such as "一二三". Those that the model lacks are ignored.
            charset: The named sets allowed, as a list or joined by commas: "gb1", "simplified", "traditional",
                "digits", "latin", "punctuation". With `only`, a candidate must be in both.
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`, or "auto".

        Returns:
            Up to `top` candidates, each with its `text` and its `score` from 0 to 1.
        """
        reader = self._ensemble.sole_ink_reader
        options = ReadOptions(y_up, layout) if y_up or layout != "auto" else AS_WRITTEN
        if reader is not None and (ink := single_ink(strokes_or_image, reader.featuriser.points, options)) is not None:
            return next(self._ranked([single_log_probabilities(reader, ink)], top, only, charset))
        return self.recognize_batch([strokes_or_image], top, only, charset=charset, y_up=y_up, layout=layout)[0]

    def recognize_batch(
        self,
        characters: Iterable[Any],
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        y_up: bool = False,
        layout: str = "auto",
    ) -> list[list[Candidate]]:
        """`recognize` for many characters, which is much faster than one at a time.

        Args:
            characters: Each as `recognize` takes it. Ink and images may be mixed.
            top: As for `recognize`.
            only: As for `recognize`.
            charset: As for `recognize`.
            y_up: As for `recognize`.
            layout: As for `recognize`.

        Returns:
            Each character's candidates, in the order given.
        """
        dataset = dataset_of(characters, ReadOptions(y_up, layout, finder_logits=quick_logits))
        return list(self.candidates(dataset, top, only, charset=charset))

    def candidates(
        self, dataset: Dataset, top: int = 10, only: Names = None, *, charset: Names = None
    ) -> Iterator[list[Candidate]]:
        """The best candidates for each sample of a data set.

        Args:
            dataset: From `load_dataset` or `make_dataset`.
            top: As for `recognize`.
            only: As for `recognize`.
            charset: As for `recognize`.

        Returns:
            Each sample's candidates in turn, best first.
        """
        return self._ranked(self.log_probabilities(dataset), top, only, charset)

    def allowed_columns(self, only: Names = None, charset: Names = None) -> Columns | None:
        """The classes that `only` and `charset` allow.

        Args:
            only: As for `recognize`.
            charset: As for `recognize`.

        Returns:
            Their places in `vocabulary`, or None if neither is given.
        """
        return self._restrictions.columns(only, charset)

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        """Scores over `vocabulary` for the samples in order, a batch at a time.

        Args:
            dataset: The samples to score.

        Returns:
            Arrays of natural logarithms, batch x classes.
        """
        return self._ensemble.log_probabilities(dataset)

    def adapt(
        self,
        characters: Iterable[Any] | Dataset,
        labels: Sequence[str | None] | None = None,
        adaptation: Adaptation | None = None,
        *,
        y_up: bool = False,
        layout: str = "auto",
    ) -> None:
        """Adapts to the writer of these characters, on top of any given before.

        Args:
            characters: As for `recognize_batch`, or a data set, whose own labels are not read.
            labels: What each one is, or None where that is unknown. Without labels it trusts its own readings.
            adaptation: The method's constants.
            y_up: As for `recognize`.
            layout: Likewise.
        """
        dataset = characters if isinstance(characters, Dataset) else dataset_of(characters, ReadOptions(y_up, layout))
        texts = np.array([None] * len(dataset) if labels is None else list(labels), object)
        if texts.shape != (len(dataset),):
            raise HccrError(f"There are {len(dataset):,} characters to adapt to, but {len(texts):,} labels.")
        for label in texts:
            if label is not None and (not isinstance(label, str) or label not in self._column):
                raise HccrError(f"The label {label!r} is not among the model's classes.")
        with _ADAPTING:
            self._ensemble = self._ensemble.adapted(dataset, texts, adaptation or Adaptation())

    def before_and_after(self, dataset: Dataset, adaptation: Adaptation | None = None) -> Iterator[list[Scores]]:
        """Scores for one writer's samples, without and with adapting to them. The recogniser stays as it is.

        Args:
            dataset: One writer's samples. Their labels are not read.
            adaptation: The method's constants.

        Returns:
            For each batch, the log probabilities without adaptation and those with it.
        """
        return self._ensemble.before_and_after(dataset, adaptation or Adaptation())

    def reset(self) -> None:
        """Forgets all adaptation."""
        with _ADAPTING:
            self._ensemble = self._ensemble.with_members([member.unadapted() for member in self._ensemble.members])

    def copy(self) -> "Recognizer":
        """A recogniser for another person. It shares the weights, and from now on adapts on its own."""
        return copy.copy(self)

    def save_profile(self, path: str | os.PathLike[str]) -> None:
        """Writes the adaptation so far to a file, for `load_profile`. The file holds no ink or image.

        Args:
            path: The file to write, usually with the suffix `.npz`.
        """
        profile.save_profile(self._ensemble.members, locate(path))

    def load_profile(self, path: str | os.PathLike[str]) -> None:
        """Loads a saved adaptation, in place of any so far.

        The profile must come from the same model. But a recogniser that was loaded with no model named changes to
        the shipped model that the profile was made with.

        Args:
            path: A file that `save_profile` wrote.
        """
        file, ensemble = locate(path), self._ensemble
        others = [name for name in dict.fromkeys([DEFAULT, EARLIER_DEFAULT, *SHIPPED]) if name != self.shipped]
        loaded = (self.load(SHIPPED[name], combine=ensemble.combine, passes=ensemble.passes) for name in others)
        choices = itertools.chain([self], loaded if self._unnamed else ())
        owner = next((each for each in choices if profile.was_made_with(each._ensemble.members, file)), self)
        adapted = owner._ensemble.with_members(profile.load_profile(owner._ensemble.members, file))
        with _ADAPTING:
            vars(self).update(vars(owner), _ensemble=adapted, _unnamed=self._unnamed)

    def classifier_for(self, dataset: Dataset) -> Classifier:
        """The first model that reads these samples.

        Args:
            dataset: Samples of ink, images or feature vectors.

        Returns:
            A member of the ensemble, or the fallback.
        """
        return self._ensemble.members[min(self._ensemble.shares(dataset))].classifier

    def _ranked(self, batches: Iterable[Scores], top: int, only: Names, charset: Names) -> Iterator[list[Candidate]]:
        _check_count("top", top)
        yield from ranked(batches, self.vocabulary, top, self.allowed_columns(only, charset))


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, numbers.Integral) or value < 1:
        raise HccrError(f"{name} should be a whole number from 1, not {value!r}.")

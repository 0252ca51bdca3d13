"""Strokes or an image in, candidates out."""

import copy
import dataclasses
import itertools
import numbers
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from hccr_jax.data.chunk import KINDS
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.report import warn
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.formats.options import ReadOptions
from hccr_jax.locations import locate
from hccr_jax.migrations import EARLIER_DEFAULT
from hccr_jax.models.scores import Scores
from hccr_jax.models.shipped import DEFAULT, IMAGE_READER, SHIPPED, shipped_name
from hccr_jax.models.trained import TrainedModel
from hccr_jax.recognition import profile
from hccr_jax.recognition.adaptation import Adaptation
from hccr_jax.recognition.candidates import Candidates, ranked
from hccr_jax.recognition.context import checked_context, in_context
from hccr_jax.recognition.ensemble import METHODS, Ensemble
from hccr_jax.recognition.loading import Model, load_scorer
from hccr_jax.recognition.restriction import Columns, Names
from hccr_jax.recognition.scorer import Scorer

if TYPE_CHECKING:
    from hccr_jax.models.classifier import Classifier

_ADAPTING = threading.Lock()


class Recognizer:
    """One trained model, or an ensemble of them. The members may differ in features, network and classes.

    Any number of threads may use one recogniser at once.

    Example:
        >>> strokes = [[[40, 20], [35, 55], [10, 85]], [[55, 15], [68, 55], [95, 85]]]
        >>> Recognizer.load().recognize(strokes)[0].text
        '八'
    """

    def __init__(self, ensemble: Ensemble, follows_profiles: bool = False) -> None:
        """Use `load`, or `of` for models in memory."""
        self._ensemble, self._follows_profiles = ensemble, follows_profiles

    @classmethod
    def of(cls, models: Sequence[TrainedModel]) -> "Recognizer":
        """The recogniser that averages these models, which must not change afterwards."""
        return cls(Ensemble.of(list(map(Scorer, models)), [], "average"))

    @classmethod
    def load(
        cls, model: Model | Sequence[Model] | None = None, *, combine: str = "average", passes: int | None = None
    ) -> "Recognizer":
        """The recogniser of a shipped model, a workdir or a model file, or of a list of them as an ensemble.

        Args:
            model: "ink" (the default), "ink-free", "image", "online", "offline" or a path, or a list of these. Alone,
                "ink" hands images on to "image", and "online" to "offline".
            combine: How an ensemble decides: "average", "max" or "vote".
            passes: How many passes to average under stochastic pooling. By default, as the model's config says.
        """
        named = SHIPPED[DEFAULT] if model is None else model
        models = [named] if isinstance(named, str | os.PathLike) else named
        if not models:
            raise HccrError("A recogniser needs at least one model.")
        if combine not in METHODS:
            raise HccrError(f"Models cannot be combined by {combine!r}. {suggestion(combine, METHODS)}")
        if passes is not None:
            _check_count("passes", passes)
        name = shipped_name(models[0]) if len(models) == 1 else None
        fallbacks = [load_scorer(SHIPPED[IMAGE_READER[name]], passes)] if name in IMAGE_READER else []
        voters = [load_scorer(each, passes) for each in models]
        for each, scorer in zip(models, voters, strict=True):
            if (role := scorer.model.role) != "recogniser":
                advice = "Give it to `hccr read --segmenter`" if role == "segmenter" else "Try the model `image`"
                raise HccrError(f"{each}: it is a {role}, and knows no characters. {advice}.")
        ensemble = Ensemble.of(voters, fallbacks, combine)
        return cls(dataclasses.replace(ensemble, shipped=name), follows_profiles=model is None)

    @property
    def vocabulary(self) -> tuple[str, ...]:
        """The classes, in the order of the scores."""
        return self._ensemble.vocabulary

    @property
    def kinds(self) -> tuple[str, ...]:
        """What it reads, of "ink", "images" and "vectors"."""
        return tuple(kind for kind in KINDS if any(kind in member.scorer.kinds for member in self._ensemble.members))

    @property
    def shipped(self) -> str | None:
        """The name of its model, if that is one shipped model."""
        return self._ensemble.shipped

    @property
    def notice(self) -> str:
        """The terms of use of the models that it was given, if they have any."""
        voters = self._ensemble.members[: self._ensemble.voters]
        return " ".join(dict.fromkeys(notice for member in voters if (notice := member.scorer.model.notice)))

    @property
    def state(self) -> object:
        """An object that stays the same one for as long as the scores do. Adapting replaces it."""
        return self._ensemble

    @property
    def classifiers(self) -> "tuple[Classifier, ...]":
        """The models that it was given, in JAX. Each has its `featuriser`, `network` and `notice`.

        They are for reading. To recognise with changed weights, give the changed models to `of`.
        """
        return tuple(member.scorer.classifier for member in self._ensemble.members[: self._ensemble.voters])

    def recognize(
        self,
        strokes_or_image: Any,
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        context: str = "",
        partial: bool = False,
        y_up: bool = False,
        layout: str = "auto",
    ) -> Candidates:
        """The best candidates for one character, best first.

        Args:
            strokes_or_image: A list of strokes, each a list or array of points with y pointing down, in any unit. A
                point is `[x, y]`, `[x, y, t]` or `{"x": x, "y": y}`. Or an image: an array, a PIL image or a file's
                bytes. Or the path of a file with one character.
            top: How many candidates to give.
            only: The characters allowed, such as "一二三". Those that the model lacks are ignored.
            charset: The named sets allowed, as a list or joined by commas: "gb1", "simplified", "traditional",
                "digits", "latin", "punctuation". With `only`, a candidate must be in both.
            context: The text just before. Characters that often follow it then rank higher.
            partial: Whether the writer may not have finished. The candidates are then the characters that begin so.
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`, or "auto".

        Returns:
            Up to `top` candidates, each with its `text` and its `score` from 0 to 1.
        """
        return self.recognize_batch(
            [strokes_or_image], top, only, charset=charset, context=context, partial=partial, y_up=y_up, layout=layout
        )[0]

    def recognize_batch(
        self,
        characters: Iterable[Any],
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        context: str = "",
        partial: bool = False,
        y_up: bool = False,
        layout: str = "auto",
    ) -> list[Candidates]:
        """Each character's candidates, in the order given. This is much faster than `recognize` in a loop.

        Ink and images may be mixed. The other arguments are those of `recognize`.
        """
        dataset = dataset_of(characters, ReadOptions(y_up, layout))
        found = list(self.candidates(dataset, top, only, charset=charset, context=context, partial=partial))
        warn([f"Character {at}: {doubt}" for at, each in enumerate(found, 1) if (doubt := each.doubt())])
        return found

    def candidates(
        self,
        dataset: Dataset,
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        context: str = "",
        partial: bool = False,
    ) -> Iterator[Candidates]:
        """The candidates for each sample of a data set in turn. The other arguments are those of `recognize`."""
        _check_count("top", top)
        ensemble = self._ensemble
        columns, batches = ensemble.restrictions.columns(only, charset), ensemble.log_probabilities(dataset, partial)
        if checked_context(context):
            batches = in_context(batches, dataset, ensemble, context)
        for batch in batches:
            yield from ranked(batch, ensemble.vocabulary, top, columns)

    def log_prior(self, kind: str = "ink") -> Float[np.ndarray, " classes"]:
        """The log probability that the scores assume for each class of `vocabulary`, before any sample is seen."""
        return self._ensemble.log_prior(kind)

    def allowed_columns(self, only: Names = None, charset: Names = None) -> Columns | None:
        """The places in `vocabulary` of the classes that `only` and `charset` allow, or None if neither is given."""
        return self._ensemble.restrictions.columns(only, charset)

    def log_probabilities(self, dataset: Dataset) -> Iterator[Scores]:
        """Natural logarithms of the samples' scores over `vocabulary`, in order, as arrays of batch x classes."""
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
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke, as for `recognize`.
        """
        dataset = characters if isinstance(characters, Dataset) else dataset_of(characters, ReadOptions(y_up, layout))
        texts = np.array([None] * len(dataset) if labels is None else list(labels), object)
        if texts.shape != (len(dataset),):
            raise HccrError(f"There are {len(dataset):,} characters to adapt to, but {len(texts):,} labels.")
        for label in texts:
            if label is not None and (not isinstance(label, str) or label not in self._ensemble.restrictions.column):
                raise HccrError(f"The label {label!r} is not among the model's classes.")
        with _ADAPTING:
            self._ensemble = self._ensemble.adapted(dataset, texts, adaptation or Adaptation())

    def before_and_after(self, dataset: Dataset, adaptation: Adaptation | None = None) -> Iterator[list[Scores]]:
        """For each batch of one writer's samples, the log probabilities without and with adapting to them all.

        Their labels are not read, and the recogniser stays as it is.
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
        """Writes the adaptation so far to a file, usually an `.npz`, for `load_profile`.

        It holds no ink or image, and not the order of the characters. It replaces no file but another profile.
        """
        profile.save_profile(self._ensemble.members, locate(path))

    def load_profile(self, path: str | os.PathLike[str]) -> None:
        """Loads a saved adaptation, in place of any so far.

        The profile must come from the same model. But a recogniser that was loaded with no model named changes to
        the shipped model that the profile was made with.
        """
        file, ensemble = locate(path), self._ensemble
        names = dict.fromkeys([EARLIER_DEFAULT, *SHIPPED]) if self._follows_profiles else ()
        passes = ensemble.members[0].scorer.passes
        others = (self.load(SHIPPED[name], passes=passes)._ensemble for name in names if name != ensemble.shipped)
        choices = itertools.chain([ensemble], others)
        ensemble = next((each for each in choices if profile.was_made_with(each.members, file)), ensemble)
        with _ADAPTING:
            self._ensemble = ensemble.with_members(profile.load_profile(ensemble.members, file))

    def classifier_for(self, dataset: Dataset) -> "Classifier":
        """The first model that reads these samples, in JAX."""
        return self._ensemble.members[min(self._ensemble.masks(dataset))].scorer.classifier


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, numbers.Integral) or value < 1:
        raise HccrError(f"{name} should be a whole number from 1, not {value!r}.")

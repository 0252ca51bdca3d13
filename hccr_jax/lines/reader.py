"""Ink in, text out."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hccr_jax.data.line_inputs import line_of
from hccr_jax.errors import HccrError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.expectation import Expectation
from hccr_jax.lines.ink_lattice import lattice_of, text_of
from hccr_jax.lines.search import search
from hccr_jax.lines.segmentation import segmented
from hccr_jax.lines.shapes import ShapeReader, packed_edges
from hccr_jax.lines.text import Text
from hccr_jax.locations import locate
from hccr_jax.models.shipped import SEGMENTERS
from hccr_jax.models.trained import RESEARCH_ONLY
from hccr_jax.recognition.context import checked_context
from hccr_jax.recognition.loading import Model, load_scorer
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.recognition.restriction import Names
from hccr_jax.recognition.scorer import Scorer
from hccr_jax.text.language_model import BITS, LanguageModel, shipped_language
from hccr_jax.text.places import POINT_CLASSES, place_of

_POINTS_AT_ONCE = 400_000


class TextReader:
    """Reads ink as text: a character, a line, a column, characters over one another, or a page.

    Any number of threads may use one reader at once.

    Attributes:
        recognizer: Its character model. Adapt that to a writer, or load a profile into it, and the reader gains too.

    Example:
        >>> two, ten = [[[20, 30], [70, 30]], [[5, 75], [90, 75]]], [[[120, 50], [210, 50]], [[165, 5], [165, 95]]]
        >>> TextReader.load().read(two + ten).text
        '二十'
    """

    def __init__(
        self, recognizer: Recognizer, segmenter: Model | None = None, language_model: Model | None = None
    ) -> None:
        """The reader that uses this recogniser. The other arguments are those of `load`."""
        if "ink" not in recognizer.kinds:
            raise HccrError(f"Text is read from ink, but the model reads {' and '.join(recognizer.kinds)}.")
        self.recognizer, self._shapes = recognizer, ShapeReader(recognizer)
        of_same_terms = SEGMENTERS["segmenter" if RESEARCH_ONLY in recognizer.notice else "segmenter-free"]
        self._segmenter = _load_segmenter(segmenter or of_same_terms)
        self._language = None if language_model is None else LanguageModel.load(locate(language_model))
        self._classes: dict[tuple[int, bool], tuple[Expectation, np.ndarray]] = {}

    @classmethod
    def load(
        cls,
        model: Model | Sequence[Model] | None = None,
        *,
        segmenter: Model | None = None,
        language_model: Model | None = None,
    ) -> "TextReader":
        """The reader of a character model.

        Args:
            model: As for `Recognizer.load`: "ink" (the default), "ink-free", a workdir or a model file.
            segmenter: A workdir or model file from configs/segmenter.py. By default, a model for research alone gets
                the segmenter that has the same terms, and any other gets the one that is free of them.
            language_model: A file from `hccr build-language`, in place of the shipped one.
        """
        return cls(Recognizer.load(model), segmenter, language_model)

    def read(
        self,
        strokes_or_image: Any,
        context: str = "",
        charset: Names = None,
        words: Iterable[str] = (),
        language: bool = True,
        *,
        only: Names = None,
        y_up: bool = False,
        layout: str = "auto",
    ) -> Text:
        """The text of some ink. Called again with one more stroke, it reads only what that stroke changes.

        Args:
            strokes_or_image: Strokes in the order of writing, in any form that `Recognizer.recognize` takes, or the
                path or the bytes of a file with one sample. An image is refused.
            context: The text just before.
            charset: The named sets of characters allowed, as for `Recognizer.recognize`.
            words: The user's own names and terms, which get a lead.
            language: Whether to use the language model. Without it, shape and place alone decide.
            only: The characters allowed.
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke, as for `Recognizer.recognize`.

        Returns:
            The lines and their characters. Ink with no strokes has no lines.
        """
        ink = line_of(strokes_or_image, ReadOptions(y_up, layout))
        return next(self.read_all([ink], context, charset, words, language, only=only, y_up=y_up))

    def read_all(
        self,
        inks: Iterable[RawInk],
        context: str = "",
        charset: Names = None,
        words: Iterable[str] = (),
        language: bool = True,
        *,
        only: Names = None,
        y_up: bool = False,
    ) -> Iterator[Text]:
        """The text of each ink that has already been parsed, in order. With `y_up`, the boxes are turned back over."""
        vocabulary, (expectation, places) = self.recognizer.vocabulary, self._about_classes(language)
        history, grams = expectation.history(checked_context(context)), expectation.word_grams(_checked_words(words))
        columns = self.recognizer.allowed_columns(only, charset)
        allowed = np.arange(len(vocabulary)) if columns is None else columns
        favoured = np.intersect1d(allowed, (grams % 2**BITS).astype(int) - 1) if len(grams) else allowed[:0]
        gains, alone = (functools.partial(expectation, words=each) for each in (grams, grams[:0]))
        for group in _groups(inks):
            lines = [segmented(ink, self._segmenter) if len(ink.xy) else None for ink in group]
            edges = [edge for line in lines if line for edge in packed_edges(line)]
            shapes = iter(self._shapes(edges, allowed, favoured))
            for line in lines:
                if line is None:
                    yield Text(())
                    continue
                own = list(itertools.islice(shapes, len(line.points)))
                path = search(lattice_of(line, own, places, None if history else alone), history, gains)
                yield text_of(line, own, path, vocabulary, y_up)

    def _about_classes(self, language: bool) -> tuple[Expectation, np.ndarray]:
        """What text leads one to expect of the classes, and each one's place. A profile may change the classes."""
        vocabulary = self.recognizer.vocabulary
        if (key := (id(vocabulary), bool(language))) not in self._classes:
            model = (self._language or shipped_language()) if language else None
            places = np.array(list(map(place_of, vocabulary)))
            self._classes[key] = Expectation(vocabulary, self.recognizer.log_prior(), model), places
        return self._classes[key]


def _load_segmenter(model: Model) -> Scorer:
    if (segmenter := load_scorer(model)).model.vocabulary != POINT_CLASSES:
        raise HccrError(f"{os.fspath(model)}: it is not a segmenter. configs/segmenter.py trains one.")
    return segmenter


def _checked_words(words: Iterable[str]) -> list[str]:
    listed = [words] if isinstance(words, str) or not isinstance(words, Iterable) else list(words)
    if not all(isinstance(word, str) for word in listed):
        raise HccrError("words should be a list of texts.")
    return listed


def _groups(inks: Iterable[RawInk]) -> Iterator[list[RawInk]]:
    """The inks in groups, whose edges are scored together."""
    group, points = [], 0
    for ink in inks:
        group.append(ink)
        if (points := points + len(ink.xy)) > _POINTS_AT_ONCE:
            yield group
            group, points = [], 0
    yield group

"""Ink or a page in, text out."""

import copy
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hccr_jax.data.chunk import Chunk, chunk_from_canvases
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.line_inputs import Sample, read_lines, sample_of
from hccr_jax.data.report import warn
from hccr_jax.data.sources import Paths
from hccr_jax.errors import HccrError, WrongKindError
from hccr_jax.formats.options import ReadOptions
from hccr_jax.formats.pages import Page
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.lines.guide import Classes, Guide
from hccr_jax.lines.ink_reader import InkReader, Packed
from hccr_jax.lines.segmentation import Segmenter
from hccr_jax.lines.shapes import PerClass
from hccr_jax.lines.text import Text
from hccr_jax.locations import locate
from hccr_jax.recognition.loading import Model
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.recognition.restriction import Names
from hccr_jax.recognition.scorer import QUICKER_THAN_STARTING_JAX
from hccr_jax.recognition.segmenters import default_segmenter, load_segmenter
from hccr_jax.text.language_model import LanguageModel, shipped_language

_POINTS_AT_ONCE = 400_000


class TextReader:
    """Reads text from ink or from images: a character, a line, a column or a page.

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
        if not {"ink", "images"} & set(recognizer.kinds):
            raise HccrError(f"Text is read from ink or images, but the model reads {' and '.join(recognizer.kinds)}.")
        self.recognizer = recognizer
        self._segmenter = load_segmenter(segmenter or default_segmenter(recognizer.notice))
        self._language = None if language_model is None else LanguageModel.load(locate(language_model))
        self._classes: dict[tuple[int, str], Classes] = {}
        self._ink_reader: tuple[object, InkReader] | None = None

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
            model: As for `Recognizer.load`: "ink" (the default, which hands images on to "image"), "ink-free", a
                workdir or a model file.
            segmenter: A workdir or model file from configs/segmenter.py. By default, a model for research alone gets
                the segmenter that has the same terms, and any other gets the one that is free of them.
            language_model: A file from `hccr build-language`, in place of the shipped one.
        """
        return cls(Recognizer.load(model), segmenter, language_model)

    def copy(self, recognizer: Recognizer | None = None) -> "TextReader":
        """A reader for another writer, with this recogniser or a copy of its own. It shares the other models."""
        other = copy.copy(self)
        other.recognizer, other._ink_reader = recognizer or self.recognizer.copy(), None
        return other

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
        """The text of ink or an image. Called again with one more stroke, it reads only what that stroke changes.

        Args:
            strokes_or_image: Strokes in the order of writing, in any form that `Recognizer.recognize` takes. Or an
                image, as an array or a PIL image. Or the path or the bytes of a file with one sample or page.
            context: The text just before.
            charset: The named sets of characters allowed, as for `Recognizer.recognize`.
            words: The user's own names and terms, which get a lead.
            language: Whether to use the language model. Without it, shape and place alone decide.
            only: The characters allowed.
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke, as for `Recognizer.recognize`.

        Returns:
            The lines and their characters. Ink with no strokes, or a blank page, has no lines.
        """
        samples = [sample_of(strokes_or_image, ReadOptions(y_up, layout))]
        ((sample, text),) = self.read_samples(samples, context, charset, words, language, only=only, y_up=y_up)
        if sample.error:
            raise HccrError(sample.error)
        warn(text.warnings)
        return text

    def read_files(
        self, files: Paths | bytes, *, y_up: bool = False, layout: str = "auto", **options: Any
    ) -> Iterator[tuple[Sample, Text]]:
        """Each sample or page of some files with its text, in order and one at a time.

        A sample has its `source`, its `index` in that file, and its `ink` or its `page`. One that cannot be read has an
        `error` and no text, and the rest are still read.

        Args:
            files: Files, folders, zips or globs, or the bytes of one file.
            y_up: As for `read`, and so are `layout` and the `options`.
        """
        for sample, text in self.read_samples(read_lines(files, ReadOptions(y_up, layout)), y_up=y_up, **options):
            warn(text.warnings)
            yield sample, text

    def read_samples(
        self,
        samples: Iterable[Sample],
        context: str = "",
        charset: Names = None,
        words: Iterable[str] = (),
        language: bool = True,
        *,
        only: Names = None,
        y_up: bool = False,
    ) -> Iterator[tuple[Sample, Text]]:
        """`read_files` for samples that have already been parsed. It logs none of the texts' warnings."""
        recognizer, words = self.recognizer.copy(), list(words) if isinstance(words, Iterator) else words
        model = (self._language or shipped_language()) if language else None
        allowed = recognizer.allowed_columns(only, charset)

        @functools.cache
        def guide(kind: str) -> Guide:
            return self._classes_of(recognizer, kind).guide(model, context, words, allowed)

        for group in _groups(_readable(sample, recognizer) for sample in samples):
            inks = [sample.ink for sample in group if sample.page is None]
            texts = self._reader_of_ink(recognizer).read(inks, guide("ink"), y_up) if inks else iter(())
            for sample in group:
                if sample.page is None:
                    text = next(texts)
                    yield sample, dataclasses.replace(text, warnings=(*sample.notes, *text.warnings))
                else:
                    yield _with_page_text(sample, sample.page, guide("images"), recognizer)

    def _classes_of(self, recognizer: Recognizer, kind: str) -> Classes:
        """A profile may change the classes."""
        if (key := (id(recognizer.vocabulary), kind)) not in self._classes:
            self._classes[key] = Classes(recognizer.vocabulary, recognizer.log_prior(kind))
        return self._classes[key]

    def _reader_of_ink(self, recognizer: Recognizer) -> InkReader:
        """The same one, with its memory, until the recogniser adapts."""
        if (last := self._ink_reader) is None or last[0] is not recognizer.state:
            segmenter = Segmenter(self._segmenter.point_scores, self._segmenter.model.config.features.points)
            self._ink_reader = last = recognizer.state, InkReader(functools.partial(_score_ink, recognizer), segmenter)
        return last[1]


def _readable(sample: Sample, recognizer: Recognizer) -> Sample:
    """The sample, or an error in its place if the model does not read its kind."""
    if sample.error or (kind := "ink" if sample.page is None else "images") in recognizer.kinds:
        return sample
    error = WrongKindError.holding(sample.source, kind, recognizer.kinds)
    return Sample(sample.source, sample.index, error=str(error))


def _groups(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """The samples in groups, whose ink is scored together. A page ends its group, so only one is held at a time."""
    group, points = [], 0
    for sample in samples:
        group.append(sample)
        if (points := points + len(sample.ink.xy)) > _POINTS_AT_ONCE or sample.page is not None:
            yield group
            group, points = [], 0
    yield group


def _with_page_text(sample: Sample, page: Page, guide: Guide, recognizer: Recognizer) -> tuple[Sample, Text]:
    from hccr_jax.lines.page_reader import read_page  # Ink needs neither Pillow nor SciPy.

    def score(canvases: Sequence[np.ndarray]) -> Iterator[PerClass]:
        return _score_singly(recognizer, [chunk_from_canvases("", [canvas]) for canvas in canvases])

    try:
        text = read_page(page, guide, score, f"{sample.source}: page {(sample.index or 0) + 1}")
    except HccrError as error:
        return sample._replace(error=str(error)), Text(())
    return sample, dataclasses.replace(text, warnings=sample.notes)


def _score_ink(recognizer: Recognizer, edges: Sequence[Packed]) -> Iterator[PerClass]:
    if len(edges) <= QUICKER_THAN_STARTING_JAX:
        return _score_singly(recognizer, [_chunk_of([edge]) for edge in edges])
    return (row for batch in recognizer.log_probabilities(in_memory([_chunk_of(edges)])) for row in batch)


def _score_singly(recognizer: Recognizer, characters: Sequence[Chunk]) -> Iterator[PerClass]:
    return prefetched_map(lambda chunk: next(recognizer.log_probabilities(in_memory([chunk])))[0], characters)


def _chunk_of(characters: Sequence[Packed]) -> Chunk:
    unknown, lengths = [""] * len(characters), np.array(list(map(len, characters)))
    return Chunk("", np.concatenate(characters), lengths, unknown, unknown, np.arange(len(characters)))

"""Recognises and reads ink with a bundle, by NumPy and ONNX Runtime alone.

This module and those that it imports are all of hccr-lite, so none of them may import another library as it loads.
"""

import functools
import logging
import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hccr_jax import atomic
from hccr_jax.errors import BlankError, HccrError
from hccr_jax.formats.ink_shapes import unwrap
from hccr_jax.formats.options import ReadOptions
from hccr_jax.formats.strokes import parse_characters
from hccr_jax.ink.packing import pack_points
from hccr_jax.ink.raw import RawInk
from hccr_jax.ink.uprightness import upright_doubt
from hccr_jax.kernels.onnx_runtime import Session, load_session
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.lines.guide import Classes, checked_context
from hccr_jax.lines.ink_reader import InkReader, Packed
from hccr_jax.lines.segmentation import Segmenter
from hccr_jax.lines.shapes import PerClass
from hccr_jax.lines.text import Text
from hccr_jax.models.scores import with_totals
from hccr_jax.recognition.candidates import Candidates, ranked
from hccr_jax.recognition.restriction import Names, Restrictions
from hccr_jax.text.language_model import LANGUAGE_WEIGHT, LanguageModel

logger = logging.getLogger(__name__)

_FORMAT = 1


class Bundle:
    """The models in a folder from `hccr export MODEL --bundle FOLDER`. Any number of threads may use one at once.

    Attributes:
        vocabulary: The classes.
        notice: The models' terms of use, if they have any.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        if not (path := self._folder / "bundle.json").is_file():
            raise HccrError(f"{folder}: there is no bundle. `hccr export MODEL --bundle FOLDER` writes one.")
        try:
            if (about := atomic.read_json(path))["format_version"] != _FORMAT:
                raise HccrError(f"{path}: its format is newer than this version reads. Upgrade it.")
            self.vocabulary, self.notice = tuple(about["vocabulary"]), str(about["notice"])
            prior = np.array(about["log_prior"], np.float32).reshape(len(self.vocabulary))
            self._classes, self._completes = Classes(self.vocabulary, prior), about["completes"]
            window = int(about["segmenter"]["window"])
        except (KeyError, TypeError, ValueError) as error:
            raise HccrError(f"{path}: the file is damaged, or does not describe a bundle.") from error
        self._restrictions = Restrictions(self.vocabulary)
        self._character, segmenter = self._session("character.onnx"), self._session("segmenter.onnx")
        segments = Segmenter(lambda rows: segmenter(rows[None].astype(np.float32))[0], window)
        self._reader = InkReader(self._score_each, segments)

    def recognize(
        self,
        strokes: Any,
        top: int = 10,
        only: Names = None,
        *,
        charset: Names = None,
        context: str = "",
        partial: bool = False,
        y_up: bool = False,
        layout: str = "auto",
    ) -> Candidates:
        """The best candidates for one character, best first. Each has its `text` and its `score` from 0 to 1.

        Args:
            strokes: A list of strokes, each a list or array of points with y pointing down, in any unit.
            top: How many candidates to give.
            only: The characters allowed, such as "一二三".
            charset: The named sets allowed, such as "simplified,digits".
            context: The text just before. Characters that often follow it then rank higher.
            partial: Whether the writer may not have finished. The candidates are then the characters that begin so.
            y_up: Whether the ink's y axis points up.
            layout: Of a stroke: "points" for `[[x, y], ...]`, "columns" for `[[x, ...], [y, ...]]`, or "auto".
        """
        if not isinstance(top, numbers.Integral) or top < 1:
            raise HccrError(f"top should be a whole number from 1, not {top!r}.")
        if partial and not self._completes:
            raise HccrError("This model does not complete a character from its first strokes.")
        if not len((ink := _parsed(strokes, ReadOptions(y_up, layout))).xy):
            raise BlankError.of("The ink")
        scores = self._score(packed := pack_points(ink.xy, ink.opens, ink.lengths), partial)[None]
        if checked_context(context):
            expected = self._language.log_probabilities(self._language.history(context), self._language_ids)
            scores = with_totals(scores + LANGUAGE_WEIGHT * (expected - self._classes.log_prior)[None], scores)
        (candidates,) = ranked(scores, self.vocabulary, top, self._restrictions.columns(only, charset))
        if doubt := upright_doubt([packed]):
            logger.warning("The ink: %s", doubt)
        return candidates

    def read(
        self,
        strokes: Any,
        context: str = "",
        charset: Names = None,
        words: Iterable[str] = (),
        language: bool = True,
        *,
        only: Names = None,
        y_up: bool = False,
        layout: str = "auto",
    ) -> Text:
        """The text of a line, a column or a page of ink. After one more stroke, it reads only what that changes.

        `words` are the user's own names and terms, which get a lead. Without `language`, shape and place alone decide.
        The other arguments are those of `recognize`.
        """
        ink, allowed = _parsed(strokes, ReadOptions(y_up, layout)), self._restrictions.columns(only, charset)
        guide = self._classes.guide(self._language if language else None, context, words, allowed)
        (text,) = self._reader.read([ink], guide, y_up)
        for warning in text.warnings:
            logger.warning("%s", warning)
        return text

    @functools.cached_property
    def _language(self) -> LanguageModel:
        return LanguageModel.load(self._folder / "language.npz")

    @functools.cached_property
    def _language_ids(self) -> np.ndarray:
        return self._language.ids(self.vocabulary)

    def _session(self, name: str) -> Session:
        try:
            return load_session((self._folder / name).read_bytes())
        except Exception as error:  # ONNX Runtime's errors have no base class of their own.
            raise HccrError(f"{self._folder / name}: the file is missing or damaged ({error}).") from error

    def _score(self, packed: Packed, partial: bool = False) -> PerClass:
        return self._character(packed.astype(np.float32), np.array(bool(partial)))

    def _score_each(self, characters: Sequence[Packed]) -> Iterator[PerClass]:
        return prefetched_map(self._score, characters)


def _parsed(strokes: Any, options: ReadOptions) -> RawInk:
    try:
        ink, notes = parse_characters([unwrap(strokes, "The ink")], options)
    except ImportError as error:
        raise HccrError("Erasers and SVG path data need the extra `formats`: install hccr-lite[formats].") from error
    for note in notes:
        logger.warning("%s", note)
    return ink

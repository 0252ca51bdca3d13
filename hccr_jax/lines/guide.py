"""All that steers a reading, apart from the writing itself: the classes, the text before, and the user's wishes."""

import collections
import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.errors import HccrError
from hccr_jax.lines.expectation import Expectation
from hccr_jax.lines.search import Gains
from hccr_jax.recognition.restriction import Columns
from hccr_jax.text.language_model import BITS, LANGUAGE_WEIGHT, LanguageModel
from hccr_jax.text.places import place_of, shape_of


class Guide(NamedTuple):
    """What one call asks for, in the form that the lattice and the search use."""

    classes: "Classes"
    allowed: Columns
    favoured: Columns  # The characters of the user's words.
    history: np.uint64
    gains: Gains
    plain_gains: Gains  # Without the user's words.

    def usual_gains(self) -> tuple[Float[np.ndarray, " classes"], float]:
        """Each class's gain with no text before it, and the mean of that over running text."""
        count = len(self.classes.vocabulary)
        gains = self.plain_gains(np.zeros(count, np.uint64), np.arange(count))
        return gains, float(np.average(gains, weights=np.exp(self.classes.log_prior + gains / LANGUAGE_WEIGHT)))


class Classes:
    """A character model's classes, with what the model assumes of each, and its place on a line."""

    def __init__(self, vocabulary: tuple[str, ...], log_prior: Float[np.ndarray, " classes"]) -> None:
        self.vocabulary, self.log_prior = vocabulary, log_prior
        self.places, self.twins = np.array(list(map(place_of, vocabulary))), _twins(vocabulary)
        self._expectations: dict[LanguageModel | None, Expectation] = {}

    def guide(
        self, language: LanguageModel | None, context: str, words: Iterable[str], allowed: Columns | None
    ) -> Guide:
        """The guide for reading after `context`. With no `allowed` classes given, all are."""
        if language not in self._expectations:
            self._expectations[language] = Expectation(self.vocabulary, self.log_prior, language)
        expectation = self._expectations[language]
        grams = expectation.word_grams(_checked_words(words))
        allowed = np.arange(len(self.vocabulary)) if allowed is None else allowed
        favoured = np.intersect1d(allowed, (grams % 2**BITS).astype(int) - 1) if len(grams) else allowed[:0]
        gains, plain_gains = (functools.partial(expectation, words=each) for each in (grams, grams[:0]))
        return Guide(self, allowed, favoured, expectation.history(checked_context(context)), gains, plain_gains)


def _twins(vocabulary: tuple[str, ...]) -> Int[np.ndarray, "pairs 2"]:
    """The classes of one shape, each pair both ways round. The character model tells them apart only by chance."""
    groups = collections.defaultdict(list)
    for at, label in enumerate(vocabulary):
        groups[shape_of(label)].append(at)
    pairs = [pair for group in groups.values() for pair in itertools.permutations(group, 2)]
    return np.array(pairs, int).reshape(-1, 2)


def checked_context(context: str) -> str:
    if not isinstance(context, str):
        raise HccrError(f"context should be the text before, not {context!r}.")
    return context


def _checked_words(words: Iterable[str]) -> list[str]:
    listed = [words] if isinstance(words, str) or not isinstance(words, Iterable) else list(words)
    if not all(isinstance(word, str) for word in listed):
        raise HccrError("words should be a list of texts.")
    return listed

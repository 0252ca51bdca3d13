"""How much likelier each class becomes after the text so far: by a language model, and by the user's own words."""

from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.text.language_model import BITS, LANGUAGE_WEIGHT, ORDER, Grams, LanguageModel, extended, last

# The least that a user's word gains with its first character, and with each later one.
_FIRST_LEAD, _LATER_LEAD = 1.0, 6.0
_SHIFTS = BITS * np.arange(ORDER - 1, dtype=np.uint64)[:, None]  # Of a history's characters.


class Expectation:
    """Scores for classes after histories. A history is the last few classes' numbers from 1, packed as an n-gram.

    Args:
        vocabulary: The classes.
        log_prior: What the character model assumes of each. The language model takes its place.
        language: None to go by shape alone.
    """

    def __init__(
        self, vocabulary: Sequence[str], log_prior: Float[np.ndarray, " classes"], language: LanguageModel | None
    ) -> None:
        self._number = {label: at for at, label in enumerate(vocabulary, 1)}
        self._log_prior, self._language = log_prior, language
        self._ids = None if language is None else language.ids(["", *vocabulary])

    def history(self, context: str) -> np.uint64:
        """The history at the end of some text. White space is passed over."""
        history = np.uint64(0)
        for character in "".join(context.split())[1 - ORDER :]:
            history = extended(history, np.uint64(self._number.get(character, 0)))
        return history

    def word_grams(self, words: Iterable[str]) -> Grams:
        """The n-grams that end on each character of these words, in rising order."""
        grams = set()
        for word in words:
            numbers = [self._number.get(character, 0) for character in "".join(word.split())]
            for end in range(1, len(numbers) + 1):
                if all(part := numbers[max(end - ORDER, 0) : end]):
                    grams.add(sum(number << BITS * at for at, number in enumerate(reversed(part))))
        return np.array(sorted(grams), np.uint64)

    def __call__(self, histories: Grams, classes: Int[np.ndarray, " arcs"], words: Grams) -> Float[np.ndarray, " arcs"]:
        """What each class gains after its history, in nats. `words` come from `word_grams`."""
        gains, numbers = np.zeros(len(classes)), classes.astype(np.uint64) + 1
        if self._language is not None and self._ids is not None:
            before = np.bitwise_or.reduce(self._ids[last(histories >> _SHIFTS, 1)] << _SHIFTS)
            gains = LANGUAGE_WEIGHT * (
                self._language.log_probabilities(before, self._ids[numbers]) - self._log_prior[classes]
            )
        for length in range(ORDER if len(words) else 0):
            grams = last(histories, length) << BITS | numbers
            listed = words.take(words.searchsorted(grams), mode="clip") == grams
            gains = np.where(listed, np.maximum(gains, np.where(grams == numbers, _FIRST_LEAD, _LATER_LEAD)), gains)
        return gains

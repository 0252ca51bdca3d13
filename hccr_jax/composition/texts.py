"""Text for composed pages, and the signs that it needs beside a data set's hanzi."""

from collections.abc import Collection

import numpy as np

from hccr_jax.data.dataset import Dataset, concatenate, in_memory
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.text.language_model import shipped_language

_SIGNS, _SAMPLES = "，。、“”：；！？（）%.0123456789", 30
_SURPRISES = 0.12  # Real text is harder to predict than what a language model itself writes.


def with_signs(characters: Dataset, seed: int = 1) -> Dataset:
    """The data set, with simulated digits and punctuation."""
    return concatenate(characters, in_memory(symbol_chunks(dict.fromkeys(_SIGNS, _SAMPLES), seed)))


def random_text(labels: Collection[str], lines: int, length: int, rng: np.random.Generator) -> str:
    """Lines of running text from these labels, in which some characters are drawn at random."""
    known, count = list(labels), lines * length
    text = ""
    while len(text) < count:
        text += "".join(each for each in "".join(shipped_language().sample(lines, 40, rng)) if each in labels)
    text = "".join(known[rng.integers(len(known))] if rng.random() < _SURPRISES else each for each in text[:count])
    return "\n".join(text[at : at + length] for at in range(0, count, length))

"""How often each character is written, from word lists."""

import collections
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from hccr_jax.errors import HccrError
from hccr_jax.text.decoding import read_text


def character_counts(files: str) -> collections.Counter[str]:
    """Each character's count in running text.

    Args:
        files: Text files, joined by commas. A line is a word and its count, as in jieba's dict.txt. Or it is a variant
            character and its standard form, as in OpenCC's TSCharacters.txt: the variant then has at least the
            standard form's count. Spaces or tabs separate the fields, and further fields are ignored.
            A line that starts with # is a comment.
    """
    counts: collections.Counter[str] = collections.Counter()
    standard = {}
    for file in filter(None, map(str.strip, files.split(","))):
        for number, line in enumerate(read_text(Path(file).expanduser()).splitlines(), 1):
            match line.split():
                case words if not words or words[0].startswith("#"):
                    pass
                case [word, count, *_] if count.isdecimal():
                    for character in word:
                        counts[character] += int(count)
                case [variant, form, *_] if len(variant) == len(form) == 1:
                    standard[variant] = form
                case _:
                    raise HccrError(
                        f"{file}, line {number}: it should be a word and its count, or a character and its standard "
                        f"form, not {line[:40]!r}."
                    )
    if not counts:
        raise HccrError(f"{files}: no line has a word and its count.")
    return counts | collections.Counter({variant: counts[form] for variant, form in standard.items()})


def log_frequencies(files: str, labels: Sequence[str], usual: Sequence[str]) -> Float[np.ndarray, " labels"]:
    """log(1 + count) of each label, less its median over the `usual` labels."""
    counts = character_counts(files)
    return np.log1p([counts[label] for label in labels]) - np.median(np.log1p([counts[label] for label in usual]))

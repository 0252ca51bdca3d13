"""Estimates a language model from text, by interpolated Kneser-Ney smoothing with pruning.

A kept n-gram gives up a fixed discount, and counts once towards its shorter form. A pruned one gives up, and passes
on, its whole count (Siivola, Hirsimäki and Virpioja, 2007). So the model stays normalised at any size.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8, UInt64

from hccr_jax.errors import HccrError
from hccr_jax.text.language_model import BITS, BREAK, COST_UNIT, ORDER, LanguageModel, Table, last

DISCOUNT = 0.8
MOST_GRAMS = 3_000_000

_UNKNOWN_KINDS = 1000  # The unknown id stands for about so many characters, of which it gives the chance of one.


class _Counted(NamedTuple):
    """The distinct n-grams of one length."""

    grams: UInt64[np.ndarray, " grams"]
    counts: Float[np.ndarray, " grams"]
    contexts: Int[np.ndarray, " grams"]  # The row of each one less its last character, among those one shorter.
    endings: Int[np.ndarray, " grams"]  # Likewise, less its first character.


def estimate(text: str, most_grams: int = MOST_GRAMS) -> LanguageModel:
    """The model of a text, with about `most_grams` n-grams at most. White space is passed over, but for line breaks."""
    text = BREAK.join(filter(None, ("".join(line.split()) for line in text.splitlines())))
    if not text:
        raise HccrError("There is no text to build a language model from.")
    codes = np.frombuffer((BREAK + text).encode("utf-32-le"), np.uint32)
    seen = np.bincount(codes)
    ranked = np.argsort(-np.where(np.arange(len(seen)) == ord(BREAK), np.inf, seen), kind="stable")
    characters = ranked[: min(np.count_nonzero(seen), 2**BITS - 2)]
    numbers = np.zeros(len(seen), np.uint16)
    numbers[characters] = np.arange(1, len(characters) + 1)

    counted = _counted(numbers[codes], len(characters) + 1)
    tables = _smoothed(counted, _kept(counted, most_grams))
    return LanguageModel("".join(map(chr, characters)), counted[0].counts.astype(np.int64), tables)


def _counted(ids: Int[np.ndarray, " text"], count: int) -> list[_Counted]:
    """The n-grams of each length. The text is read as a ring, so each one's two shorter forms occur too."""
    grams: np.ndarray = np.zeros(len(ids), np.uint64)
    for back in reversed(range(ORDER)):
        grams <<= BITS
        grams |= np.roll(ids, back)
    grams.sort()
    counted, counts = [], np.ones(len(grams), np.float32)
    for _ in range(ORDER - 1):
        firsts = np.flatnonzero(np.append(True, grams[1:] != grams[:-1]))
        counted.append((grams[firsts], counts := np.add.reduceat(counts, firsts, dtype=np.float64)))
        grams = grams[firsts] >> BITS
    none = np.zeros(count, np.int64)
    tables = [_Counted(np.arange(count, dtype=np.uint64), np.bincount(ids, minlength=count) * 1.0, none, none)]
    for length, (grams, counts) in enumerate(reversed(counted), 1):
        shorter = tables[-1].grams
        tables.append(
            _Counted(grams, counts, shorter.searchsorted(grams >> BITS), shorter.searchsorted(last(grams, length)))
        )
    return tables


def _kept(counted: list[_Counted], most: int) -> list[Bool[np.ndarray, " grams"]]:
    """Which n-grams stay: those that add most to the text's likelihood, and their contexts."""
    gains, lower = [], counted[0].counts / counted[0].counts.sum()
    for shorter, each in zip(counted, counted[1:], strict=False):
        shares = each.counts / shorter.counts[each.contexts]
        gains.append(np.float32((each.counts - 1) * np.log(shares / lower[each.endings])))
        lower = shares
    every = np.concatenate(gains)
    least = np.partition(every, -most)[-most] if len(every) > most else -np.inf
    kept: list[np.ndarray] = [np.ones(len(counted[0].grams), bool), *(np.asarray(gain > least) for gain in gains)]
    for length in range(len(kept) - 1, 0, -1):
        kept[length - 1][counted[length].contexts[kept[length]]] = True
    return kept


def _smoothed(counted: list[_Counted], kept: list[Bool[np.ndarray, " grams"]]) -> tuple[Table, ...]:
    counts = [counted[-1].counts]
    for shorter, each, keeps in zip(counted[-2::-1], counted[:0:-1], kept[:0:-1], strict=True):
        counts.insert(0, np.bincount(each.endings, np.where(keeps, 1, counts[0]), len(shorter.grams)))

    probabilities = [(counts[0] + 1) / (counts[0].sum() + len(counts[0]) + _UNKNOWN_KINDS)]
    backoffs: list[np.ndarray] = []
    for shorter, each, count, keeps in zip(counted, counted[1:], counts[1:], kept[1:], strict=False):
        totals = np.maximum(np.bincount(each.contexts, count, len(shorter.grams)), 1)
        own = keeps * (count - DISCOUNT) / totals[each.contexts]
        backoffs.append(1 - np.bincount(each.contexts, own, len(shorter.grams)))
        probabilities.append(own + backoffs[-1][each.contexts] * probabilities[-1][each.endings])
    backoffs.append(np.ones(len(counted[-1].grams)))
    return tuple(
        Table(each.grams[keeps], _costs(chances[keeps]), _costs(weights[keeps]))
        for each, keeps, chances, weights in zip(counted, kept, probabilities, backoffs, strict=True)
        if keeps.any()
    )


def _costs(probabilities: Float[np.ndarray, " grams"]) -> UInt8[np.ndarray, " grams"]:
    return np.clip(np.rint(-np.log(probabilities) / COST_UNIT), 0, 255).astype(np.uint8)

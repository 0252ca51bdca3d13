"""Writes the text that the shipped language model is estimated from. Its card names the sources and their terms.

    apt-get install sunpinyin-data sunpinyin-utils opencc rime-data-jyut6ping3 && pip install wordfreq
    python scripts/sample_corpus.py corpus.txt

No large running text has an open licence, so sentences are drawn from SunPinyin's model of word trigrams. That model
has one token for all numbers, Latin words, rarer signs and ends of lines, which is spelt out here at random.
"""

import argparse
import io
import string
import struct
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import wordfreq
from jaxtyping import Int

STREAMS, WORDS = 100_000, 450
TRADITIONAL = {"s2tw.json": 0.14, "s2hk.json": 0.06}  # OpenCC's conversions, and their shares of the streams.
CANTONESE_WORDS, CANTONESE_PHRASE = 700_000, 8
OTHER, STOPS = 0, (71, 73, 74)  # SunPinyin's ids of that token, and of 。？！
TRIES, ID_BITS = 24, 18
UNITS = "个元万亿分点多岁名人次家米公天时倍位条种件吨期届章级克余"
SIGNS = [*"（）（）（）《》《》《》%%%——··～", "——", *"‘’【】「」『』〈〉×÷±√￥□", *string.punctuation]

Ids = Int[np.ndarray, " streams"]


class Level:
    """The n-grams of one length, from an ARPA section whose lines are ids, a probability and more."""

    def __init__(self, section: str, length: int) -> None:
        rows = np.loadtxt(io.StringIO(section), usecols=range(length + 1), skiprows=1, comments=None)
        self.length = length
        self.grams = (rows[:, :length].astype(np.int64) << ID_BITS * np.arange(length)[::-1]).sum(axis=1)
        self.shares = np.append(0, np.cumsum(rows[:, length]))


def draw(levels: list[Level], histories: Ids, rng: np.random.Generator) -> Ids:
    """A word after each history. Backing off gives only words that the longer history does not list."""
    *shorter, level = levels
    contexts = histories % 2 ** (ID_BITS * (level.length - 1)) << ID_BITS
    first, end = level.grams.searchsorted(contexts), level.grams.searchsorted(contexts + 2**ID_BITS)
    rows = level.shares.searchsorted(level.shares[first] + rng.random(len(first)), "right") - 1
    words, waiting = level.grams.take(rows, mode="clip") % 2**ID_BITS, np.flatnonzero(rows >= end)
    for _ in range(TRIES if shorter else 0):
        words[waiting] = draw(shorter, histories[waiting], rng)
        grams = contexts[waiting] + words[waiting]
        if not len(waiting := waiting[level.grams.take(level.grams.searchsorted(grams), mode="clip") == grams]):
            break
    return words


def sentences(folder: Path, rng: np.random.Generator) -> Int[np.ndarray, "streams words"]:
    arpa = subprocess.run(["tslminfo", "-v", "-p", folder / "lm_sc.t3g"], capture_output=True, text=True, check=True)
    levels = [Level(section, length) for length, section in enumerate(arpa.stdout.split("\n\\")[1:], 1)]
    histories, drawn = np.full(STREAMS, STOPS[0] << ID_BITS | OTHER), []
    for _ in range(WORDS):
        order, words = np.argsort(histories), np.empty(STREAMS, np.int64)  # Binary searches are quicker in order.
        words[order] = draw(levels, histories[order], rng)
        histories = histories % 2**ID_BITS << ID_BITS | words
        drawn.append(words.astype(np.int32))
    return np.transpose(drawn)


def spelt_out(before: Ids, after: Ids, words: list[str], rng: np.random.Generator) -> np.ndarray:
    """Text for the token `OTHER`, between each pair of words."""
    english = [word for word in wordfreq.top_n_list("en", 8000) if word.isascii() and word.isalpha()]
    cased = [case(word) for word in english for case in (str.lower, str.lower, str.title, str.upper)]
    numbers = np.exp(rng.exponential(3, 5000).clip(0, 25)) - 1
    choices = {
        "年": [*map(str, range(1949, 2050)), *map(str, range(1, 30))]
        + ["".join("〇一二三四五六七八九"[int(digit)] for digit in str(year)) for year in range(1990, 2050, 2)],
        "月": list(map(str, range(1, 13))),
        "日号": list(map(str, range(1, 32))),
        UNITS: [f"{number:.{rng.choice([0, 0, 0, 0, 1, 2])}f}" for number in numbers],
    }
    amounts = [amount + rng.choice(["", "", "%"]) for amount in choices[UNITS]]
    # Telephone numbers, times, dates and codes, in which any digit may come anywhere.
    forms = rng.choice(
        ["00", "000", "0000", "000000", "00000000000", "000-00000000", "00:00", "0000-00-00", "0.00"], 20_000
    )
    codes = ["".join(rng.choice(list(string.digits)) if each == "0" else each for each in form) for form in forms]
    common = np.array(cased, object)[(len(cased) ** rng.random(len(after)) - 1).astype(int)]
    kinds: list[Any] = [
        "\n",
        rng.choice(np.array(amounts, object), len(after)),
        rng.choice(np.array(codes, object), len(after)),
        common,
        rng.choice(np.array(SIGNS, object), len(after)),
    ]
    texts = np.choose(rng.choice(5, len(after), p=[0.6, 0.08, 0.04, 0.08, 0.2]), kinds)
    texts[np.isin(before, STOPS) & (rng.random(len(after)) < 0.9)] = "\n"
    for initials, options in choices.items():
        follows = np.array([bool(word) and word[0] in initials and len(word) < 3 for word in words])[after]
        texts[follows] = rng.choice(np.array(options, object), follows.sum())
    return texts


def cantonese(path: Path, rng: np.random.Generator) -> str:
    words, counts = zip(*(line.split("\t") for line in path.read_text("utf-8").splitlines()), strict=True)
    shares = np.array(counts, float)
    drawn = rng.choice(
        np.array(words, object), (CANTONESE_WORDS // CANTONESE_PHRASE, CANTONESE_PHRASE), p=shares / shares.sum()
    )
    return "\n".join(map("".join, drawn))


def main(output: Path, sunpinyin: Path, essay: Path) -> None:
    rng, lexicon = np.random.default_rng(0), (sunpinyin / "pydict_sc.bin").read_bytes()
    words = lexicon[struct.unpack("<3I", lexicon[:12])[2] :].decode("utf-32-le").split("\0")
    ids, first = sentences(sunpinyin, rng), 0
    texts = np.array(words, object)[ids]
    for conversion, share in TRADITIONAL.items():
        converted = subprocess.check_output(["opencc", "-c", conversion], input="\n".join(words), encoding="utf-8")
        streams = slice(first, first := first + round(share * STREAMS))
        texts[streams] = np.array(converted.split("\n"), object)[ids[streams]]
    other = ids == OTHER
    texts[other] = spelt_out(np.roll(ids, 1, axis=1)[other], np.roll(ids, -1, axis=1)[other], words, rng)
    output.write_text("\n".join([*map("".join, texts), cantonese(essay, rng)]), "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("--sunpinyin", type=Path, default="/usr/lib/x86_64-linux-gnu/sunpinyin/data")
    parser.add_argument("--essay", type=Path, default="/usr/share/rime-data/essay-cantonese.txt")
    main(**vars(parser.parse_args()))

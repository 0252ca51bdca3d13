"""How well and how quickly lines of ink are read. The lines are composed of real characters, and of real text.

    python benchmarks/lines.py TEXT_FILE CHARACTERS... [--model MODEL] [--lines 300] [--seed 0]

Characters of the text that the data lacks are left out. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hccr_jax import TextReader, load_dataset
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.line_inputs import Sample
from hccr_jax.data.synthesis.lines import Composer, Line
from hccr_jax.evaluation.scoring import calibration_error
from hccr_jax.evaluation.text_errors import comparable, count_errors
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.text import Text
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.text.charsets import is_hanzi
from hccr_jax.text.decoding import read_text
from hccr_jax.text.language_model import shipped_language

# The most that each figure may be. Those of accuracy are for `ink`, and then for `ink-free`.
TARGETS = {
    "row": (2.5, 12),
    "column": (2.5, 12),
    "overlaid": (3.5, 14),
    "row, no language": (4.5, None),
    "errors left by context, %": (66.7, 66.7),
    "points lost by one character": (0.5, 0.5),
    "20 characters, ms": (150, 150),
    "one more stroke, ms": (25, 25),
}
SINGLES = 3000


def strokes_of(ink: RawInk) -> list[np.ndarray]:
    return np.split(ink.xy, np.flatnonzero(ink.opens)[1:])


def texts_of(reader: TextReader, inks: list[RawInk], language: bool = True) -> list[Text]:
    samples = [Sample("", at, ink) for at, ink in enumerate(inks)]
    return [text for _, text in reader.read_samples(samples, language=language)]


def error_rate(reader: TextReader, lines: list[Line], name: str, language: bool = True) -> float:
    """The character error rate in per cent. It also prints the kinds of error, and the scores' calibration."""
    texts = texts_of(reader, [line.ink for line in lines], language)
    pairs = list(zip(lines, texts, strict=True))
    errors = np.sum([count_errors(comparable(line.text), comparable(text.text)) for line, text in pairs], axis=0)
    scores, right = [], []
    for line, text in pairs:
        strokes = np.cumsum(line.ink.opens) - 1
        for each in (character for row in text.lines for character in row.characters):
            scores.append(each.score)
            written = np.unique(line.owners[np.isin(strokes, each.strokes)])
            right.append(comparable(each.text) in {comparable(line.text[at]) for at in written})
    count = sum(len(comparable(line.text)) for line in lines)
    breaks = np.mean([len(text.lines) == line.text.count("\n") + 1 for line, text in pairs])
    print(
        f"  {name}: {count:,} characters; substitutions, insertions, deletions {errors.tolist()}; "
        f"calibration error {100 * calibration_error(np.array(scores), np.array(right)):.1f}; "
        f"right count of lines {breaks:.1%}"
    )
    return 100 * errors.sum() / count


def errors_left_by_context(reader: TextReader, composer: Composer, texts: list[str], rng: np.random.Generator) -> float:
    """Each hanzi of running text is recognised alone, and then after the true text before it."""
    wrong = np.zeros(2)
    places = [(text[:at], each) for text in texts for at, each in enumerate(text) if at and is_hanzi(each)][:SINGLES]
    for context, character in places:
        strokes = strokes_of(composer.compose(character, "row", rng).ink)
        wrong += [reader.recognizer.recognize(strokes, 1, context=each)[0].text != character for each in ("", context)]
    print(f"  context: {wrong[0]:.0f} errors alone and {wrong[1]:.0f} in context, of {len(places):,}")
    return 100 * wrong[1] / wrong[0]


def perplexity(texts: list[str]) -> float:
    """Of the shipped language model, for each character."""
    model = shipped_language()
    histories = np.array([model.history(text[:at]) for text in texts for at in range(len(text))])
    return float(np.exp(-model.log_probabilities(histories, model.ids("".join(texts))).mean()))


def points_lost_alone(reader: TextReader, characters: Dataset, rng: np.random.Generator) -> float:
    some = characters.select(rng.permutation(len(characters))[:SINGLES])
    labels = np.array(some.vocabulary)[some.labels]
    recognised = [found[0].text for found in reader.recognizer.candidates(some, 1)]
    read = [text.text for text in texts_of(reader, [RawInk.of([some.strokes(at)]) for at in range(len(some))])]
    return 100 * float(np.mean(labels == recognised) - np.mean(labels == read))


def milliseconds(function: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    function(*arguments)
    return 1000 * (time.perf_counter() - started)


def times(reader: TextReader, composer: Composer, texts: list[str], rng: np.random.Generator) -> dict[str, float]:
    """Medians for a new line, and for its last stroke after the others. It also prints how longer texts scale."""
    lines = [strokes_of(composer.compose(text[:20], "row", rng).ink) for text in texts if len(text) >= 20][:30]
    whole, added = [milliseconds(reader.read, line) for line in lines], []
    for line in lines:
        reader.read(line[:-1])
        added.append(milliseconds(reader.read, line))
    for count in (20, 200, 2000):
        rows = ("".join(texts)[start : start + 20] for start in range(0, count, 20))
        page = strokes_of(composer.compose("\n".join(rows), "row", rng).ink)
        print(f"  {count:,} characters: {milliseconds(reader.read, page) / count:.1f} ms each")
    return {"20 characters, ms": float(np.median(whole)), "one more stroke, ms": float(np.median(added))}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("text", type=Path, metavar="TEXT_FILE")
    parser.add_argument("characters", nargs="+", metavar="CHARACTERS")
    parser.add_argument("--model", default="ink")
    parser.add_argument("--lines", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    reader, rng = TextReader.load(arguments.model), np.random.default_rng(arguments.seed)
    characters = load_dataset(arguments.characters).with_vocabulary(reader.recognizer.vocabulary)
    composer = Composer(characters)
    whole = ["".join(line.split()) for line in read_text(arguments.text).splitlines()]
    texts = ["".join(filter(composer.labels.__contains__, line)) for line in whole]
    texts = [texts[at] for at in rng.permutation(len(texts)) if texts[at]][: arguments.lines]

    figures = {"perplexity": perplexity(whole)}
    for layout in ("column", "overlaid", "row"):
        lines = [composer.compose(text, layout, rng) for text in texts]
        figures[layout] = error_rate(reader, lines, layout)
    figures["row, no language"] = error_rate(reader, lines, "row, no language", language=False)
    pages = [composer.compose("\n".join(texts[at : at + 4]), "row", rng) for at in range(0, len(texts) // 2, 4)]
    figures["four rows"] = error_rate(reader, pages, "four rows")
    figures["errors left by context, %"] = errors_left_by_context(reader, composer, texts, rng)
    figures["points lost by one character"] = points_lost_alone(reader, load_dataset(arguments.characters[0]), rng)
    figures |= times(reader, composer, texts, rng)

    missed = False
    for name, figure in figures.items():
        target = TARGETS.get(name, (None, None))[arguments.model == "ink-free"]
        print(f"{name}: {figure:.2f}" + f" (target: {target})" * bool(target))
        missed |= bool(target and figure > target)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""The figures on an ink model's card: accuracy, calibration, what is no character, and completion.

    python benchmarks/ink_models.py DATA_FOLDER [--model MODEL]

Exits with 1 if a target is missed.
"""

import argparse
import collections
import sys
from pathlib import Path

import numpy as np

from hccr_jax import Recognizer, evaluate, load_dataset
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.text.charsets import in_charset, is_gb1, is_hanzi

# The least or, if negative, the most of each figure: for `ink`, and then for `ink-free`.
TARGETS = {
    "olhwdb11/valid": (97.3, 84),
    "weighted by frequency": (98, None),
    "calibration error": (-2, -2),
    "called no character": (-0.3, -0.3),
    "casual/drawn.jsonl": (None, 94),
    "casual-wide/drawn.jsonl": (None, 91),
    "scribbles over 0.5": (-3, -3),
    "two side by side over 0.5": (-3, -3),
    "two overlaid over 0.5": (-3, -3),
    "top-10 from 1/2 of the strokes": (60, 60),
    "top-10 from 3/4 of the strokes": (92, 92),
}
SETS = ("casual/tomoe.jsonl", "casual-wide/tomoe.jsonl", "casual/drawn.jsonl", "casual-wide/drawn.jsonl")
COUNT = 1000


def accuracy(recognizer: Recognizer, name: str, data: Dataset, charset: str | None = None) -> dict[str, float]:
    summary = evaluate(recognizer, data, charset=charset).summary()
    print(f"  {name}: {summary['samples']:,} samples, top-5 {summary['top5']:.1%}")
    return {name: 100 * summary["top1"]}


def on_cursive(recognizer: Recognizer, valid: Dataset, text: str) -> dict[str, float]:
    evaluation, counts = evaluate(recognizer, valid), collections.Counter(text)
    summary, labels = evaluation.summary(), evaluation.dataset.labels
    weights = np.array([counts[label] for label in recognizer.vocabulary])[labels]
    some = valid.select(np.random.default_rng(0).permutation(len(valid))[: 15 * COUNT])
    print(f"  olhwdb11/valid: {summary['samples']:,} samples, top-5 {summary['top5']:.1%}")
    return {
        "olhwdb11/valid": 100 * summary["top1"],
        "weighted by frequency": 100 * np.average(evaluation.ranks == 0, weights=weights),
        "calibration error": 100 * summary["calibration_error"],
        "called no character": 100
        * float(np.mean([each.no_character > 0.5 for each in recognizer.candidates(some, 1)])),
    }


def on_no_characters(recognizer: Recognizer, valid: Dataset) -> dict[str, float]:
    """Scribbles are random walks. A pair is two samples by one writer."""
    rng = np.random.default_rng(0)
    firsts = rng.integers(len(valid), size=COUNT)
    pairs = [(at, rng.choice(np.flatnonzero(valid.writers == valid.writers[at]))) for at in firsts]

    def joined(shift: float) -> list[list[np.ndarray]]:
        return [valid.strokes(a) + [each + (shift, 0) for each in valid.strokes(b)] for a, b in pairs]

    scribbles = [list(rng.normal(size=(rng.integers(1, 5), 40, 2)).cumsum(axis=1)) for _ in range(COUNT)]
    kinds = {"scribbles": scribbles, "two side by side": joined(1), "two overlaid": joined(0)}
    found = {name: recognizer.candidates(quiet_dataset_of(inks), 1) for name, inks in kinds.items()}
    return {
        f"{name} over 0.5": 100 * float(np.mean([best.score > 0.5 for (best,) in each])) for name, each in found.items()
    }


def on_first_strokes(recognizer: Recognizer, neat: Dataset) -> dict[str, float]:
    """The count of strokes is rounded up."""
    figures, whole = {}, [neat.strokes(at) for at in range(len(neat))]
    for kept, parts in ((1, 2), (3, 4)):
        inks = quiet_dataset_of([strokes[: -(-len(strokes) * kept // parts)] for strokes in whole])
        pairs = zip(neat.labels, recognizer.candidates(inks, partial=True), strict=True)
        found = [neat.vocabulary[label] in dict(candidates) for label, candidates in pairs]
        figures[f"top-10 from {kept}/{parts} of the strokes"] = 100 * float(np.mean(found))
    return figures


def of_classes(data: Dataset, classes: list[str]) -> Dataset:
    return data.select(np.isin(np.array(data.vocabulary)[data.labels], classes))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--model", default="ink")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    recognizer, folder = Recognizer.load(arguments.model), arguments.folder
    valid, rare, signs = (load_dataset(folder / name) for name in ("olhwdb11/valid", "olhwdb10", "symbols/valid.jsonl"))

    figures = on_cursive(recognizer, valid, (folder / "lines/transcripts.txt").read_text("utf-8"))
    for name in SETS:
        figures |= accuracy(recognizer, name, load_dataset(folder / name))
    hanzi = [label for label in rare.vocabulary if is_hanzi(label)]
    figures |= accuracy(recognizer, "olhwdb10, beyond level 1", of_classes(rare, [x for x in hanzi if not is_gb1(x)]))
    figures |= accuracy(recognizer, "olhwdb10, symbols", of_classes(rare, sorted({*rare.vocabulary} - {*hanzi})))
    signs = of_classes(signs, in_charset(signs.vocabulary, "digits,latin"))
    for charset in (None, "digits,latin"):
        figures |= accuracy(recognizer, f"digits and letters, charset {charset}", signs, charset)
    figures |= on_no_characters(recognizer, valid) | on_first_strokes(recognizer, load_dataset(folder / SETS[0]))

    missed = False
    for name, figure in figures.items():
        target = TARGETS.get(name, (None, None))[arguments.model == "ink-free"]
        print(f"{name}: {figure:.2f}" + (f" (target: {abs(target)})" if target else ""))
        missed |= bool(target and np.sign(target) * figure < target)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

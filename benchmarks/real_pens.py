"""What the habits of real pens cost an ink model.

    python benchmarks/real_pens.py LABELLED_INK [--model MODEL] [--samples 5000]

Exits with 1 if a habit costs more than its limit.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np

from hccr_jax import Recognizer, load_dataset
from hccr_jax.runtime import cache_compilations, tune_process

Strokes = list[np.ndarray]
RNG = np.random.default_rng(0)


def far_away() -> np.ndarray:
    """A place three character sizes from the character's middle."""
    angle = RNG.uniform(0, 2 * np.pi)
    return 0.5 + 3 * np.array([[np.cos(angle), np.sin(angle)]])


def with_stroke(strokes: Strokes, stroke: np.ndarray) -> Strokes:
    at = RNG.integers(len(strokes) + 1)
    return [*strokes[:at], stroke, *strokes[at:]]


def tilted(strokes: Strokes) -> Strokes:
    angle = np.radians(RNG.choice([-20, 20]))
    return [stroke @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] for stroke in strokes]


# Each habit, and the most points that it may cost.
HABITS: dict[str, tuple[Callable[[Strokes], Strokes], float]] = {
    "Shuffled strokes": (lambda strokes: [strokes[at] for at in RNG.permutation(len(strokes))], 1),
    "A tap three sizes away": (lambda strokes: with_stroke(strokes, far_away()), 1),
    "A palm's line there": (lambda strokes: with_stroke(strokes, far_away() + RNG.normal(0, 0.3, (2, 2))), 1),
    "A tilt of 20 degrees": (tilted, 3),
    "A third of the strokes backwards": (lambda own: [each[:: -1 if RNG.random() < 1 / 3 else 1] for each in own], 2),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="LABELLED_INK")
    parser.add_argument("--model")
    parser.add_argument("--samples", type=int, default=5000)
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    recognizer, dataset = Recognizer.load(arguments.model), load_dataset(arguments.data)
    ids = RNG.permutation(len(dataset))[: arguments.samples]
    characters, labels = [dataset.strokes(at) for at in ids], np.array(dataset.vocabulary)[dataset.labels[ids]]

    def accuracy(inks: list[Strokes]) -> float:
        return 100 * float(np.mean([found.text for (found,) in recognizer.recognize_batch(inks, top=1)] == labels))

    clean, missed = accuracy(characters), False
    print(f"Clean: {clean:.2f}% of {len(ids):,} samples")
    for name, (change, limit) in HABITS.items():
        loss = clean - accuracy([change(strokes) for strokes in characters])
        print(f"{name}: {-loss:+.2f} points (limit: {limit})", flush=True)
        missed |= loss >= limit
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

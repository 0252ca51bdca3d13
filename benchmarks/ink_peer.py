"""Top-1 accuracy on labelled ink, beside dinkit's on the same samples.

    pip install -e '.[benchmarks]'
    python benchmarks/ink_peer.py LABELLED_INK... [--model MODEL] [--samples 1000]

Both choose among all their classes.
"""

import argparse
from collections.abc import Iterable

import dinkit
import numpy as np

from hccr_jax import Recognizer, load_dataset
from hccr_jax.data.dataset import Dataset
from hccr_jax.runtime import cache_compilations, tune_process


def dinkit_recognizer() -> dinkit.Recognizer:
    rival = dinkit.Recognizer()
    rival._engine._dll_close = None  # Else dinkit 1.3.3 unloads its library three times, which corrupts the heap.
    return rival


def integer_strokes(dataset: Dataset, ids: Iterable[int]) -> list[list[list[list[int]]]]:
    """Each sample as lists of points, 300 pixels a side, as a pad would give it."""
    return [[np.rint(300 * stroke).astype(int).tolist() for stroke in dataset.strokes(at)] for at in ids]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="+", metavar="LABELLED_INK")
    parser.add_argument("--model")
    parser.add_argument("--samples", type=int, default=1000, help="drawn at random from each set")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    recognizer = Recognizer.load(arguments.model)
    with dinkit_recognizer() as rival:
        for path in arguments.data:
            dataset = load_dataset(path)
            ids = np.random.default_rng(0).permutation(len(dataset))[: arguments.samples]
            labels = np.array(dataset.vocabulary)[dataset.labels[ids]]
            inks = integer_strokes(dataset, ids)
            ours = [candidates[0].text for candidates in recognizer.recognize_batch(inks, top=1)]
            theirs = [next(iter(rival.recognize(ink)), "") for ink in inks]
            own, other = np.mean(labels == [ours, theirs], axis=1)
            print(f"{path}, {len(ids)} samples: ours {own:.1%}, dinkit {other:.1%}")


if __name__ == "__main__":
    main()

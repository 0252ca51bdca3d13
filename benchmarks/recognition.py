"""An ink model's speed: one warm character beside dinkit, batches, and the command line's start-up.

    pip install -e '.[benchmarks]'
    python benchmarks/recognition.py INK [--model ink]

Exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ink_peer import dinkit_recognizer, integer_strokes

from hccr_jax import Recognizer, load_dataset
from hccr_jax.runtime import cache_compilations, tune_process

CHARACTERS, TURN, BATCH = 300, 50, 2880
TARGETS = {"online": (2.0, 3000), "ink": (1.0, 2000), "ink-free": (1.0, 2000)}  # Times dinkit's speed; batch rate.
MOST_SECONDS = {"hccr recognize": 1.5, "the same in Python": 1.5, "hccr --help": 0.5}
PROGRAM = "import sys; from hccr_jax import Recognizer; Recognizer.load(sys.argv[1]).recognize(sys.argv[2])"


def seconds(function: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def command_seconds(program: str, *words: str) -> float:
    """The median of five runs, after one that warms the caches."""
    command = [str(Path(sys.executable).with_name(program)), *words]
    runs = [seconds(lambda: subprocess.run(command, check=True, capture_output=True)) for _ in range(6)]
    return float(np.median(runs[1:]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="INK")
    parser.add_argument("--model", choices=TARGETS, default="online")
    arguments = parser.parse_args()
    dataset, (least_ratio, least_rate) = load_dataset(arguments.data), TARGETS[arguments.model]
    tune_process()
    cache_compilations()
    ids = np.random.default_rng(0).integers(len(dataset), size=BATCH)
    characters = integer_strokes(dataset, ids)

    recognizer = Recognizer.load(arguments.model)
    with dinkit_recognizer() as rival:
        times = [[seconds(each.recognize, ink) for each in (recognizer, rival)] for ink in characters[:CHARACTERS]]
        turns = [characters[start : start + TURN] for start in range(0, CHARACTERS, TURN)]
        runs = [[[seconds(each.recognize, ink) for ink in turn] for each in (recognizer, rival)] for turn in turns]
    ours, theirs = 1e3 * np.median(times[10:], axis=0)
    print(f"One warm character: {ours:.2f} ms; dinkit, taking turns with it: {theirs:.2f} ms")
    print(f"That is {theirs / ours:.2f} times as fast (target: {least_ratio})")
    alone = 1e3 * np.median(runs, axis=(0, 2))
    print(f"In turns of {TURN} characters: {alone[0]:.2f} and {alone[1]:.2f} ms, or {alone[1] / alone[0]:.2f} times")
    rate = BATCH / min(seconds(recognizer.recognize_batch, characters) for _ in range(4))
    print(f"Batches: {rate:,.0f} a second (target: {least_rate:,})")

    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "ink.json")).write_text(json.dumps(characters[0]))
        starts = {
            "hccr recognize": command_seconds("hccr", "recognize", "--model", arguments.model, str(file)),
            "the same in Python": command_seconds("python", "-c", PROGRAM, arguments.model, str(file)),
            "hccr --help": command_seconds("hccr", "--help"),
        }
    for name, limit in MOST_SECONDS.items():
        print(f"{name}: {starts[name]:.2f} s (target: {limit})")
    slow_start = any(starts[name] > limit for name, limit in MOST_SECONDS.items())
    return int(theirs / ours < least_ratio or rate < least_rate or slow_start)


if __name__ == "__main__":
    sys.exit(main())

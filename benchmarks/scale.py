"""Start-up, step time and memory with ten times the samples, and with 10,081 classes.

    python benchmarks/scale.py TRAIN_FOLDER

The larger set is ten copies of the folder's .pot files, which with their store take about 4 GB under $TMPDIR. For more
classes, the records are relabelled. Memory is the peak of what the process holds apart from mapped files. Linux only.
Exits with 1 if a target is missed.
"""

import argparse
import atexit
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hccr_jax.training.metrics import read_metrics

COPIES, CLASSES = 10, 10_081
TURNS, STEPS_A_TURN = 6, 8
MOST_SLOWDOWN, MOST_BYTES_A_SAMPLE = 0.1, 64


class Run:
    """A training process that is paused between its turns, so that all runs meet the same moods of the machine."""

    def __init__(self, config: str, data: Path, folder: Path) -> None:
        self.workdir, self.memory = Path(tempfile.mkdtemp(dir=folder)), 0
        (test := folder / "test.json").write_text('{"label": "啊", "strokes": [[[0, 0], [1, 1]]]}', "utf-8")
        settings = {"data.train": data, "data.test": test, "train.log_every": 1, "train.steps": 100_000}
        command = [sys.executable, "-m", "hccr_jax.main", f"--config={config}", f"--workdir={self.workdir}"]
        command += [f"--config.{key}={value}" for key, value in settings.items()]
        started = time.perf_counter()
        self.process = subprocess.Popen(command, env=os.environ | {"HCCR_CACHE": str(folder / "cache")})
        atexit.register(self.process.kill)
        self.take_turn(1)
        self.start, self.first_memory = time.perf_counter() - started, self.memory
        self.samples = json.loads((self.workdir / "data.json").read_text("utf-8"))["train_samples"]

    def seconds(self) -> list[float]:
        return [record["seconds"] for record in read_metrics(self.workdir / "metrics.jsonl")]

    def take_turn(self, steps: int) -> None:
        goal = len(self.seconds()) + steps
        self.process.send_signal(signal.SIGCONT)
        while len(self.seconds()) < goal:
            if self.process.poll() is not None:
                sys.exit("The run ended early.")
            held = re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())
            self.memory = max([self.memory, *(1024 * int(size) for size in held)])
            time.sleep(0.1)
        self.process.send_signal(signal.SIGSTOP)

    def step(self) -> float:
        """The median, which leaves out the steps that span a pause."""
        return float(np.median(np.diff(self.seconds())))


def relabelled(files: list[Path], folder: Path) -> Path:
    labels = itertools.islice(dict.fromkeys(["啊", *map(chr, range(0x4E00, 0x9FA6))]), CLASSES)
    codes = [label.encode("gbk")[::-1] for label in labels]
    folder.mkdir()
    count = 0
    for file in files:
        data, offset = bytearray(file.read_bytes()), 0
        while offset < len(data):
            data[offset + 2 : offset + 4] = codes[(count := count + 1) % CLASSES]
            offset += int.from_bytes(data[offset : offset + 2], "little")
        (folder / file.name).write_bytes(data)
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("train", type=Path)
    parser.add_argument("--config", default="dropsample:C")
    arguments = parser.parse_args()
    runs = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for copy in range(COPIES):
            shutil.copytree(arguments.train, folder / "copies" / str(copy))
        many = relabelled(sorted(arguments.train.glob("*.pot")), folder / "classes")
        for case, data in {"as given": arguments.train, "ten copies": folder / "copies", "more classes": many}.items():
            (first := Run(arguments.config, data, folder)).process.kill()
            runs[case] = first.start, Run(arguments.config, data, folder)
        for _ in range(TURNS):
            for _, run in runs.values():
                run.take_turn(STEPS_A_TURN)
        for case, (first_start, run) in runs.items():
            run.process.kill()
            print(
                f"\n{case}: {run.samples:,} samples; first step after {first_start:.0f} s, or {run.start:.0f} s once "
                f"cached; {1e3 * run.step():.0f} ms a step; {run.first_memory / 1e9:.2f} GB by then, "
                f"{run.memory / 1e9:.2f} GB at most"
            )
        small, large = runs["as given"][1], runs["ten copies"][1]
        slowdown = large.step() / small.step() - 1
    extra = (large.memory - small.memory) / (large.samples - small.samples)
    print(f"Step time: {slowdown:+.1%} (target: under {MOST_SLOWDOWN:+.0%})")
    print(f"Memory: {extra:.0f} bytes for each added sample (target: at most {MOST_BYTES_A_SAMPLE})")
    return int(slowdown >= MOST_SLOWDOWN or extra > MOST_BYTES_A_SAMPLE)


if __name__ == "__main__":
    sys.exit(main())

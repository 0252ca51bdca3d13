"""Start-up, step time and memory with ten times the samples, and with 10,081 classes.

    python benchmarks/scale.py TRAIN_FOLDER

The larger set is ten copies of the folder's .pot files, which with their store take about 4 GB under $TMPDIR. For more
classes, the records are relabelled. Memory is the peak of what the process holds apart from mapped files. Linux only.
Exits with 1 if a target is missed.
"""

import argparse
import dataclasses
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hccr_jax.training.metrics import read_metrics

COPIES, CLASSES, STEPS = 10, 10_081, 80
MOST_SLOWDOWN, MOST_BYTES_A_SAMPLE = 0.1, 64


@dataclasses.dataclass(frozen=True)
class Measured:
    samples: int
    start: float
    step: float
    memory: int


def measure(config: str, data: Path, folder: Path, steps: int) -> Measured:
    workdir = Path(tempfile.mkdtemp(dir=folder))
    (test := folder / "test.json").write_text('{"label": "啊", "strokes": [[[0, 0], [1, 1]]]}', "utf-8")
    settings = {"data.train": data, "data.test": test, "train.log_every": 1, "sampler.kind": "dropsample"}
    command = [sys.executable, "-m", "hccr_jax.main", f"--config={config}", f"--workdir={workdir}"]
    command += [f"--config.{key}={value}" for key, value in (settings | {"train.steps": 100_000}).items()]
    started, start, memory = time.perf_counter(), 0.0, 0
    process = subprocess.Popen(command, env=os.environ | {"HCCR_CACHE": str(folder / "cache")})
    while len(records := read_metrics(workdir / "metrics.jsonl")) < steps:
        if process.poll() is not None:
            sys.exit("The run ended early.")
        start = start or bool(records) * (time.perf_counter() - started)
        held = re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        memory = max([memory, *(1024 * int(size) for size in held)])
        time.sleep(0.1)
    process.kill()
    process.wait()
    samples = json.loads((workdir / "data.json").read_text("utf-8"))["train_samples"]
    return Measured(samples, start, float(np.median(np.diff([each["seconds"] for each in records]))), memory)


def relabelled(files: list[Path], folder: Path) -> Path:
    codes = [chr(0x4E00 + at).encode("gbk")[::-1] for at in range(CLASSES - 1)] + ["啊".encode("gbk")[::-1]]
    codes[ord("啊") - 0x4E00] = chr(0x4E00 + CLASSES).encode("gbk")[::-1]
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
    results = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for copy in range(COPIES):
            shutil.copytree(arguments.train, folder / "copies" / str(copy))
        many = relabelled(sorted(arguments.train.glob("*.pot")), folder / "classes")
        for case, data in {"as given": arguments.train, "ten copies": folder / "copies", "more classes": many}.items():
            first = measure(arguments.config, data, folder, steps=3)
            own = results[case] = measure(arguments.config, data, folder, STEPS)
            print(
                f"\n{case}: {own.samples:,} samples; first step after {first.start:.0f} s, or {own.start:.0f} s once "
                f"cached; {1e3 * own.step:.0f} ms a step; {own.memory / 1e9:.2f} GB"
            )
    small, large = results["as given"], results["ten copies"]
    slowdown, extra = large.step / small.step - 1, (large.memory - small.memory) / (large.samples - small.samples)
    print(f"Step time: {slowdown:+.1%} (target: under {MOST_SLOWDOWN:+.0%})")
    print(f"Memory: {extra:.0f} bytes for each added sample (target: at most {MOST_BYTES_A_SAMPLE})")
    return int(slowdown >= MOST_SLOWDOWN or extra > MOST_BYTES_A_SAMPLE)


if __name__ == "__main__":
    sys.exit(main())

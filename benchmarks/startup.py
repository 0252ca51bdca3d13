"""Seconds from the command to its first finished step, and peak memory, with empty caches and then with full ones.

    python benchmarks/startup.py TRAIN_FOLDER TEST_FOLDER

Exits with 1 if a target is missed. The targets are for 748,853 training samples.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hccr_jax.training.metrics import read_metrics

MOST_SECONDS, MOST_GIGABYTES = {"cold": 30, "cached": 10}, 3


def start(arguments: argparse.Namespace, workdir: Path, cache: Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "hccr_jax.main", f"--config={arguments.config}", f"--workdir={workdir}"]
    settings = {
        "data.train": arguments.train,
        "data.test": arguments.test,
        "train.log_every": 1,
        "train.checkpoint_every": 5,
    }
    started = time.perf_counter()
    process = subprocess.Popen(
        [*command, *(f"--config.{key}={value}" for key, value in settings.items())],
        env=os.environ | {"HCCR_CACHE": str(cache)},
    )

    def wait_for(step: int) -> float:
        while len(read_metrics(workdir / "metrics.jsonl")) < step:
            if process.poll() is not None:
                sys.exit("The run ended early.")
            time.sleep(0.05)
        return time.perf_counter() - started

    seconds = wait_for(1)
    wait_for(arguments.steps)
    process.kill()
    peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("train")
    parser.add_argument("test")
    parser.add_argument("--config", default="dropsample")
    parser.add_argument("--steps", type=int, default=12, help="how long to watch the memory")
    arguments = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, limit in MOST_SECONDS.items():
            seconds, gigabytes = start(arguments, Path(folder, name), Path(folder, "cache"))
            print(
                f"\n{name}: first step after {seconds:.1f} s (target {limit}); "
                f"peak {gigabytes:.2f} GB (target {MOST_GIGABYTES})"
            )
            missed |= seconds > limit or gigabytes > MOST_GIGABYTES
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""Reruns the speed benchmarks behind docs/performance.md, one after another.

    pip install -e '.[benchmarks]'
    python benchmarks/speed.py DATA_FOLDER [--all]

The folder holds olhwdb11/ and hwdb11-100/, as docs/results.md describes. Exits with 1 if any target is missed.
"""

import argparse
import subprocess
import sys
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--all", action="store_true", help="also start-up and scale, which take far longer")
    arguments = parser.parse_args()
    train, valid, scans = (arguments.data / name for name in ("olhwdb11/train", "olhwdb11/valid", "hwdb11-100/valid"))
    if missing := [str(folder) for folder in (train, valid, scans) if not folder.is_dir()]:
        sys.exit(f"{', '.join(missing)}: no such folder.")
    commands = {"training_speed": ["--data", train], "recognition": [valid], "features": [valid, scans]}
    if arguments.all:
        commands |= {"startup": [train, valid, "--steps", "7"], "scale": [train]}
    missed = []
    for name, words in commands.items():
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *map(str, words)]).returncode:
            missed.append(name)
    print(f"\nMissed a target, or failed: {', '.join(missed)}" if missed else "\nEvery target was met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())

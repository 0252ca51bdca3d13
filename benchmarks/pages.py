"""Reading pictures of lines and pages: real ones beside RapidOCR, composed ones, and the cost of an A4 page.

    pip install -e '.[benchmarks]'
    python benchmarks/pages.py --real FOLDER... --composed INK... --a4

Each folder has its images and a `labels.tsv`. RapidOCR's recogniser alone reads the folders whose names end in
`-lines`, and its whole pipeline the others. Exits with 1 if our errors are over two thirds of RapidOCR's, or if a page
takes over 3 s or 1 GB.
"""

import argparse
import collections
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from hccr_jax import TextReader, load_dataset
from hccr_jax.composition.pages import PageComposer
from hccr_jax.composition.texts import random_text, with_signs
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.evaluation.text_errors import comparable, count_errors
from hccr_jax.runtime import cache_compilations, tune_process

MOST_ERROR_SHARE, MOST_SECONDS, MOST_BYTES = 2 / 3, 3.0, 1e9
A4 = 2480, 3508  # At 300 dots an inch.

Reader = Callable[[Image.Image], str]


def error_rate(read: Reader, samples: Iterable[tuple[Image.Image, str]]) -> tuple[float, int]:
    """The character error rate, and the labels' length."""
    pairs = [(comparable(label), comparable(read(image))) for image, label in samples]
    length = sum(len(label) for label, _ in pairs)
    return sum(sum(count_errors(*pair)) for pair in pairs) / length, length


def rapidocr_reader(lines: bool) -> Reader:
    from rapidocr import RapidOCR

    engine: Any = RapidOCR(params={"Global.log_level": "error"})
    return lambda image: "".join(engine(image, use_det=not lines, use_cls=not lines, use_rec=True).txts or ())


def on_real(ours: Reader, folder: Path) -> bool:
    rows = [line.split("\t") for line in (folder / "labels.tsv").read_text("utf-8").splitlines()]
    samples = [(Image.open(folder / row[0]).convert("RGB"), row[1].replace("\\n", "")) for row in rows]
    own, length = error_rate(ours, samples)
    theirs, _ = error_rate(rapidocr_reader(folder.name.endswith("-lines")), samples)
    print(f"{folder.name}, {length} characters: ours {own:.1%}, RapidOCR {theirs:.1%}", flush=True)
    return own <= MOST_ERROR_SHARE * theirs


def on_composed(ours: Reader, composer: PageComposer, count: int) -> None:
    samples = collections.defaultdict(list)
    for layout, lines, turn in [("row", 1, 0), ("row", 4, 0), ("column", 4, 0), ("row", 4, 90)]:
        for seed in range(count // lines):
            rng = np.random.default_rng([1, seed, lines])
            page = composer.compose(random_text(composer.labels, lines, 16, rng), layout, rng, rng.uniform(36, 64))
            samples[f"{lines} {layout}(s), turned by {turn}"].append((page.image.rotate(turn, expand=True), page.text))
    for name, pages in samples.items():
        print("Composed, {}: {:.1%} of {} characters".format(name, *error_rate(ours, pages)), flush=True)


def cost_of_a4() -> bool:
    """A whole `hccr read` of one page of 300 characters, and of nine."""
    composer, rng = PageComposer(with_signs(synthetic_dataset(1000, 1))), np.random.default_rng(0)
    writing = composer.compose(random_text(composer.labels, 20, 15, rng), "row", rng, 100, "plain").image
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        writing.resize(A4).save(page := Path(folder, "page.jpg"))
        for number in range(8):
            Path(folder, f"{number}.jpg").write_bytes(page.read_bytes())
        for files in (page, page, folder):  # The first run fills the cache.
            started = time.perf_counter()
            subprocess.run([Path(sys.executable).with_name("hccr"), "read", files], check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
        watched = [sys.executable, __file__, "--peak-of", folder]
        peak = int(subprocess.run(watched, check=True, capture_output=True).stdout)
    print(f"One A4 page: {seconds[1]:.2f} s. Each further one: {(seconds[2] - seconds[1]) / 8:.2f} s.", end=" ")
    print(f"Peak memory for nine: {peak / 1e6:.0f} MB")
    return seconds[1] <= MOST_SECONDS and peak <= MOST_BYTES


def peak_bytes(folder: Path) -> int:
    """On Linux. A child starts with its parent's peak, so a fresh process must be the parent."""
    subprocess.run([Path(sys.executable).with_name("hccr"), "read", folder], check=True, capture_output=True)
    return 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--real", nargs="+", type=Path, default=[], metavar="FOLDER")
    parser.add_argument("--composed", nargs="+", metavar="INK")
    parser.add_argument("--lines", type=int, default=60, help="of each composed kind")
    parser.add_argument("--a4", action="store_true")
    parser.add_argument("--peak-of", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.peak_of:
        print(peak_bytes(arguments.peak_of))
        return 0
    tune_process()
    cache_compilations()
    reader = TextReader.load()

    def ours(image: Image.Image) -> str:
        return reader.read(image).text

    passed = [on_real(ours, folder) for folder in arguments.real]
    if arguments.composed:
        on_composed(ours, PageComposer(with_signs(load_dataset(arguments.composed))), arguments.lines)
    return int(not all([*passed, not arguments.a4 or cost_of_a4()]))


if __name__ == "__main__":
    sys.exit(main())

"""The image model on real photos and forms beside RapidOCR, under each kind of clutter, and on wrong boxes.

    pip install -e '.[benchmarks]'
    python benchmarks/images.py --beside FOLDER... --clutter SCANS --kinds INK --boxes SCANS

Each folder has a subfolder of images for each character. An image that is called blank counts as an error. RapidOCR
runs its recogniser alone, without detection. Exits with 1 if a warm image takes over half of its time, or if a kind of
clutter or of picture costs over 3 points.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from picture_kinds import KINDS, RULED, ruled
from PIL import Image

from hccr_jax import HccrError, Recognizer, load_dataset
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.synthesis.clutter import CLUTTER, cluttered
from hccr_jax.data.synthesis.glyphs import sample_glyph, widened
from hccr_jax.data.synthesis.miscuts import miscut_chunks
from hccr_jax.runtime import cache_compilations, tune_process

MOST_TIME_SHARE, MOST_LOSS = 0.5, 0.03

Reader = Callable[[Image.Image], str]


def reader_for(recognizer: Recognizer) -> Callable[[Image.Image | Path], str]:
    """It gives the first candidate, or nothing if the input is refused, so that a refusal counts as an error."""

    def read(character: Image.Image | Path) -> str:
        try:
            return recognizer.recognize(character)[0].text
        except HccrError:
            return ""

    return read


def rapidocr_reader() -> Reader:
    from rapidocr import RapidOCR

    engine: Any = RapidOCR(params={"Global.log_level": "error"})
    return lambda image: "".join(engine(image, use_det=False, use_cls=False, use_rec=True).txts or ()).strip()


def beside_rapidocr(ours: Reader, folders: list[Path], most: int) -> bool:
    readers, times = (ours, rapidocr_reader()), []
    for folder in folders:
        files, right = sorted(folder.glob("*/*.*")), []
        for at in np.random.default_rng(0).permutation(len(files))[:most]:
            image = Image.open(files[at]).convert("RGB")
            for read in readers:
                started = time.perf_counter()
                right.append(read(image) == files[at].parent.name)
                times.append(time.perf_counter() - started)
        own, theirs = np.reshape(right, (-1, 2)).mean(axis=0)
        print(f"{folder.name}, {len(right) // 2} images: ours {own:.1%}, RapidOCR {theirs:.1%}", flush=True)
    own, theirs = 1e3 * np.median(np.reshape(times, (-1, 2)), axis=0)
    print(f"One warm image: {own:.1f} ms; RapidOCR, taking turns with it: {theirs:.1f} ms")
    return bool(own <= MOST_TIME_SHARE * theirs)


def under_clutter(read: Reader, scans: Path, most: int) -> bool:
    dataset, rng = load_dataset(scans), np.random.default_rng(0)
    ids = rng.permutation(len(dataset))[:most]
    glyphs, labels = [sample_glyph(dataset, at, rng) for at in ids], np.array(dataset.vocabulary)[dataset.labels[ids]]

    def accuracy(shown: list[Image.Image], clutter: set[str]) -> float:
        images = (cluttered(own, clutter, np.random.default_rng(at), glyphs).image for at, own in enumerate(shown))
        return float(np.mean([read(image) == label for image, label in zip(images, labels, strict=True)]))

    clean = accuracy(glyphs, set())
    print(f"{scans.name}, {len(ids)} scans, clean: {clean:.1%}")
    turned = [own.rotate(15 * (-1) ** at, Image.Resampling.BILINEAR, expand=True) for at, own in enumerate(glyphs)]
    cases = {name: (glyphs, {name}) for name in CLUTTER}
    cases["a pen 4 pixels wider"] = [widened(own, 4) for own in glyphs], set()
    cases["a tilt of 15 degrees"] = [own.crop(own.getbbox()) for own in turned], set()
    losses = []
    for name, case in cases.items():
        losses.append(clean - accuracy(*case))
        print(f"  {name:<22}{-100 * losses[-1]:+.1f} points", flush=True)
    return max(losses) <= MOST_LOSS


def on_kinds(read: Reader, ink: Path, most: int) -> bool:
    dataset = load_dataset(ink)
    ids = np.random.default_rng(0).permutation(len(dataset))[:most]
    accuracies = {}
    for name, draw in KINDS.items():
        answers = (read(draw(dataset.strokes(at), np.random.default_rng(at))) for at in ids)
        accuracies[name] = np.mean(
            [text == dataset.vocabulary[dataset.labels[at]] for text, at in zip(answers, ids, strict=True)]
        )
    shapes = [label for label in RULED for _ in range(20)]
    accuracies["drawn with a ruler"] = np.mean(
        [read(ruled(label, np.random.default_rng(at))) == label for at, label in enumerate(shapes)]
    )
    print(f"{ink.name}, {len(ids)} samples drawn as pictures")
    for name, accuracy in accuracies.items():
        print(f"  {name:<26}{accuracy:.1%}")
    return bool(accuracies["plain"] - min(accuracies.values()) <= MOST_LOSS)


def on_wrong_boxes(recognizer: Recognizer, scans: Path, most: int) -> None:
    dataset = load_dataset(scans)
    cases = {
        "whole characters": dataset.select(np.random.default_rng(0).permutation(len(dataset))[:most]),
        "two or three neighbours": in_memory(miscut_chunks(dataset, most, 0, fragments=0.0)),
        "parts, alone or beside another": in_memory(miscut_chunks(dataset, most, 0, fragments=1.0)),
    }
    print(f"{scans.name}, the share that is called no single character")
    for name, samples in cases.items():
        print(f"  {name:<32}{np.mean([found.no_character > 0.5 for found in recognizer.candidates(samples)]):.1%}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--beside", nargs="+", type=Path, default=[], metavar="FOLDER")
    parser.add_argument("--clutter", type=Path, metavar="SCANS")
    parser.add_argument("--kinds", type=Path, metavar="INK")
    parser.add_argument("--boxes", type=Path, metavar="SCANS", help="with a file for each writer")
    parser.add_argument("--model")
    parser.add_argument("--samples", type=int, default=300, help="drawn at random from each set")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    ours = reader_for(recognizer := Recognizer.load(arguments.model))
    quick = not arguments.beside or beside_rapidocr(ours, arguments.beside, arguments.samples)
    robust = not arguments.clutter or under_clutter(ours, arguments.clutter, arguments.samples)
    even = not arguments.kinds or on_kinds(ours, arguments.kinds, arguments.samples)
    if arguments.boxes:
        on_wrong_boxes(recognizer, arguments.boxes, arguments.samples)
    return int(not (quick and robust and even))


if __name__ == "__main__":
    sys.exit(main())

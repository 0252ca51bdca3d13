"""The top-1 accuracy of `online` and `offline` on real samples, clean and in the forms in which people bring them.

    python benchmarks/input_forms.py INK IMAGES

Exits with 1 if a form loses more than 0.5 point for ink or 3 points for images. Forms marked * are another way of
writing and not of saving, so they are only reported.
"""

import argparse
import io
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from images import reader_for
from PIL import Image, ImageDraw, ImageOps
from scipy import ndimage

from hccr_jax import Recognizer, load_dataset
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.synthesis.writers import corners
from hccr_jax.runtime import cache_compilations, tune_process

Strokes = list[np.ndarray]
MOST_INK_LOSS, MOST_IMAGE_LOSS = 0.005, 0.03
RNG = np.random.default_rng(0)


def as_json(strokes: Strokes, encoding: str = "utf-8") -> tuple[str, bytes]:
    return ".json", json.dumps({"strokes": [stroke.tolist() for stroke in strokes]}).encode(encoding)


def as_text(suffix: str, whole: str, stroke: str, point: str, between: str) -> Callable[[Strokes], tuple[str, bytes]]:
    def write(strokes: Strokes) -> tuple[str, bytes]:
        lines = (stroke.format(between.join(point.format(*each) for each in own)) for own in strokes)
        return suffix, whole.format("".join(lines)).encode()

    return write


def denser(stroke: np.ndarray) -> np.ndarray:
    at = np.linspace(0, len(stroke) - 1, 30 * len(stroke) - 29)
    return np.stack([np.interp(at, np.arange(len(stroke)), axis) for axis in stroke.T], axis=1)


INK_FORMS: dict[str, Callable[[Strokes], tuple[str, bytes]]] = {
    "clean": as_json,
    "scaled by 0.001, far off": lambda ink: as_json([stroke * 0.001 - 5e4 for stroke in ink]),
    "whole numbers, 200 wide": lambda ink: as_json([np.rint(stroke * 200).astype(int) for stroke in ink]),
    "with times, UTF-16": lambda ink: as_json([np.c_[own, np.arange(len(own))] for own in ink], "utf-16"),
    "30 times as dense": lambda ink: as_json([denser(stroke) for stroke in ink]),
    "corner points only": lambda ink: as_json([corners(stroke, 0.015) for stroke in ink]),
    "repeated points": lambda ink: as_json([np.repeat(stroke, 5, axis=0) for stroke in ink]),
    "InkML": as_text(".inkml", "<ink>{}</ink>", "<trace>{}</trace>", "{} {}", ","),
    "zinnia": as_text(".s", "(character (strokes {}))", "({})", "({} {})", ""),
    "Tegaki": as_text(
        ".xml", "<character><strokes>{}</strokes></character>", "<stroke>{}</stroke>", '<point x="{}" y="{}"/>', ""
    ),
    "strokes shuffled *": lambda ink: as_json([ink[at] for at in RNG.permutation(len(ink))]),
    "a third of the strokes backwards *": lambda ink: as_json([own[:: 1 - 2 * (RNG.random() < 1 / 3)] for own in ink]),
    "all strokes joined *": lambda ink: as_json([np.concatenate(ink)]),
}


def saved(image: Image.Image, suffix: str = ".png", **options: Any) -> tuple[str, bytes]:
    image.save(file := io.BytesIO(), Image.registered_extensions()[suffix], **options)
    return suffix, file.getvalue()


def in_a_corner(image: Image.Image) -> tuple[str, bytes]:
    page = Image.new("L", (800, 600), 255)
    page.paste(image.resize((44, 44), Image.Resampling.LANCZOS), (12, 9))
    page.paste(0, (610, 420, 613, 423))
    return saved(page)


def drawn(strokes: Strokes, side: int, width: int) -> tuple[str, bytes]:
    image = Image.new("1", (side, side), 1)
    for stroke in strokes:
        points = side * (0.05 + 0.9 * np.concatenate([stroke[:1], stroke]))
        ImageDraw.Draw(image).line(points.ravel().tolist(), 0, width, joint="curve")
    return saved(image)


# A scan's pen cannot be made thinner without harm to its strokes, so these draw real ink.
DRAWN_FORMS: dict[str, Callable[[Strokes], tuple[str, bytes]]] = {
    "clean": lambda ink: drawn(ink, 200, 6),
    "2 px line on 2000 x 2000": lambda ink: drawn(ink, 2000, 2),
}


def photograph(image: Image.Image) -> tuple[str, bytes]:
    ink = 1 - np.asarray(ImageOps.expand(image.resize((200, 200), Image.Resampling.BICUBIC), (140, 80), 255)) / 255
    y, x = np.indices(ink.shape) / 480
    colour = np.array([235, 222, 190]) * (1 - ink[..., None]) + np.array([25, 45, 140]) * ink[..., None]
    light = 1 - 0.4 * x - 0.3 * (y - 0.3) ** 2
    pixels = np.clip(colour * light[..., None] + RNG.normal(0, 4, colour.shape), 0, 255).astype(np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6
    return saved(Image.fromarray(pixels).transpose(Image.Transpose.ROTATE_90), ".jpg", quality=80, exif=exif)


IMAGE_FORMS: dict[str, Callable[[Image.Image], tuple[str, bytes]]] = {
    "clean": saved,
    "white on black": lambda image: saved(ImageOps.invert(image)),
    "only in alpha": lambda image: saved(
        Image.merge("RGBA", [Image.new("L", image.size)] * 3 + [ImageOps.invert(image)])
    ),
    "palette": lambda image: saved(image.convert("RGB").quantize(16), ".gif"),
    "1-bit": lambda image: saved(Image.fromarray(np.asarray(image) > 255 - 0.35 * np.ptp(np.asarray(image)))),
    "16-bit": lambda image: saved(Image.fromarray(np.asarray(image).astype(np.uint16) * 257)),
    "CMYK JPEG": lambda image: saved(image.convert("CMYK"), ".jpg"),
    "40 px in a corner, and a speck": in_a_corner,
    "phone photo": photograph,
    "pen 4 px wider *": lambda image: saved(Image.fromarray(ndimage.minimum_filter(np.asarray(image), 5))),
}


def clean_image(dataset: Dataset, sample: int) -> Image.Image:
    """The sample's own file, dark on white."""
    image = Image.open(dataset.source_names[dataset.index["source"][sample]]).convert("L")
    return ImageOps.invert(image) if np.median(np.asarray(image)) < 128 else image


def accuracy(recognizer: Recognizer, files: list[tuple[str, bytes]], labels: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}{suffix}") for number, (suffix, _) in enumerate(files)]
        for path, (_, content) in zip(paths, files, strict=True):
            path.write_bytes(content)
        read = list(map(reader_for(recognizer), paths))
    return float(np.mean(np.array(read) == np.array(labels)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ink")
    parser.add_argument("images", help="a folder of labelled image files")
    parser.add_argument("--samples", type=int, nargs=2, default=(2000, 200), help="of ink, and of images")
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    recognizer, missed = Recognizer.load("online"), False
    few, many = arguments.samples[::-1]
    groups: list[tuple[str, str, int, float, Any, Any]] = [
        ("ink", arguments.ink, many, MOST_INK_LOSS, Dataset.strokes, INK_FORMS),
        ("images", arguments.images, few, MOST_IMAGE_LOSS, clean_image, IMAGE_FORMS),
        ("drawn", arguments.ink, few, MOST_IMAGE_LOSS, Dataset.strokes, DRAWN_FORMS),
    ]
    for kind, data, count, most_loss, take, forms in groups:
        dataset = load_dataset(data)
        ids = np.random.default_rng(0).permutation(len(dataset))[:count]
        samples, labels = [take(dataset, at) for at in ids], [dataset.vocabulary[dataset.labels[at]] for at in ids]
        scores: dict[str, float] = {}
        for name, form in forms.items():
            scores[name] = accuracy(recognizer, [form(sample) for sample in samples], labels)
            print(f"{kind:<8}{name:<38}{scores[name]:.1%} ({100 * (scores[name] - scores['clean']):+.1f})", flush=True)
            missed |= scores["clean"] - scores[name] > most_loss + 1e-9 and not name.endswith("*")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

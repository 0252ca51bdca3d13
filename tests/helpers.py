"""Small configs and files that several test modules use."""

import io
import json
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from hccr_jax import load_config
from hccr_jax.data.chunk import chunk_from_strokes
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.templates import template

ROOT = Path(__file__).parent.parent

TINY = {
    "data.classes": 8,
    "data.synthetic.train_writers": 20,
    "data.synthetic.test_writers": 10,
    "features.size": 20,
    "features.grid": 26,
    "features.points": 128,
    "features.samples": 192,
    "model.layers": "16C3-MP2-24C3-MP2-D0.1-48FC",
    "distortion.degrees": 0.1,
    "optimiser.learning_rate": 0.005,
    "train.steps": 120,
    "train.batch_size": 16,
    "train.checkpoint_every": 20,
    "train.evaluations": 3,
}


def tiny_config(changes=None, preset="B"):
    return load_config(f"dropsample:{preset}", TINY | (changes or {}))


def flags(settings):
    return [f"--config.{key}={value}" for key, value in settings.items()]


def tiny_command(workdir, changes=None):
    main = [sys.executable, "-m", "hccr_jax.main", "--config=configs/dropsample.py:B", f"--workdir={workdir}"]
    return main + flags(TINY | (changes or {}))


def as_dataset(*characters):
    characters = [[np.array(stroke, float) for stroke in strokes] for strokes in characters]
    return in_memory([chunk_from_strokes("", characters, [""] * len(characters), [""] * len(characters))])


def pot_record(label, strokes):
    code = int.from_bytes(label.encode("gb18030"), "big") if isinstance(label, str) else label
    pairs = [point for stroke in strokes for point in [*stroke, (-1, 0)]] + [(-1, -1)]
    return struct.pack("<HIH", 8 + 4 * len(pairs), code, len(strokes)) + b"".join(struct.pack("<hh", *p) for p in pairs)


def write_jsonl(path, dataset):
    lines = [
        {
            "label": dataset.vocabulary[dataset.labels[sample]],
            "writer": dataset.writer_names[dataset.writers[sample]],
            "strokes": [stroke.tolist() for stroke in dataset.strokes(sample)],
        }
        for sample in range(len(dataset))
    ]
    path.write_text("".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines), "utf-8")
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def unfinished_copy(finished, workdir):
    shutil.copytree(finished, workdir)
    for name in ("summary.json", "model.npz"):
        (workdir / name).unlink()
    return workdir


def drawn(character, side=96, width=4):
    """A character's template, or some strokes in the unit square, black on white."""
    image = Image.new("L", (side, side), 255)
    for stroke in template(character) if isinstance(character, str) else character:
        points = side * (0.08 + 0.84 * np.array(stroke))
        ImageDraw.Draw(image).line(points.ravel().tolist(), 0, width, joint="curve")
    return image


def image_bytes(image, kind="PNG", **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def gnt_record(label, image):
    code = label.encode("gb18030") if isinstance(label, str) else label
    return struct.pack("<I2sHH", 10 + image.width * image.height, code, *image.size) + image.tobytes()


def hgu1_file(*records):
    headers = [
        struct.pack("<2sBBxx", label.encode("euc-kr"), *image.size) + image.tobytes() for label, image in records
    ]
    return b"HGU1    " + b"".join(headers)


def idx_file(array):
    return bytes([0, 0, 8, array.ndim]) + struct.pack(f">{array.ndim}I", *array.shape) + array.astype("u1").tobytes()


def mpf_file(labels, vectors):
    tail = struct.pack("<20sh20sii", b"GB", 2, b"unsigned char", *vectors.shape)
    records = [label.encode("gb18030") + row.astype("u1").tobytes() for label, row in zip(labels, vectors, strict=True)]
    return struct.pack("<i8s", 62 + 5, b"MPF") + b"note\0" + tail + b"".join(records)

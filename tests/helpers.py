"""Small configs and files that several test modules use."""

import json
import struct
import sys
from pathlib import Path

import numpy as np

from hccr_jax import load_config
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.ink import chunk_from_strokes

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

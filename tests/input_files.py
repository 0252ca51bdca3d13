"""Small characters, and ways to save them, for the tests of reading."""

import importlib.util
import json

import numpy as np
from helpers import ROOT, as_dataset, drawn, image_bytes

from hccr_jax.data.templates import template

_spec = importlib.util.spec_from_file_location("ink_formats", ROOT / "benchmarks/ink_formats.py")
forms = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(forms)
FORMS = forms.FORMS


def ink(character):
    """Its template, in whole numbers."""
    return [np.rint(stroke * 200 + 10).astype(int).tolist() for stroke in template(character)]


def as_json(value):
    return json.dumps(value, ensure_ascii=False).encode()


def png(character):
    return image_bytes(drawn(character, 48, 2))


def write(folder, files):
    """Saves text or bytes under each name. Gives the folder."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def labels(dataset):
    return [dataset.vocabulary[label] if label >= 0 else None for label in dataset.labels]


def assert_holds(dataset, *characters):
    np.testing.assert_array_equal(dataset.points, as_dataset(*characters).points)
    assert len(dataset) == len(characters)


def mutated(data, rng, words=()):
    """With a few bytes or `words` dropped, put in or copied."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        copied = data[other : other + rng.randrange(24)]
        new = rng.choice([b"", rng.randbytes(1), b"\xff" * 4, b"\0" * 4, copied, *words])
        data[at : at + rng.choice([0, len(new), len(new), rng.randrange(9), len(data) * (not words)])] = new
    return bytes(data)

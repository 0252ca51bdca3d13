"""Input past a limit is refused quickly, in little memory."""

import gzip
import io
import json
import os
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
from helpers import ROOT, idx_file

from hccr_jax import HccrError, Recognizer, load_dataset
from hccr_jax.formats import limits


def png_claiming(width, height):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(bytes(99))) + chunk(b"IEND", b"")


def zipped(name, data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return file.getvalue()


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
HOSTILE = {
    "points.json": (lambda: json.dumps([[[0, 0]] * 1_000_001]).encode(), "1,000,001 points are over the limit"),
    "strokes.json": (lambda: json.dumps([[[1, 1]]] * 30_001).encode(), "30,001 strokes are over the limit"),
    "points.csv": (lambda: b"stroke,x,y\n" + b"0,1,2\n" * 5_000_000, "points are over the limit"),
    "char_dict.json": (lambda: json.dumps({f"{n:999}": n for n in range(9000)}).encode(), "of a map of classes"),
    "classes.csv": (lambda: "".join(f"{n},c{n}\n" for n in range(700_000)).encode(), "of a map of classes"),
    "wide.csv": (lambda: b"a.png" + b",1" * 1000, "1,001 columns are over the limit"),
    "deep.json": (lambda: b"[" * 10**6, "nested too deeply"),
    "deep.s": (lambda: b"(" * 10**6, "levels of nesting"),
    "deep.inkml": (lambda: b"<ink>" * 10**6, "levels of nesting"),
    "laughs.inkml": (lambda: f'<!DOCTYPE ink [<!ENTITY e0 "1 2,">{ENTITIES}]><ink>&e9;</ink>'.encode(), "entities"),
    "outside.xml": (lambda: b'<!DOCTYPE ink [<!ENTITY e SYSTEM "deep.s">]><ink>&e;</ink>', "entities"),
    "large.png": (lambda: png_claiming(9000, 9000), "81,000,000 pixels are over the limit"),
    "huge.png": (lambda: png_claiming(10**5, 10**5), "over the limit"),
    "bomb.zip": (lambda: zipped("a.pot", bytes(2**26)), "expands more than 200 times"),
    "bomb-idx3-ubyte.gz": (lambda: gzip.compress(bytes(2**20)) * 4000, "expands more than 200 times"),
    "claim-idx3-ubyte": (lambda: idx_file(np.ones((1, 2, 2))).replace(b"\0\0\0\1", b"\xff" * 4), "cut off"),
}

_READ_ALL = """
import resource, sys
from hccr_jax.cli import main
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**29, 3 * 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
sys.exit(sum(main(["inspect", name]) != 1 for name in sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory cap")
def test_hostile_files_are_refused_under_a_memory_cap(tmp_path):
    for name, (make, _) in HOSTILE.items():
        (tmp_path / name).write_bytes(make())
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _READ_ALL, *(tmp_path / name for name in HOSTILE)]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    errors = [line for line in done.stderr.splitlines() if line.startswith("error:")]
    assert (done.returncode, len(errors)) == (0, len(HOSTILE)), done.stderr
    for line, (name, (_, cause)) in zip(errors, HOSTILE.items(), strict=True):
        assert name in line
        assert cause in line


@pytest.mark.parametrize("name", ["labels.csv", "metadata.jsonl", "labels.csv.gz"])
def test_a_long_list_of_labels_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "LABEL_BYTES", 1000)
    data = (b'{"file_name": "a.json", "text": "A"}\n' if "json" in name else b"a.json,A\n") * 200
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    (tmp_path / "a.json").write_text("[[[0, 0]]]")
    for given in (tmp_path, tmp_path / name):
        with pytest.raises(HccrError, match=f"{name}: .* bytes of a list of labels are over the limit"):
            load_dataset(given)


def test_an_archive_writes_nothing(hccr, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.zip").write_bytes(zipped("../../out.json", b"[[[0, 0]]]"))
    assert hccr("inspect", "--json", "in/a.zip")[1][0]["samples"] == 1
    assert [path.name for path in tmp_path.rglob("*")] == ["in", "a.zip"]
    assert not (tmp_path.parent / "out.json").exists()


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_a_model_file_runs_no_code_and_cannot_balloon(tmp_path):
    np.savez(tmp_path / "object.npz", header=np.array([MakesFolder(tmp_path / "ran")]))
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(MakesFolder(tmp_path / "ran")))
    np.savez_compressed(tmp_path / "bomb.npz", header=np.zeros(2**26, np.uint8))
    for name, cause in {"object.npz": "damaged", "pickle.npz": "damaged", "bomb.npz": "expands"}.items():
        with pytest.raises(HccrError, match=f"{name}: .*{cause}"):
            Recognizer.load(tmp_path / name)
    assert not (tmp_path / "ran").exists()

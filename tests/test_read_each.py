"""Every input gets an entry, a blank is told from a fault, and readers return what the file holds."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import drawn, gnt_record, image_bytes, pot_record
from input_files import as_json, ink, png, write
from PIL import Image

from hccr_jax import load_dataset
from hccr_jax.data import store
from hccr_jax.data.chunk import KINDS
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.errors import BlankError
from hccr_jax.formats.catalogue import READERS
from hccr_jax.formats.options import AS_WRITTEN

BLANK_PNG = image_bytes(Image.new("L", (48, 48), 255))
FILES = {
    "a.jsonl": b"\n".join(map(as_json, [{"strokes": []}, ink("永"), {"strokes": [[]]}])),
    "b.png": BLANK_PNG,
    "c.png": png("永")[:99],
    "d.pot": pot_record("一", []) + pot_record("大", ink("大")),
}


@pytest.mark.parametrize("cache_from", [0, 2**30])
def test_every_record_has_an_entry_in_the_order_of_the_inputs(tmp_path, monkeypatch, cache_from):
    monkeypatch.chdir(write(tmp_path, FILES))
    monkeypatch.setattr(store, "CACHE_FROM_BYTES", cache_from)
    for _ in range(2):
        dataset, entries = store.read_each(["d.pot", "gone", "c.png", "b.png", "a.jsonl", "lost"], KINDS, AS_WRITTEN)
        assert [(*entry[:3], entry.error.split(" ")[:3]) for entry in entries] == [
            ("d.pot", 0, None, [""]),
            ("d.pot", 1, 0, [""]),
            ("gone", None, None, ["gone:", "no", "such"]),
            ("c.png", None, None, ["c.png:", "the", "image"]),
            ("b.png", 0, None, [""]),
            ("a.jsonl", 0, None, [""]),
            ("a.jsonl", 1, 1, [""]),
            ("a.jsonl", 2, None, [""]),
            ("lost", None, None, ["lost:", "no", "such"]),
        ]
        assert [len(dataset.strokes(sample)) for sample in range(len(dataset))] == [3, 5]


@pytest.mark.parametrize("name", ["gone", "b.png", "c.png"])
def test_an_input_with_no_sample_still_has_its_entry(tmp_path, name):
    dataset, (entry,) = store.read_each(write(tmp_path, FILES) / name, KINDS, AS_WRITTEN)
    assert (len(dataset), entry.sample, bool(entry.error)) == (0, None, name != "b.png")


@pytest.mark.parametrize("blank", [[], [[]], {"strokes": []}, b"<ink></ink>", b"<svg/>", BLANK_PNG, np.ones((40, 40))])
def test_a_blank_character_raises_its_own_error(blank):
    with pytest.raises(BlankError, match="Character 2: it is blank"):
        dataset_of([ink("永"), blank])


def test_load_dataset_warns_once_of_missing_and_doubly_labelled_files(tmp_path, caplog, hccr):
    listed = "file,label\n1.png,大\n1.png,木\n2.png,永\n9.png,中\n"
    folder = write(tmp_path / "set", {"1.png": png("大"), "2.png": png("永"), "labels.csv": listed})
    load_dataset(folder)
    for text in (caplog.text, hccr("inspect", "--json", folder)[2], hccr("evaluate", "--json", folder)[2]):
        assert (text.count("both 大 and 木"), text.count("9.png")) == (1, 1)


def test_readers_keep_coordinates_pixels_and_long_labels():
    line = READERS[".json"](as_json({"label": "今天", "strokes": [[[700.5, -20], [900, 40]], [[1200, 8]]]}), "a")
    assert (line.labels, line.content.xy.tolist()) == (["今天"], [[700.5, -20], [900, 40], [1200, 8]])
    assert line.content.opens.tolist() == [True, False, True]
    page = drawn("永").resize((300, 90))
    np.testing.assert_array_equal(READERS[".png"](image_bytes(page), "a").content[0], page)
    np.testing.assert_array_equal(READERS[".gnt"](gnt_record("永", page), "a").content.images[0], page)


def test_reading_ink_imports_no_heavy_library(tmp_path):
    program = (
        "import sys; from hccr_jax.data import python_inputs, store; store.load_dataset(sys.argv[1:]);"
        "python_inputs.dataset_of([[[[0, 0], [1, 1]]]]); print({'jax', 'scipy', 'PIL'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, *(write(tmp_path, FILES) / name for name in ("a.jsonl", "d.pot"))]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"

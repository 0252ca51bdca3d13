"""The readers of scans, image folders, feature vectors and the XML and S-expression inks."""

import gzip
import io
import random
import unicodedata
import zipfile

import numpy as np
import pytest
from helpers import ROOT, as_dataset, drawn, gnt_record, hgu1_file, idx_file, image_bytes, mpf_file, pot_record
from input_files import mutated
from PIL import Image, ImageOps

from hccr_jax import HccrError, load_dataset
from hccr_jax.data import store
from hccr_jax.data.chunk import as_characters
from hccr_jax.data.dataset import in_memory
from hccr_jax.formats.catalogue import READERS

CROSS = [[(0, 50), (40, 52), (100, 50)], [(50, 0), (50, 100)]]
INKML = """<?xml version="1.0" encoding="UTF-8"?>
<ink xmlns="http://www.w3.org/2003/InkML"><annotation type="truth">十</annotation>
<trace>0 50, 40 52, 100 50</trace><trace type="penUp">100 50, 50 0</trace><trace>50 0 7,
50 100 8</trace></ink>"""
TEGAKI = """<?xml version="1.0" encoding="UTF-8"?><!DOCTYPE dictionary SYSTEM "tomoe-dict.dtd">
<dictionary><character><utf8>&#x5341;</utf8><strokes>
<stroke><point x="0" y="50"/><point x="40" y="52" timestamp="3"/><point x="100" y="50"/></stroke>
<stroke><point x="50" y="0"/><point x="50" y="100"/></stroke></strokes></character></dictionary>"""
ZINNIA = (
    "; a cross\n(character (value 十) (width 100) (height 100)\n (strokes ((0 50)(40 52)(100 50)) ((50 0) (50 100))))\n"
)
SMALL = drawn("十", 20, 2)
VALID = {
    ".pot": pot_record("十", CROSS) * 2,
    ".json": b'{"label": "A", "strokes": [[[0, 1], [2, 3]], [{"x": 1, "y": 2}]]}',
    ".inkml": INKML.encode(),
    ".xml": TEGAKI.encode(),
    ".s": ZINNIA.encode(),
    ".gnt": gnt_record("十", drawn("十", 8, 1)) * 2,
    ".hgu1": hgu1_file(("가", drawn("十", 8, 1))),
    ".idx3": idx_file(255 - np.asarray(drawn("十", 8, 1))[None]),
    ".mpf": mpf_file("十一", np.arange(8).reshape(2, 4)),
    **{f".{kind}": image_bytes(SMALL, kind) for kind in ("png", "jpeg", "gif", "bmp", "tiff", "webp", "ppm")},
    ".avif": image_bytes(SMALL.convert("RGB"), "AVIF", speed=10),
    ".heic": (ROOT / "tests/inputs/photo.heic").read_bytes(),
}


def saved(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def labels(dataset):
    return [dataset.vocabulary[label] if label >= 0 else None for label in dataset.labels]


@pytest.mark.parametrize(("name", "text"), [("a.inkml", INKML), ("a.XML", TEGAKI), ("a.s", ZINNIA), ("a.txt", ZINNIA)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_other_inks_read_as_the_same_strokes(tmp_path, name, text, encoding):
    path = saved(tmp_path / name, text.replace("\n", "\r\n").encode(encoding))
    for dataset in (load_dataset(path), load_dataset(tmp_path)):
        assert labels(dataset) == ["十"]
        np.testing.assert_array_equal(dataset.points, as_dataset(CROSS).points)


def test_xml_in_its_declared_encoding(tmp_path):
    assert labels(load_dataset(saved(tmp_path / "a.inkml", INKML.replace("UTF-8", "Big5").encode("big5")))) == ["十"]


def test_inkml_differences_channel_order_and_groups(tmp_path):
    text = """<ink><traceFormat><channel name="T"/><channel name="Y"/><channel name="X"/></traceFormat>
    <annotation type="writer">w</annotation><trace id="0">0 50 0,1'2'40,2"-4"20</trace>
    <trace xml:id="1">0 0 50, 1 100 *</trace><trace id="2">0 0 0, 0 0 9</trace>
    <traceGroup><annotation type="truth">all</annotation>
    <traceGroup><annotation type="truth">十</annotation><traceView traceDataRef="0"/>
    <traceView traceDataRef="#1"/></traceGroup>
    <traceGroup><annotation type="truth">一</annotation><traceView traceDataRef="2"/></traceGroup></traceGroup></ink>"""
    dataset = load_dataset(saved(tmp_path / "a.inkml", text.encode()))
    assert (labels(dataset), dataset.writer_names) == (["十", "一"], ("w",))
    np.testing.assert_array_equal(dataset.points, as_dataset(CROSS, [[(0, 0), (9, 0)]]).points)


@pytest.mark.parametrize("label", ["(", ")", ";", "1", "A"])
def test_zinnia_labels_that_look_like_syntax(label):
    assert READERS[".s"](ZINNIA.replace("十", label).encode(), "a.s").labels == [label]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inkml", INKML.replace("40 52", "40 x"), "trace 1: a point should be"),
        ("a.inkml", INKML[:-9], "cut off"),
        ("a.xml", TEGAKI.replace('x="40"', 'x="NaN"'), "sample 1: stroke 1: the coordinate nan"),
        ("a.xml", "<html/>", "neither InkML"),
        ("a.s", ZINNIA[:-3], "cut off"),
        ("a.s", "(character (value 十))", "it is blank"),
    ],
)
def test_bad_text_ink_names_its_cause(tmp_path, name, text, cause):
    with pytest.raises(HccrError, match=f"{name}: .*{cause}"):
        load_dataset(saved(tmp_path / name, text.encode()))


def test_gnt_labels_sizes_and_tiny_records(tmp_path, caplog):
    wide = drawn("中", 256, 9)
    texts = ["中", "A", "，", "/", ".", "啰"]
    records = [gnt_record(label, wide) for label in texts] + [gnt_record(b"\0B", wide)]
    records.insert(1, gnt_record("一", Image.new("L", (1, 1))))
    dataset = load_dataset(saved(tmp_path / "1241-F.GNT", b"".join(records)))
    assert (labels(dataset), dataset.writer_names, dataset.empty_records) == ([*texts, "B"], ("1241",), 1)
    assert dataset.index["record"].tolist() == [0, *range(2, 8)]
    assert "left out 1 record(s)" in caplog.text
    picture = load_dataset(saved(tmp_path / "a.png", image_bytes(wide)), find_character=False)
    np.testing.assert_array_equal(dataset.image(0), picture.image(0))


def test_hgu1_and_idx_give_the_same_picture(tmp_path):
    image = drawn("大", 40, 3)
    hangul = load_dataset(saved(tmp_path / "b0a1.hgu1", hgu1_file(("가", image), ("힝", image))))
    assert labels(hangul) == ["가", "힝"]
    images, digits = idx_file(np.stack([ImageOps.invert(image)] * 2)), idx_file(np.array([7, 0]))
    saved(tmp_path / "gz/t10k-labels-idx1-ubyte.gz", gzip.compress(digits))
    saved(tmp_path / "plain/t10k-labels.idx1-ubyte", digits)
    saved(tmp_path / "plain/t10k-images.idx3-ubyte.gz", gzip.compress(images))
    files = [saved(tmp_path / "gz/t10k-images-idx3-ubyte.gz", gzip.compress(images))]
    files += [saved(tmp_path / "plain/t10k-images.idx3-ubyte", images), tmp_path / "plain", tmp_path / "gz/t10k*"]
    for dataset in map(load_dataset, files):
        assert labels(dataset) == ["7", "0"]
        np.testing.assert_array_equal(dataset.images, hangul.images)
    saved(tmp_path / "plain/t10k-labels.idx1-ubyte", idx_file(np.array([7])))
    with pytest.raises(HccrError, match=r"2 images, but .* has 1 labels"):
        load_dataset(tmp_path / "plain")


def test_image_folders_and_zips(tmp_path):
    folders = ["十", unicodedata.normalize("NFD", "가"), "U+002F", "cat"]
    for folder in folders:
        saved(tmp_path / "set" / folder / "0.PNG", VALID[".png"])
    saved(tmp_path / "set/十/Thumbs.db", b"x")
    saved(tmp_path / "set/logo.png", VALID[".png"])
    assert sorted(map(str, labels(load_dataset(tmp_path / "set")))) == ["/", "None", "cat", "十", "가"]
    assert labels(load_dataset(tmp_path / "set/十")) == ["十"]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("set/XX/0.png", VALID[".png"])
    windows = saved(tmp_path / "windows.zip", packed.getvalue().replace(b"/XX/", "/十/".encode("gbk")))
    assert labels(load_dataset(windows)) == ["十"]


def test_ink_and_images_share_a_store(tmp_path, monkeypatch):
    saved(tmp_path / "a.gnt", VALID[".gnt"])
    saved(tmp_path / "b.pot", VALID[".pot"])
    saved(tmp_path / "pom.xml", b"<project/>")
    direct = load_dataset(tmp_path)
    monkeypatch.setattr(store, "CACHE_FROM_BYTES", 0)
    mapped = load_dataset(tmp_path)
    assert (mapped.kinds, mapped.fingerprint()) == (("ink", "images"), direct.fingerprint())
    images, ink = mapped.batch(np.array([2, 1]), 16)
    assert (images[0].any(), images[1].any(), ink[0].max() > 1, ink[1].max() > 1) == (False, True, True, False)
    assert load_dataset(tmp_path, ["ink"]).fingerprint() == load_dataset(tmp_path / "b.pot").fingerprint()


def test_mpf(tmp_path):
    dataset = load_dataset(saved(tmp_path / "001.mpf", VALID[".mpf"]))
    assert (labels(dataset), dataset.batch(np.array([1]), 16).tolist()) == (["十", "一"], [[4, 5, 6, 7]])
    saved(tmp_path / "002.mpf", mpf_file("十", np.ones((1, 5))))
    with pytest.raises(HccrError, match=r"002\.mpf: feature vectors go only with others of their size"):
        load_dataset(tmp_path)


@pytest.mark.parametrize(
    ("suffix", "message"),
    [
        (".gnt", "record 2 at byte 74"),
        (".hgu1", "record 1 at byte 8"),
        (".idx3", "record 1 at byte 16"),
        (".mpf", "record 2 at byte 73"),
    ],
)
def test_a_cut_download_names_file_record_and_byte(suffix, message):
    with pytest.raises(HccrError, match=f"file: {message}: the file is cut off"):
        READERS[suffix](VALID[suffix][:-1], "file")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.png", b"%PDF-1.4", r"hccr read"),
        ("a.xlsx", b"PK\3\4" + bytes(20), "Save it as CSV"),
        ("a.gntx", b"x", r"\.gntx file, which is not read\. Use"),
        ("a.png", b"text", "not an image"),
        ("a.png", VALID[".png"][:60], "cut off or damaged"),
        ("a.png", image_bytes(Image.new("L", (99, 99), 240)), "blank"),
    ],
    ids=range(6),
)
def test_a_wrong_file_names_the_next_step(tmp_path, name, data, message):
    with pytest.raises(HccrError, match=f"{name}.*{message}"):
        load_dataset(saved(tmp_path / name, data))


@pytest.mark.parametrize("suffix", VALID)
def test_any_bytes_give_samples_or_our_error(suffix):
    rng, refused = random.Random(0), []
    for _ in range(30 if suffix in (".avif", ".heic") else 200):
        try:
            dataset = in_memory([as_characters("file", READERS[suffix](mutated(VALID[suffix], rng) or b"x", "file"))])
        except HccrError as error:
            refused.append(str(error))
        else:
            assert not len(dataset) or dataset.batch(np.arange(len(dataset)), 16) is not None
    assert refused
    assert all(message.startswith("file: ") for message in refused)


def test_real_scans(real_data):
    scans, hangul = load_dataset(real_data / "hwdb11-100/valid"), load_dataset(real_data / "hangul/valid")
    assert (len(scans), len(scans.vocabulary), len(scans.writer_names)) == (5973, 100, 60)
    assert (len(hangul) + hangul.empty_records, hangul.vocabulary[0]) == (2305, "가")

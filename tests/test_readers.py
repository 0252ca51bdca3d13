import json
import zipfile

import numpy as np
import pytest
from helpers import pot_record

from hccr_jax import HccrError, load_dataset
from hccr_jax.data.chunk import as_characters
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.formats.json_ink import read_json_ink
from hccr_jax.formats.pot import read_pot

CROSS = [[[0, 50], [100, 50]], [[50, 0], [50, 100]]]
POT = pot_record("十", CROSS) + pot_record("中", [[(5, 5)], [(1, 1), (9, 3)]])
LINES = "".join(json.dumps({"label": label, "strokes": CROSS}, ensure_ascii=False) + "\n" for label in "十中")


def labels_of(dataset):
    return [dataset.vocabulary[label] for label in dataset.labels]


def test_pot_gives_labels_writer_and_strokes(tmp_path):
    (tmp_path / "1001-c.pot").write_bytes(POT)
    dataset = load_dataset(tmp_path)
    assert labels_of(dataset) == ["十", "中"]
    assert dataset.writer_names == ("1001",)
    np.testing.assert_array_equal(dataset.strokes(0), np.array(CROSS) / 100)
    assert [len(stroke) for stroke in dataset.strokes(1)] == [1, 2]


@pytest.mark.parametrize(
    ("tag", "label"), [(0xD6D0, "中"), (0x2100, "!"), (0x41, "A"), ("，", "，"), ("/", "/"), ("啰", "啰"), (0xFFFF, "")]
)
def test_pot_tags(tag, label):
    assert read_pot(pot_record(tag, CROSS), "x.pot").labels == [label]


def test_pot_record_without_ink_is_counted_and_keeps_the_numbering():
    chunk = as_characters("x.pot", read_pot(pot_record("一", []) + POT, "x.pot"))
    assert (chunk.empty_records, chunk.records.tolist()) == (1, [1, 2])


def test_cut_pot_names_file_record_and_byte():
    with pytest.raises(HccrError, match=r"x\.pot: record 2 at byte 36: the file is cut off"):
        read_pot(POT[:-3], "x.pot")


@pytest.mark.parametrize("seed", range(20))
def test_random_ink_reads_the_same_from_pot_and_json(seed):
    rng = np.random.default_rng(seed)
    inks = [[rng.integers(0, 9000, (n, 2)).tolist() for n in rng.integers(1, 30, rng.integers(1, 9))] for _ in range(4)]
    pot = read_pot(b"".join(pot_record("啊", ink) for ink in inks), "x.pot")
    text = read_json_ink("\n".join(json.dumps({"strokes": ink}) for ink in inks).encode(), "x.json")
    np.testing.assert_equal(pot.content, text.content)
    assert pot.content.xy.tolist() == [point for ink in inks for stroke in ink for point in stroke]
    assert pot.content.lengths.tolist() == [sum(map(len, ink)) for ink in inks]


@pytest.mark.parametrize(("reader", "data"), [(read_pot, POT), (read_json_ink, LINES.encode())])
def test_damaged_bytes_give_samples_or_our_error(reader, data):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(1000):
        damaged = np.frombuffer(data, np.uint8)[: rng.choice([len(data), rng.integers(1, len(data))])].copy()
        damaged[rng.integers(len(damaged), size=2)] = rng.choice(list(b'\0\xff\x0c[]{}",:-e9 \xe4'), 2)
        try:
            samples = reader(damaged.tobytes(), "x")
        except HccrError:
            refused += 1
        else:
            assert samples.content.lengths.sum() == len(samples.content.xy)
            assert len(samples.labels) == len(samples.content.lengths)
    assert 0 < refused < 1000


@pytest.mark.parametrize(
    "data",
    [
        *(LINES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk")),
        LINES.replace("\n", "\r\n\r\n").encode(),
        LINES.replace("\n", "\r").encode(),
        b"".join(line.encode("utf-8-sig") for line in LINES.splitlines(keepends=True)),
        json.dumps([json.loads(line) for line in LINES.splitlines()], indent=2).encode(),
        LINES.replace('"十"', '" 十\\u0000"').encode(),
        LINES.replace("[0, 50]", '{"x": 0.0, "y": 5e1, "t": 3}').replace("[50, 0]", "[50, 0, 17]").encode(),
    ],
)
def test_json_however_saved(tmp_path, data):
    (tmp_path / "clean.jsonl").write_bytes(LINES.encode())
    (tmp_path / "saved.JSON").write_bytes(data)
    assert load_dataset(tmp_path / "saved.JSON").fingerprint() == load_dataset(tmp_path / "clean.jsonl").fingerprint()


@pytest.mark.parametrize(("label", "encoding"), [("一", "gbk"), ("é", "utf-8"), ("α", "utf-8"), ("한", "utf-8")])
def test_short_texts_valid_in_two_encodings(label, encoding):
    data = json.dumps({"label": label, "strokes": CROSS}, ensure_ascii=False).encode(encoding)
    assert read_json_ink(data, "x").labels == [label]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"label": "a"}', '"strokes"'),
        ('{"strokes": [[[0, NaN]]]}', "nan is not a finite number"),
        ('{"strokes": [[[0, 1e999]]]}', "inf is not a finite number"),
        ('{"strokes": [[[0, "one"]]]}', "'one' is not a finite number"),
        ('{"strokes": [[[0, true]]]}', "True is not a finite number"),
        ('{"strokes": [[0, 1]]}', "a point should be"),
        ('{"label": ["a"], "strokes": [[[0, 1]]]}', "label should be text"),
    ],
)
def test_bad_ink_names_the_sample_and_cause(line, cause):
    with pytest.raises(HccrError, match=rf"x\.json: sample 3 \(line 3\).*{cause}"):
        read_json_ink((LINES + line).encode(), "x.json")


def test_zips_folders_and_globs_give_the_same_data(tmp_path, caplog):
    (tmp_path / "loose/deep").mkdir(parents=True)
    files = {"1.POT": POT, "deep/2.pot": POT[:36], "Thumbs.db": b"?", "._1.POT": b"?", "notes.txt": b"?"}
    with zipfile.ZipFile(tmp_path / "all.ZIP", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/1.pot", b"?")
        for name, data in reversed(files.items()):
            (tmp_path / "loose" / name).write_bytes(data)
            archive.writestr(name, data)
    loose = tmp_path / "loose"
    forms = [loose, tmp_path / "all.ZIP", f"{loose}/**/*.[pP][oO][tT]", f"{loose}/1.POT,{loose}/deep", [loose, loose]]
    for form in forms:
        assert labels_of(load_dataset(form)) == ["十", "中", "十"]
    assert "Passing over 1 file(s)" in caplog.text


def test_unreadable_sources_say_why(tmp_path):
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        archive.writestr("data.alz", b"ALZ")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "old.zip").read_bytes()[:-9])
    (tmp_path / "blank.json").write_text(" \n")
    (tmp_path / "nothing").mkdir()
    causes = {"old.zip": "Unpack it", "cut.zip": "cut off", "blank.json": "empty", "nothing": "no ink", "x": "no such"}
    for name, cause in causes.items():
        with pytest.raises(HccrError, match=f"{name}.*{cause}"):
            load_dataset(tmp_path / name)


def test_real_casia_files(real_data):
    valid = load_dataset(real_data / "olhwdb11/valid")
    assert (len(valid), len(valid.vocabulary), len(valid.writer_names)) == (74_895, 3755, 20)
    assert (valid.vocabulary[0], valid.vocabulary[-1]) == ("啊", "座")
    mixed = load_dataset(real_data / "olhwdb10")
    assert len(labels_of(mixed.select(mixed.labels >= 0))) == 4037
    assert {"A", "!", "啰"} <= set(mixed.vocabulary)


def test_characters_packed_at_once_equal_those_packed_one_by_one():
    rng = np.random.default_rng(0)
    inks = [[rng.normal(size=(size, 3)).tolist() for size in rng.integers(1, 9, count)] for count in (1, 5, 2, 9)]
    together, apart = dataset_of(inks), dataset_of([[np.array(stroke) for stroke in ink] for ink in inks])
    np.testing.assert_array_equal(together.points, apart.points)
    np.testing.assert_array_equal(together.index, apart.index)
    np.testing.assert_array_equal(dataset_of([[[], *ink, []] for ink in inks]).points, apart.points)


@pytest.mark.parametrize("bad", [[], [[]], [[[0, True]]], [[[0, float("nan")]]], [[[0]]], [[[0, 0]]] * 10**5, [7]])
def test_a_fault_among_plain_characters_is_placed(bad):
    with pytest.raises(HccrError, match="Character 2"):
        dataset_of([[[[0, 0], [1, 1]]], bad])

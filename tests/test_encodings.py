"""Labels in a code page are read right or get a message. They are never garbled."""

import io
import os
import random
import sys
import zipfile

import pytest
from input_files import labels, write

from hccr_jax import HccrError, load_dataset
from hccr_jax.formats.table import table_text

DOT = "[[[1, 1]]]"


def characters(encoding, first, last):
    decoded = (code.to_bytes(2, "big").decode(encoding, "replace") for code in range(first, last + 1))
    return [each for each in decoded if len(each) == 1 and each.isalpha()]


def listing(text):
    return "".join(f"{at}.json,{label}\n" for at, label in enumerate(text))


@pytest.mark.parametrize(
    ("encoding", "codes", "readable"),
    [
        ("gbk", ("gb2312", 0xB0A1, 0xF7FE), True),
        ("gbk", ("big5", 0xA440, 0xC67E), True),
        ("cp950", ("big5", 0xA440, 0xC67E), True),
        ("cp932", ("shift_jis", 0x889F, 0x9872), True),
        ("cp932", ("shift_jis", 0x829F, 0x82F1), True),
        ("cp949", ("euc_kr", 0xB0A1, 0xC8FE), False),  # Each of these codes is also a common hanzi in GBK.
    ],
)
def test_random_lists_are_never_garbled(encoding, codes, readable):
    rng, pool = random.Random(0), characters(*codes)
    for size in [3, 5, 10, 50] * 30:
        text, doubt = table_text((saved := listing(rng.choices(pool, k=size))).encode(encoding))
        assert doubt or text == saved
        assert size < 50 or bool(doubt) != readable


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("中大木永", "cp950"),
        ("國學體龍", "gbk"),
        ("一", "gbk"),
        ("あ漢字", "cp932"),
        ("éñßü", "cp1252"),
        ("αé", "utf-8"),
    ],
)
def test_short_lists(text, encoding):
    assert table_text(listing(text).encode(encoding)) == (listing(text), "")


@pytest.mark.parametrize("name", ["", "labels.csv"])
def test_a_korean_list_is_refused_with_its_cause(tmp_path, name):
    files = {f"{at}.json": DOT for at in range(3)} | {"README.txt": "한글".encode("cp949")}
    write(tmp_path, files | {"labels.csv": listing("가나한").encode("cp949")})
    with pytest.raises(HccrError, match=r"^\S*labels\.csv: .*GBK \(啊 唱 茄\) or Korean \(가 나 한\).*CSV UTF-8"):
        load_dataset(tmp_path / name)
    assert labels(load_dataset(write(tmp_path, {"labels.csv": listing("가나한")}) / name)) == list("가나한")


def test_a_cut_off_list_is_refused(tmp_path):
    write(tmp_path, {"0.json": DOT, "labels.csv": listing("中大木永水").encode()[:-2]})
    with pytest.raises(HccrError, match=r"labels\.csv: the encoding"):
        load_dataset(tmp_path)


def test_points_are_read_though_their_label_is_in_doubt(tmp_path):
    dataset = load_dataset(write(tmp_path, {"a.csv": "label,stroke,x,y\n가,0,1,2\n가,0,3,4".encode("cp949")}))
    assert labels(dataset) == [None]
    assert "Korean (가)" in dataset.report.label_notes[0]


def windows_zip(path, names, encoding):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for at in range(len(names)):
            archive.writestr(f"set/X{at}/0.json", DOT)
    data = packed.getvalue()
    for at, name in enumerate(names):
        data = data.replace(f"/X{at}/".encode(), f"/{name}/".encode(encoding))
    path.write_bytes(data)
    return path


def test_names_in_a_zip(tmp_path):
    for encoding in ("gbk", "cp950", "cp932"):
        assert set(labels(load_dataset(windows_zip(tmp_path / "a.zip", "中大木永", encoding)))) == set("中大木永")
    with pytest.raises(HccrError, match=r"a\.zip: .*Korean \(가 나 한\)"):
        load_dataset(windows_zip(tmp_path / "a.zip", "가나한", "cp949"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are always Unicode")
def test_names_on_disk(tmp_path):
    def unpacked(text, encoding):
        files = {f"{os.fsdecode(label.encode(encoding))}/0.json": DOT for label in text}
        return load_dataset(write(tmp_path / encoding, files))

    assert set(labels(unpacked("中一木", "gbk"))) == set("中一木")
    korean = unpacked("가나", "cp949")
    assert (labels(korean), "Korean" in korean.report.label_notes[0]) == ([None, None], True)

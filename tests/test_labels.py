"""Tables of points and of labels however they were saved, labels kept outside their files, and bad files."""

import csv
import io
import itertools
import pickle
import random
import zipfile

import numpy as np
import pytest
from helpers import TINY, flags, tiny_config
from input_files import as_json, assert_holds, ink, labels, mutated, write

from hccr_jax import HccrError, load_dataset
from hccr_jax.data import store
from hccr_jax.data.chunk import as_characters
from hccr_jax.data.labels.class_map import read_class_map
from hccr_jax.data.labels.label_list import read_label_list
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.data.splits import splits_for
from hccr_jax.formats.csv_ink import read_csv_ink
from hccr_jax.formats.table import numbers_in, table_text

YONG, DOT = ink("永"), "[[[1, 1]]]"


def as_saved(rows, rng, encodings=("utf-8", "utf-8-sig", "utf-16", "gbk")):
    """A table whose first row is its heading, with a random separator, decimal mark, encoding, title and so on."""
    separator, mark, case = rng.choice(",;\t|"), rng.choice(".,"), rng.choice([str.lower, str.upper, str.title])
    heading, *body = rows
    body = [[str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in body]
    for _ in range(rng.randrange(3)):
        body.insert(rng.randrange(len(body) + 1), rng.choice([[], [""] * len(heading)]))
    titles = rng.choice(
        [[], [["Ink, by x and y"], []], [["手写", *[""] * (len(heading) - 1)], ["Exported", "2024-01-02"]]]
    )
    table = [*titles, list(map(case, heading)), *body]
    margin = [""] * (rng.random() < 0.2)
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text = io.StringIO()
    text.write(f"sep={separator}\n" * (rng.random() < 0.2))
    writer = csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r\r\n", "\r"])
    )
    writer.writerows([*margin, *row, *margin] for row in table)
    return text.getvalue().encode(rng.choice(encodings))


def test_points_read_the_same_however_a_spreadsheet_saved_them():
    rng, characters = random.Random(0), {"永": YONG, "木": ink("木")}
    rows = [
        [label, number, x / 4, y / 4]
        for label, strokes in characters.items()
        for number, stroke in enumerate(strokes, 1)
        for x, y in stroke
    ]
    for _ in range(100):
        order = rng.sample(range(4), 4)
        data = as_saved([[row[at] for at in order] for row in [["label", "stroke id", "x (mm)", "y"], *rows]], rng)
        chunk = as_characters("a.csv", read_csv_ink(data, "a.csv"))
        assert (chunk.labels, chunk.notes) == (["永", "木"], ()), data
        np.testing.assert_array_equal(chunk.content, quiet_dataset_of(characters.values()).points)


def table(heading, row, between=""):
    """`row` is given x, y, the stroke's number, and whether the point is its first and its last."""
    strokes = (
        "".join(row(x, y, n, not at, at == len(own) - 1) + "\n" for at, (x, y) in enumerate(own))
        for n, own in enumerate(YONG)
    )
    return (heading + "\n" + between.join(strokes)).encode()


@pytest.mark.parametrize(
    "data",
    [
        table("x,y", lambda x, y, *_: f"{x},{y}", ",\n"),
        table("", lambda x, y, *_: f"{x} {y}", "\n"),
        table("", lambda x, y, number, *_: f"{number};{x},5;{y},5"),
        table("x,y,pen_up", lambda x, y, _, first, last: f"{x},{y},{last}"),
        table("x,y,pen_down", lambda x, y, _, first, last: f"{x},{y},{int(first)}"),
        table("x,y,pen", lambda x, y, _, first, last: f"{x},{y},{int(not last)}"),
        table(
            "event,clientX,clientY",
            lambda x, y, _, first, last: f"pointer{'down' if first else 'up' if last else 'move'},{x},{y}",
            "pointermove,0,0\n",
        ),
        table("笔画,横坐标,纵坐标", lambda x, y, number, first, _: f"{number if first else ''},{x},{y}"),
        table("id,x,y", lambda x, y, number, *_: f"{number},{x:.3f},{y:.3f}"),
        b"word,drawing\na," + b'"' + as_json([list(zip(*stroke, strict=True)) for stroke in YONG]) + b'"',
    ],
    ids=range(10),
)
def test_what_divides_a_table_into_strokes(data):
    chunk = as_characters("a.csv", read_csv_ink(data, "a.csv"))
    np.testing.assert_array_equal(chunk.content, quiet_dataset_of([YONG]).points)
    assert not chunk.notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sample,class,label\n1,甲,一\n2,乙,丨", [("一", "", 1), ("丨", "", 1)]),
        ("sample,label,writer\n1,一,w\n1,,\n2,,\n2,,", [("一", "w", 2), ("", "", 2)]),
        ("stroke,label,writer\n0,十,w\n1,十,w\n0,,\n1,,", [("十", "w", 2), ("", "", 2)]),
        ("sample,label,writer\n1,,\n,一,w\n2,一,", [("一", "w", 2), ("一", "", 1)]),
        ("label,writer\n一,Li Na\n一,Li\xa0Na\n一\u200b,Li Na\xa0", [("一", "Li Na", 3)]),
        ("label,trial\n一,1\n一,2\n一,3", [("一", "", 1)] * 3),
        ("sample,label,Attempt no\n7,一,1\n7,一,1\n7,一,2", [("一", "", 2), ("一", "", 1)]),
        ("id,stroke\n1,0\n1,0\n2,0\n2,0", [("", "", 2)] * 2),
        ('label,note\n一,"two|lines"\n一,\n一,', [("一", "", 3)]),
    ],
)
def test_what_divides_a_table_into_characters(text, expected):
    heading, *rows = text.split("\n")
    text = "".join([f"{heading},x,y\n", *(f"{row},{at},5\n" for at, row in enumerate(rows))])
    samples = read_csv_ink(text.replace("|", "\n").encode(), "a.csv")
    assert list(zip(samples.labels, samples.writers, samples.content.lengths, strict=True)) == expected
    assert samples.content.opens.sum() == len(expected) * (2 if text.startswith("stroke") else 1)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "1.5", "-,5"], [1.5, 1.5, -0.5]),
        (["2", "12,125"], [2, 12.125]),
        (["1,020", "987,5"], [1.02, 987.5]),
        (["1.020", "1987"], [1.02, 1987]),
        (["−1,5E+2", "１２"], [-150, 12]),
    ],
)
def test_numbers_have_a_decimal_point_or_comma(cells, numbers):
    assert numbers_in([cells], range(len(cells)), "a")[:, 0].tolist() == numbers


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stroke,x,y\n0,1,2\n0,one,3", "line 3: 'one' is not a finite number"),
        ("stroke,x,y\n0,1,2\n0,3,", "line 3: '' is not a finite number"),
        ("stroke,x,y\n0,1,5,2,5", "line 2 has more cells than the heading"),
        ("x;y\n987;5\n1,020;6", "line 3: '1,020' may be a fraction or thousands"),
        ("x;y\n987,5;5\n1.020;6", "line 3: '1.020' may be a fraction or thousands"),
        ("x;y\n1;5\n1.020,5;6", "line 3: '1.020,5' is not a finite number"),
        ("sample,run,stroke,x,y\n1,a,0,1,2\n1,a,1,3,4\n1,b,0,1,2", "line 4: the strokes' numbers start again"),
        ("sample,writer,stroke,x,y\n1,Li,0,1,2\n1,Lj,0,3,4", "line 3: the label or writer changes within a stroke"),
        ("label,x,y\n一,1,2\n一,3,2\n,1,1\n,1,5", "line 4: the label is blank"),
        ("x,y" + ",c" * 999 + "\n1,2" + ",0" * 999, "line 1: 1,001 columns are over the limit"),
        ("name,age\nx,y", "no row names the columns x and y"),
        ("x,y\n" + "1,2\n" * 300 + "1," * 2000, "columns are over the limit"),
    ],
)
def test_a_bad_table_names_its_line(text, cause):
    with pytest.raises(HccrError, match=rf"a\.csv: .*{cause}"):
        as_characters("a.csv", read_csv_ink(text.encode(), "a.csv"))


def test_label_lists_read_the_same_however_a_spreadsheet_saved_them():
    rng = random.Random(0)
    entries = [(f"my images/{at}.png", label, f"w{at % 2}") for at, label in enumerate('中大木永,";7A')]
    for _ in range(150):
        order = rng.sample(range(3), 3)
        data = as_saved([[row[at] for at in order] for row in [("file name", "label", "writer"), *entries]], rng)
        assert [entry[1:4] for entry in read_label_list(table_text(data)[0], "a")] == entries, data


def test_damaged_lists_and_maps_give_entries_or_our_error():
    rng, found = random.Random(0), 0
    texts = [
        "file,label\na.png,中\nb.png,大\n",
        '{"file_name": "a.png", "text": "中"}\n',
        '{"中": 0, "大": 1}',
        "0 中\n1 大\n",
        '[["a.png", 1]]',
    ]
    words = [word.encode() for word in (",", "\n", '"', " ", "[", "{}", "null", "\t", "9" * 5000)]
    for text in texts * 150:
        try:
            damaged = table_text(mutated(text.encode(), rng, words))[0]
            entries, class_map = read_label_list(damaged, "a"), read_class_map(damaged, "a", "classes.txt")
        except HccrError:
            continue
        found += bool(entries or class_map)
        assert all(entry.path and isinstance(entry.label, str) for entry in entries)
        assert not class_map or all(
            type(number) is int and type(label) is str for number, label in class_map.labels.items()
        )
    assert 100 < found < 750


FILES = {f"ink/{at}.json": DOT for at in ("00", "01")}


@pytest.mark.parametrize(
    "files",
    [
        {"labels.tsv": "ink/00.json\t中\nink/01.json\t大"},
        {"gt.txt": "./ink/01.json 大\n./ink/00.json 中\n"},
        {"labels.txt": "中 00.json\n大 01.json\n"},
        {"labels.csv": "C:\\data\\INK\\00.JSON,中\r\nC:\\data\\INK\\01.JSON,大\r\n"},
        {"train.csv": "id,label\n0,中\n1,大\n"},
        {"meta/all.csv": ",path,label,char\n0,ink/00.json,5,中\n1,ink/01.json,6,大\n"},
        {"ink/metadata.jsonl": '{"file_name": "00.json", "label": "中"}\n{"file_name": "01.json", "label": "U+5927"}'},
        {"labels.json": '{"ink/00.json": "中", "ink/01.json": "大"}'},
        {"list.txt": "ink/00.json 1\nink/01.json 0\n", "classes.txt": "大\n中\n"},
    ],
    ids=range(9),
)
def test_lists_in_a_folder_in_a_zip_and_named(tmp_path, files):
    folder, listing = write(tmp_path / "set", FILES | files), next(iter(files))
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for name, content in (FILES | files).items():
            archive.writestr(f"set/{name}", content)
    for given in (folder, tmp_path / "set.zip", folder / listing, f"{folder}/**/*", sorted(folder.iterdir())):
        if isinstance(given, list) and "/" in listing and listing.startswith("meta/"):
            continue  # A folder's list labels only that folder's files.
        dataset = load_dataset(given)
        assert sorted(zip(dataset.source_names, labels(dataset), strict=True))[0][1] == "中", given
        assert (dataset.vocabulary, dataset.report.label_notes) == (("大", "中"), ()), given
        assert all(listing in place for place in dataset.report.label_sources)


@pytest.mark.parametrize(
    ("text", "expected", "column"),
    [
        ("file,label,性别\n{},3,男\n{},7,女", "37", "label"),
        ("file,category,label\n{},甲,中\n{},乙,大", "中大", "label"),
        ("file,class,Label\n{},甲,A\n{},乙,B", "AB", "Label"),
        ("file,class,char\n{},甲,中\n{},乙,大", "中大", "char"),
        ("file,class,性别\n{},3,男\n{},7,女", "37", "class"),
        ("file,size,answer\n{},30,中\n{},70,大", "中大", "answer"),
        ('{{"file": "{}", "text": "甲", "label": 3}}\n{{"file": "{}", "text": "乙", "label": 7}}', "37", "label"),
        ('file,note,label\n{},"two\nlines",中\n{},"a,\n""b"" ",大', "中大", "label"),
        ('file,label,writer\n{},"中\r\n",w\n{},"\n大" ,w', "中大", "label"),
        ('{},"\n{},"\n', '""', "2"),
        ("{},,\n{},中\n", ",中", "2"),
    ],
)
def test_the_column_of_labels(tmp_path, text, expected, column):
    write(tmp_path, FILES | {"a.txt": text.format(*FILES)})
    for given in (tmp_path, tmp_path / "a.txt"):
        dataset = load_dataset(given)
        assert labels(dataset) == list(expected)
        assert dataset.report.label_sources == {f"{tmp_path / 'a.txt'}, column {column}": 2}


def test_two_columns_that_could_be_the_labels(tmp_path):
    dataset = load_dataset(write(tmp_path, {"1.json": DOT, "a.csv": "file,性别,答案\n1.json,男,中"}))
    assert labels(dataset) == [None]
    assert "call that column label" in dataset.report.label_notes[0]


def test_maps_that_disagree(tmp_path):
    maps = {"a.json": '{"中": 0, "大": 1}', "b.txt": "大\n中\n"}
    write(tmp_path, {"00/1.json": DOT, "01/1.json": DOT} | maps)
    with pytest.raises(HccrError, match=r"a\.json and .*b\.txt number the classes differently"):
        load_dataset(tmp_path)
    assert labels(load_dataset(write(tmp_path, {"b.txt": "id,性别,label\n0,男,中\n1,女,大"}))) == ["中", "大"]


def test_a_list_that_misses_or_contradicts(tmp_path):
    write(
        tmp_path,
        FILES | {"ink/02.json": DOT, "a.csv": "ink/00.json,中\nink/01.json,大\nink/01.json,木\nink/9.json,永\n"},
    )
    dataset = load_dataset(tmp_path)
    assert labels(dataset) == ["中", None, None]
    assert [
        "both 大 and 木" in dataset.report.label_notes[0],
        "ink/9.json is not there" in dataset.report.label_notes[1],
    ] == [True, True]
    with pytest.raises(HccrError, match=r"(?s)line 3: ink/01.json is labelled both.*line 4: ink/9.json is not there"):
        load_dataset(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("set/char_dict.json", '{"中": 1, "大": 2}'),
        ("set/a.json", '{"0": "木", "1": "中", "2": "大"}'),
        ("set/config.json", '{"id2label": {"1": "中", "2": "大"}}'),
        ("set/a.txt", "中\t1.0\n大\t2.0\n"),
        ("set/a.csv", "Classes;\n\nID;Char\n001;中\n002;大\n".encode("gbk")),
        ("set/classes.txt", "中\r\n大\r\n".encode("utf-16")),
        ("char_dict.txt", "1:中\n2:大\n"),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("writer", ["", "w1/"])
def test_numbered_folders_with_a_map(tmp_path, name, content, writer):
    write(tmp_path, {f"set/001/{writer}a.json": DOT, f"set/002/{writer}a.json": DOT, name: content})
    for given in [[tmp_path / "set", tmp_path / name], *[tmp_path / "set"] * (name.startswith("set") or not writer)]:
        dataset = load_dataset(given)
        assert (labels(dataset), dataset.writer_names) == (["中", "大"], ("w1",) if writer else ())


class Explodes:
    def __reduce__(self):
        return pytest.fail, ("The pickle was opened.",)


@pytest.mark.parametrize("name", ["char_dict", "set/map.pkl"])
def test_a_pickled_map_is_never_opened(tmp_path, hccr, name):
    write(tmp_path, {"set/000/a.json": DOT, "set/001/a.json": DOT, name: pickle.dumps({"中": Explodes()})})
    code, _, err = hccr("inspect", "set")
    assert code == 0
    assert f"{name}: a pickle can run code" in err
    assert "json.dump(pickle.load(" in err


@pytest.mark.parametrize(
    ("paths", "expected", "writers"),
    [
        ("中/1 大/1 cat/1", ["cat", "中", "大"], ()),
        ("中/w1/1 中/w2/1 A/w1/1", ["A", "中", "中"], ("w1", "w2")),
        ("中/001/1 大/001/1", ["中", "大"], ("001",)),
        ("王/中/1 李/大/1", ["大", "中"], ()),
        ("1/cat/1 2/dog/1", ["cat", "dog"], ()),
        ("0/1 1/1", ["0", "1"], ()),
        ("train/12_中 train/13_A train/张三-大", ["中", "A", "大"], ()),
        ("U+002F_1 u4e2d 大2", ["/", "中", "大"], ()),
        ("A_1 B_1", ["A", "B"], ()),
        ("1_1 2_1", [None, None], ()),
        ("图1 图2", [None, None], ()),
        ("中/甲 中/乙", ["中", "中"], ()),
        ("da/大_1 zhong/中_1", ["da", "zhong"], ()),
    ],
)
def test_labels_in_paths(tmp_path, paths, expected, writers):
    dataset = load_dataset(write(tmp_path, {f"{path}.json": DOT for path in paths.split()}))
    assert (labels(dataset), dataset.writer_names) == (expected, writers)


@pytest.mark.parametrize(
    "extra",
    [
        {"labels.csv": "file,label,writer\n中/1.json,中,a\n大/1.json,大,b\n"},
        {"labels.csv": "中/1.json,0\n大/1.json,1\n"},
        {"predictions.csv": "中/1.json,申\n大/1.json,大\n"},
        {"sizes.csv": "file,bytes\n中/1.json,10\n大/1.json,10\n", "classes.txt": "甲\n乙\n"},
    ],
)
def test_class_folders_are_not_changed_by_tables_beside_them(tmp_path, extra):
    before = load_dataset(write(tmp_path, {"中/1.json": DOT, "大/1.json": DOT}))
    after = load_dataset(write(tmp_path, extra))
    assert (after.fingerprint(), after.writer_names) == (before.fingerprint(), ())


def test_inspect_says_where_the_labels_came_from(hccr, tmp_path):
    own = as_json({"label": "永", "strokes": YONG})
    write(
        tmp_path, {"a/中/1.json": DOT, "a/大/1.json": own, "b/木_1.json": DOT, "c/1.json": DOT, "c/l.txt": "1.json 十"}
    )
    places = {"folder names": 1, "the files themselves": 1, "file names": 1, "c/l.txt, column 2": 1}
    assert hccr("inspect", "--json", "a", "b", "c")[1][0]["labels_from"] == places
    assert "labels from       c/l.txt, column 2 (1)" in hccr("inspect", "c")[1]


def test_inspect_sends_no_control_codes_to_the_terminal(hccr, tmp_path):
    ink = as_json({"label": "\x1b[2J\u202e", "writer": "\x9b31m", "strokes": YONG})
    write(
        tmp_path, {"a/1.json": ink, "a/2.json": DOT, "a/l\x1b]0;.csv": "file,label\x07\n2.json,\x1bc\n\x1b[H.json,中"}
    )
    code, lines, err = hccr("inspect", "a")
    out = "".join(lines)
    assert (code, "\\u001b[2J" in out, "\\u001b[H.json" in err) == (0, True, True)
    assert not set(out + err) & set("\x1b\x07\x9b\u202e")


def test_the_store_keeps_options_warnings_and_bad_files_apart(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "CACHE_FROM_BYTES", 0)
    turned = [[[x, -y] for x, y in stroke] for stroke in YONG]
    folder = write(tmp_path / "set", {"1.json": "[[[", "2.json": as_json(turned), "l.txt": "2.json 永"})
    for _ in range(2):
        caplog.clear()
        dataset = load_dataset(folder, skip_bad=True)
        assert (dataset.source_names, len(dataset.report.bad_files)) == ((str(folder / "2.json"),), 1)
        assert "run upwards" in caplog.text
        with pytest.raises(HccrError, match=r"1\.json.*--skip-bad"):
            load_dataset(folder)
    assert_holds(load_dataset(folder, skip_bad=True, y_up=True), YONG)
    assert labels(load_dataset(write(folder, {"l.txt": "2.json 水"}), skip_bad=True)) == ["水"]


def test_training_names_all_bad_files_or_counts_them(hccr, tmp_path, monkeypatch):
    files = {
        f"{split}/{label}/1.json": as_json([[[0, 0], [1, 2]]])
        for split, label in itertools.product(("train", "test"), "中大")
    }
    write(tmp_path, files | {"train/中/2.json": "[", "train/大/2.json": "{}", "test/大/2.json": ""})
    settings = {"data.train": "train", "data.test": "test", "data.classes": 0}
    words = ["train", "--config=dropsample:B", *flags(TINY | settings)]
    code, _, err = hccr(*words)
    assert code == 1
    assert all(
        part in err for part in ("3 files", "train/中/2.json", "train/大/2.json", "test/大/2.json", "--skip-bad")
    )

    configs = []
    summary = {"synthetic": False}
    monkeypatch.setattr("hccr_jax.training.run.train", lambda config, *_, **__: configs.append(config) or summary)
    assert hccr(*words, "--json", "--skip-bad", "--y-up", "--layout", "columns")[0] == 0
    splits = splits_for(configs[0])
    assert (splits.bad_files, len(splits.train), len(splits.test)) == (3, 2, 2)
    assert_holds(splits.train, *[[[(0, -1), (0, -2)]]] * 2)
    assert splits_for(tiny_config()).bad_files == 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("sample,label,stroke,x,y\n1,永,1,52,\n1,永,1,64,\n", "with numbers under both"),
        ("sample,label,stroke,x\n1,永,1,52\n1,永,1,64\n", "no row names the columns x and y"),
        ("path,label,writer\n", "lists no files"),
    ],
)
def test_an_incomplete_table_is_told_what_it_lacks(tmp_path, table, message):
    (tmp_path / "labels.csv").write_text(table, "utf-8")
    with pytest.raises(HccrError, match=message):
        load_dataset(tmp_path / "labels.csv")

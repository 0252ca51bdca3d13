"""Inputs of the kinds that users of other tools bring, each through the `hccr` command and the shipped models."""

import gzip
import importlib

import pytest
from helpers import ROOT, drawn, image_bytes
from input_files import FORMS, as_json, forms, ink, png, write

YONG, FOUR = ink("永"), "中大木永"
WANG = [[[20, 16], [80, 14]], [[24, 50], [76, 48]], [[50, 16], [50, 86]], [[8, 88], [93, 86]]]
TEGAKI = gzip.decompress(FORMS["Tegaki XML, gzipped"](YONG))
SEXP = forms.text(YONG, "(character (value 永)(width 100)(height 100)(strokes {})\n", "({})", "({} {})")
LOOSE = (
    "<ink>"
    + "".join(
        forms.text(
            ink(label),
            f'<traceGroup><annotation type="truth">{label}</annotation>{{}}</traceGroup>',
            "<trace>{}</trace>",
            "{} {}",
            ",",
        ).decode()
        for label in "十大"
    )
    + "<trace>230 50</trace></ink>"
)
Y_NEGATIVE = '<ink><traceFormat><channel name="X"/><channel name="Y" orientation="-ve"/></traceFormat>{}</ink>'
BESIDE = ink("明") + [[[x + 220, y] for x, y in stroke] for stroke in ink("天")]

# The file, its content, the first candidates, and what stderr must say.
RECOGNISED = [
    ("clean.json", FORMS["clean"](YONG), "永", ""),
    ("clean.png", png("永"), "永", ""),
    ("columns-empty-t.json", FORMS["handwriting.js"](YONG), "永", ""),
    ("columns-xy.json", as_json({"strokes": forms.columns(YONG)}), "永", ""),
    ("columns-xyt.json", FORMS["columns with times"](YONG), "永", ""),
    ("flat-strokes.json", FORMS["flat strokes"](YONG), "永", ""),
    ("google-request.json", FORMS["Google input tools"](YONG), "永", ""),
    ("inkml-one-loose-trace.inkml", LOOSE, "十大", "1 trace(s) in no labelled group"),
    ("inkml-two-formats.inkml", FORMS["InkML contexts"](YONG), "永", ""),
    (
        "inkml-y-negative.inkml",
        forms.text(forms.turned_over(ink("上")), Y_NEGATIVE, "<trace>{}</trace>", "{} {}", ","),
        "上",
        "",
    ),
    (
        "kanjicanvas.xml",
        forms.text(YONG, "<kanji><unicode>永</unicode>{}</kanji>", "<stroke>{}</stroke>", '<point x="{}" y="{}"/>'),
        "永",
        "",
    ),
    ("list-of-bare-characters.json", as_json([YONG, ink("木")]), "永木", ""),
    ("medians.json", FORMS["hanzi-writer medians"](YONG), "永", ""),
    ("mlkit.json", FORMS["ML Kit"](YONG), "永", ""),
    (
        "myscript.json",
        as_json({"contentType": "Text", "strokes": [{"x": x, "y": y} for x, y in forms.columns(YONG)]}),
        "永",
        "",
    ),
    ("no-suffix", png("永"), "永", ""),
    ("numbers-as-text.json", FORMS["numbers as text"](YONG), "永", ""),
    ("photo.avif", image_bytes(drawn("永").convert("RGB"), "AVIF", speed=10), "永", ""),
    ("photo.heic", (ROOT / "tests/inputs/photo.heic").read_bytes(), "永", ""),
    ("points.csv", FORMS["CSV"](YONG), "永", ""),
    ("quickdraw.ndjson", FORMS["QuickDraw"](YONG), "永", ""),
    ("signature-pad.json", FORMS["signature_pad"](YONG), "永", ""),
    ("stroke3.json", as_json(forms.stroke_3(YONG).tolist()), "永", ""),
    ("stroke3.npy", FORMS["stroke-3 .npy"](YONG), "永", ""),
    ("strokes.svg", FORMS["SVG paths"](YONG), "永", ""),
    ("tegaki-written.sexp", SEXP, "永", ""),
    ("tegaki.charcol", b'<character-collection><set name="x">' + TEGAKI + b"</set></character-collection>", "永", ""),
    ("tegaki.xml.gz", gzip.compress(TEGAKI), "永", ""),
    ("zinnia-stroeks.s", FORMS["zinnia's own writer"](YONG), "永", ""),
]
NUMBERED = {f"{number:05}/1.png": png(label) for number, label in enumerate(FOUR)}
LABELLED = {
    "ink-folders": {f"{label}/1.json": as_json(ink(label)) for label in FOUR},
    "label-in-name": {f"{label}_1.png": png(label) for label in FOUR},
    "labels-csv": {f"images/{at}.png": png(label) for at, label in enumerate(FOUR)}
    | {"labels.csv": "".join(f"images/{at}.png,{label}\n" for at, label in enumerate(FOUR))},
    "numbered": NUMBERED | {"char_dict.json": as_json({label: number for number, label in enumerate(FOUR)})},
    "with-metadata": {f"{label}/1.png": png(label) for label in FOUR}
    | {"metadata.jsonl": b"\n".join(as_json({"file_name": f"{label}/1.png", "text": label}) for label in FOUR)},
}


@pytest.fixture
def run(hccr, shipped, monkeypatch, tmp_path):
    """Saves some files, and runs a command with the models that are loaded already."""
    for command in ("recognize", "evaluate"):
        monkeypatch.setattr(
            importlib.import_module(f"hccr_jax.commands.{command}"), "load_recognizer", lambda _: shipped
        )

    def run(files, command, *words):
        write(tmp_path, files)
        code, lines, err = hccr(command, "--json", *words)
        return (
            code,
            "".join(each["text"] for line in lines for each in line["candidates"][:1])
            if command == "recognize"
            else lines,
            err,
        )

    return run


@pytest.mark.parametrize(("name", "content", "read", "warning"), RECOGNISED, ids=[case[0] for case in RECOGNISED])
def test_recognised(run, name, content, read, warning):
    code, firsts, err = run({name: content}, "recognize", name)
    assert (code, firsts, bool(err)) == (0, read, bool(warning))
    assert warning in err


def test_kou_in_one_clockwise_stroke(run):
    assert run({"a.json": "[[[18, 22], [84, 21], [79, 77], [24, 80], [18, 22]]]"}, "recognize", "a.json")[1] == "口"


def test_columns_of_two_points_get_a_warning_and_a_flag(run):
    files = {"a.json": as_json(forms.columns(WANG))}
    assert "a.json: sample 1 (line 1): the strokes are read as points" in run(files, "recognize", "a.json")[2]
    assert run(files, "recognize", "--layout", "columns", "a.json") == (0, "王", "")
    assert run(files, "recognize", "--layout", "points", "a.json")[2] == ""
    assert run({"a.json": as_json(WANG)}, "recognize", "a.json") == (0, "王", "")


def test_y_up(run):
    files = {"a.json": as_json(forms.turned_over(ink("上"))), "b.json": as_json(forms.turned_over(YONG))}
    assert run(files, "recognize", "--y-up", "a.json", "b.json") == (0, "上永", "")
    assert "b.json: the strokes run upwards" in run(files, "recognize", "b.json")[2]


@pytest.mark.parametrize(
    ("name", "content", "code", "message"),
    [
        ("scan.pdf", "%PDF-1.4\n", 1, "use `hccr read`"),
        ("unipen.dat", ".VERSION 1.0\n.COORD X Y\n.PEN_DOWN\n43 95\n.PEN_UP\n", 1, "Convert it to InkML"),
    ],
    ids=range(2),
)
def test_a_message_names_the_file_and_the_next_step(run, name, content, code, message):
    status, _, err = run({name: content}, "recognize", name)
    assert (status, err.count("\n")) == (code, 1)
    assert name in err
    assert message in err


def test_the_row_of_two_characters_names_the_command_that_reads_them(hccr, tmp_path):
    write(tmp_path, {"two.json": as_json(BESIDE)})
    status, (row,), _ = hccr("recognize", "--json", "two.json")
    assert status == 0
    assert "use `hccr read`" in row["note"]


def test_one_bad_file_does_not_lose_a_batch(run):
    files = {"batch/1.png": png("永"), "batch/2.png": png("永")[:99], "batch/3.png": png("木"), "cut.zip": "PK"}
    code, firsts, err = run(files, "recognize", "batch")
    assert (code, firsts) == (1, "永木")
    assert err.startswith("error: batch/2.png: the image is cut off")
    code, firsts, err = run(files, "recognize", "nowhere.png", "cut.zip", "batch/2.png", "batch/3.png")
    assert (code, firsts) == (1, "木")
    assert [line.split(":")[0].strip() for line in err.splitlines()] == [
        "error",
        "nowhere.png",
        "cut.zip",
        "batch/2.png",
    ]


@pytest.mark.parametrize("name", LABELLED)
def test_labelled(run, tmp_path, name):
    write(tmp_path / name, LABELLED[name])
    code, (summary,), err = run({}, "evaluate", name)
    assert (code, summary["samples"], summary["top1"], err) == (0, 4, 1, "")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (NUMBERED, "such as char_dict.json"),
        ({"a.jsonl": as_json({"char": "永", "strokes": YONG})}, 'If "char" is the label, rename it'),
    ],
    ids=["numbered-only", "other-label-key"],
)
def test_missing_labels_are_explained(run, tmp_path, files, message):
    write(tmp_path / "set", files)
    code, _, err = run({}, "evaluate", "set")
    assert (code, err.count("\n")) == (1, 1)
    assert message in err


def test_evaluate_names_every_bad_file_or_counts_them(run):
    files = {f"set/{name}": content for name, content in LABELLED["ink-folders"].items()}
    files |= {"set/中/2.json": "[[[0,", "set/永/2.inkml": "<ink>"}
    code, lines, err = run(files, "evaluate", "set")
    assert (code, lines) == (1, [])
    assert all(words in err for words in ("set/中/2.json: line 1", "set/永/2.inkml: the XML", "--skip-bad"))
    code, (summary,), err = run(files, "evaluate", "--skip-bad", "set")
    assert (code, summary["samples"], summary["bad_files"], "set/永/2.inkml" in err) == (0, 4, 2, True)

"""What `hccr recognize` prints for a batch: a row for every input, as JSON, CSV or text."""

import csv
import json

import pytest
from helpers import drawn
from PIL import Image

from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.web.app import create_app


def as_json(character):
    return json.dumps([stroke.tolist() for stroke in template(character)])


@pytest.fixture
def files(tmp_path):
    drawn("永").save(tmp_path / "b.png")
    Image.new("L", (60, 60), 255).save(tmp_path / "a.png")
    (tmp_path / "=cut.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    lines = [f'{{"strokes": {each}}}' for each in (as_json("木"), "[]", as_json("+"))]
    (tmp_path / "ink.jsonl").write_text("\n".join(lines))
    return ["b.png", "=cut.png", "a.png", "missing.json", "ink.jsonl"]


STATUS = ["ok", "unreadable", "blank", "unreadable", "ok", "blank", "ok"]


def test_every_input_gets_a_row_in_order(hccr, files):
    code, rows, err = hccr("recognize", "--json", "--top", 1, *files)
    assert [(row["source"], row["index"]) for row in rows] == list(
        zip([*files, *files[-1:] * 2], [0, None, 0, None, 0, 1, 2], strict=True)
    )
    assert [row["status"] for row in rows] == STATUS
    assert [each["text"] for row in rows[:6] for each in row["candidates"]] == ["永", "木"]
    assert (code, rows[3]["error"]) == (1, "missing.json: no such file or folder.")
    assert rows[3]["error"] in err
    assert [line.split()[1] for line in hccr("recognize", *files)[1][:4]] == ["永", *STATUS[1:4]]


def test_a_blank_is_a_result(hccr, files):
    assert hccr("recognize", "a.png") == (0, ["a.png[0]  blank"], "")


def test_the_table_opens_in_excel_and_runs_no_formula(hccr, files):
    _, lines, _ = hccr("recognize", "--csv", "--top", 2, "--only", "永木+", *files)
    assert lines[0] == "\ufeffsource,index,status,note,text_1,score_1,text_2,score_2"
    rows = list(csv.reader(lines[1:]))
    assert [row[2] for row in rows] == STATUS
    assert [row[4] for row in rows] == ["永", "", "", "", "木", "", "'+"]
    assert {len(row) for row in rows} == {8}
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)


def test_a_best_answer_outside_the_charset_is_named(hccr, shipped, tmp_path, caplog):
    assert shipped.recognize(template("永"), charset="digits").excluded.text == "永"
    assert "Character 1: it reads best as 永" in caplog.text
    assert shipped.recognize(template("7"), charset="digits").excluded is None
    for character in "永7":
        (tmp_path / f"{character}.json").write_text(as_json(character))
    flags = "recognize", "--charset", "digits", "永.json", "7.json"
    assert [row.get("excluded", {}).get("text") for row in hccr(*flags, "--json")[1]] == ["永", None]
    for form in ([], ["--csv"]):
        assert ["outside the characters allowed" in line for line in hccr(*flags, *form)[1][-2:]] == [True, False]


@pytest.mark.parametrize(
    ("turn", "way"),
    [([[1, 0], [0, -1]], "upwards"), ([[0, 1], [-1, 0]], "leftwards"), ([[0, -1], [1, 0]], "upwards")]
    + [([[-1, 0], [0, -1]], ""), ([[-1, 0], [0, 1]], "leftwards")],
)
def test_one_character_that_is_not_upright_gets_a_warning(shipped, caplog, turn, way):
    for character in "永我海的是木":
        caplog.clear()
        shipped.recognize([stroke @ turn for stroke in template(character)])
        assert f"the strokes run {way}" in caplog.text


def test_upright_characters_get_no_such_warning(caplog):
    for character in "乡多勿么必为心小刁习形影飞书与%#A":
        dataset_of([template(character)])
    assert not caplog.text


def test_the_route_names_a_best_answer_outside_the_charset(shipped):
    body = {"strokes": json.loads(as_json("永")), "charset": "digits"}
    (warning,) = create_app(shipped).test_client().post("/api/recognize", json=body).json["warnings"]
    assert "it reads best as 永" in warning


def test_inspect_names_the_label_column_of_a_table_of_points(hccr, tmp_path):
    (tmp_path / "a.csv").write_text("sample,class,label,stroke,x,y\n1,7,十,0,0,5\n1,7,十,0,9,5\n", "utf-8")
    assert hccr("inspect", "--json", "a.csv")[1][0]["labels_from"] == {"column label": 1}

"""Reading pictures of lines and pages, with the shipped finder and image model. The pictures are not the composer's."""

import json
import subprocess
import sys

import numpy as np
import pypdfium2
import pytest
from helpers import drawn, image_bytes, tiny_config
from PIL import Image, ImageDraw, ImageOps

from hccr_jax import TextReader, load_config, train
from hccr_jax.composition.cutouts import with_cutouts
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset, template_writers
from hccr_jax.features.page import page_features
from hccr_jax.formats import limits
from hccr_jax.imaging import look
from hccr_jax.imaging.page import Found
from hccr_jax.lines.pieces import boxes_of, groups_of
from hccr_jax.models.classifier import load_model
from hccr_jax.models.network import assemble
from hccr_jax.models.shipped import FINDER
from hccr_jax.models.sparse_plan import Plan

POEM = "床前明月光\n疑是地上霜\n举头望明月"
SIDE = 64


@pytest.fixture(scope="module")
def reader(shipped):
    return TextReader(shipped)


def corners(text, columns=False, pitch=90):
    lines = text.split("\n")
    for number, line in enumerate(lines):
        for at, character in enumerate(line):
            along, across = 30 + SIDE * at, 30 + pitch * (len(lines) - 1 - number if columns else number)
            yield character, (across, along) if columns else (along, across)


def page(text, columns=False, pitch=90, grid=False):
    places = list(corners(text, columns, pitch))
    image = Image.new("RGB", tuple(np.max([corner for _, corner in places], axis=0) + SIDE + 30), (245, 242, 230))
    for character, (x, y) in places:
        if grid:
            ImageDraw.Draw(image).rectangle((x, y, x + SIDE, y + SIDE), outline=(220, 70, 70))
        image.paste((30, 30, 70), (x, y), ImageOps.invert(drawn(character, 4 * SIDE, 10)).reduce(4))
    return image


@pytest.mark.parametrize(
    "options", [{}, {"columns": True}, {"grid": True, "pitch": SIDE}, {"grid": True, "pitch": SIDE, "columns": True}]
)
def test_lines_come_in_reading_order_with_their_boxes(reader, options):
    text = reader.read(page(POEM, **options))
    assert text.text == POEM
    boxes = np.array([each.box for line in text.lines for each in line.characters])
    wanted = [corner for _, corner in corners(POEM, options.get("columns"), options.get("pitch", 90))]
    np.testing.assert_allclose((boxes[:, :2] + boxes[:, 2:]) / 2, np.add(wanted, SIDE / 2), atol=8)


@pytest.mark.parametrize("scale", [0.5, 6])
def test_writing_of_any_size_is_read(reader, scale):
    assert reader.read(ImageOps.scale(page(POEM), scale)).text == POEM


@pytest.mark.parametrize("turn", [90, 180, -90, 20])
def test_a_turned_page_is_stood_upright_and_its_boxes_are_not(reader, turn):
    upright = page(POEM)
    turned = upright.rotate(turn, Image.Resampling.BILINEAR, expand=True, fillcolor=upright.getpixel((0, 0)))
    text = reader.read(turned)
    assert text.text == POEM
    left, top, right, bottom = text.lines[0].characters[0].box
    first = (30 + SIDE / 2) * (1 + 1j) - complex(*upright.size) / 2
    wanted = first * np.exp(-1j * np.radians(turn)) + complex(*turned.size) / 2
    assert abs(complex(left + right, top + bottom) / 2 - wanted) < 10


def test_a_blank_has_no_lines_and_a_crop_has_one_character(reader):
    ruled = Image.new("RGB", (800, 600), "white")
    for y in range(40, 600, 50):
        ImageDraw.Draw(ruled).line((0, y, 800, y), (150, 190, 240), 2)
    assert [reader.read(each).text for each in (ruled, Image.new("L", (1, 1)), Image.new("L", (3000, 2)))] == [""] * 3
    assert [reader.read(drawn(each)).text for each in "永明疆"] == [*"永明疆"]


def test_a_charset_holds_on_a_page(reader):
    assert set(reader.read(page("明月光"), only="日月光").text) <= set("日月光")


def test_one_character_is_expected_but_a_line_is_given(shipped):
    assert shipped.recognize(page("今天天气")).no_character > 0.5


def test_the_command_reads_a_pdf_and_writes_a_searchable_one_and_a_plot(hccr, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CHARACTERS", 10)
    monkeypatch.setattr("hccr_jax.formats.pdf._PIXELS", 200_000)
    first, *rest = page("今天天气很好"), page(POEM), Image.new("RGB", (99, 99), "white"), page("我们去北京")
    (tmp_path / "in.pdf").write_bytes(image_bytes(first, "PDF", save_all=True, append_images=rest))
    code, rows, error = hccr("read", "in.pdf", "--json", "--pdf", "out.pdf", "--plot", "out.png")
    assert [(row["status"], row["text"]) for row in rows] == [
        ("ok", "今天天气很好"),
        ("unreadable", ""),
        ("blank", ""),
        ("ok", "我们去北京"),
    ]
    assert (code, "limit of 10" in error, "page 2" in error) == (1, True, True)
    with pypdfium2.PdfDocument(tmp_path / "out.pdf") as document:
        assert [each.get_textpage().get_text_range() for each in document] == [row["text"] for row in rows]
    assert Image.open(tmp_path / "out.png").width > 100


def test_evaluate_scores_pictures_of_lines(hccr, tmp_path):
    page("今天天气很好").save(tmp_path / "a.png")
    (tmp_path / "labels.tsv").write_text("a.png\t今天天气真好啊\n", "utf-8")
    code, (summary,), _ = hccr("evaluate", "labels.tsv", "--json")
    assert (code, summary["cer"]) == (0, pytest.approx(2 / 7))


def test_a_warm_read_does_not_import_jax(reader, tmp_path):
    page("明月").save(tmp_path / "a.png")
    reader.read(tmp_path / "a.png")
    script = "import sys, hccr_jax; print(ascii(hccr_jax.TextReader.load().read('a.png').text), 'jax' in sys.modules)"
    for _ in range(2):
        output = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert output.split() == [ascii("明月"), "False"]


def test_the_finders_graph_is_its_module_and_tiles_hardly_change_it(monkeypatch):
    picture = page(POEM).crop((0, 0, 160, 160))
    planes = np.moveaxis(np.asarray(picture) / np.float32(255), 2, 0).copy()  # A strided sum rounds more.
    features = np.moveaxis(page_features(planes, np.ones_like(planes[:1])), 0, 2)[None]
    finder = load_model(FINDER)
    wanted = assemble(finder.architecture, finder.variables)(features, Plan({}))
    np.testing.assert_allclose(look.look_at(picture, 1).cells.reshape(28, -1).T, wanted[0], atol=5e-3)
    whole = look.look_at(page(POEM), 1).ink()
    monkeypatch.setattr(look, "_TILE", 128)
    assert 0 < np.abs(look.look_at(page(POEM), 1).ink() - whole).max() < 0.1


def test_a_far_speck_does_not_move_a_character_along_its_line():
    ink, centres = np.zeros((48, 200)), np.full((12, 50, 2), (170.0, 24))  # The finder gives all the ink one centre.
    ink[4:44, 150:190] = ink[20:28, 4:12] = 1
    groups = groups_of(Found(np.array([[150.0, 4, 190, 44]]), np.ones(1), ink, 1.0, centres), np.arange(1))
    assert boxes_of([group.pieces for group in groups]).tolist() == [[150, 4, 190, 44], [4, 20, 12, 28]]
    assert [group.score for group in groups] == [1, 0]


def test_the_one_trainer_trains_a_finder(tmp_path, hccr):
    data = {"pages": 8, "add_classes": "", "spliced": 0, "synthetic": {"classes": 4, "train_writers": 2}}
    changes = {"data": data, "features.grid": 64, "features.size": 48, "optimiser.kind": "adamw"}
    train(
        load_config(
            "finder:small", changes | {"train": {"steps": 20, "batch_size": 2, "log_every": 10, "evaluations": 0}}
        ),
        tmp_path,
    )
    losses = [json.loads(line)["loss"] for line in (tmp_path / "metrics.jsonl").read_text().splitlines()]
    assert losses[-1] < losses[0]
    code, _, notes = hccr("export", tmp_path, "finder.npz")
    assert (code, "class means" in notes) == (0, False)
    assert look.look_at(page("明"), 1, model=tmp_path / "finder.npz").ink().shape == page("明").size
    assert "only as an .npz" in hccr("export", tmp_path, "finder.onnx")[2]
    page("明").save(tmp_path / "a.png")
    assert "it is a finder" in hccr("recognize", "--model", "finder.npz", "a.png")[2]


def test_characters_that_are_cut_out_keep_their_true_labels(shipped):
    config = tiny_config({"features.kind": "gradients", "data.classes": 0, "data.cut_out": 48, "data.label_noise": 0.5})
    ink = template_writers("永我北回1", 2)
    splits = with_cutouts(splits_for(config, ink, template_writers("永", 1, 1)), config)
    cut = splits.train.with_labels(splits.true_labels).select(splits.added)
    assert 30 < len(cut) <= 48
    assert cut.kinds == ("images",)
    assert (splits.train.labels != splits.true_labels).sum() == round(len(splits.train) / 2)
    read = [found[0].text for found in shipped.candidates(cut, only=cut.vocabulary)]
    assert np.mean(np.array(cut.vocabulary)[cut.labels] == read) > 0.9


def test_common_hanzi_get_running_hands():
    config = tiny_config({"data.classes": 0, "data.running": 3})
    splits = splits_for(config, synthetic_dataset(8, 2), synthetic_dataset(8, 1, "test"))
    assert np.bincount(splits.train.labels[splits.added]).tolist() == [3] * 8


@pytest.mark.parametrize(("name", "most"), [("hwdb2-pages", 0.15), ("photo-pages", 0.1)])
def test_real_pages(hccr, real_data, name, most):
    assert hccr("evaluate", real_data / "lines" / name / "labels.tsv", "--json")[1][0]["cer"] < most

"""Pictures of one character: generated clutter, and the finder that takes it off again."""

import importlib
import json

import numpy as np
import pytest
from helpers import ROOT, drawn, image_bytes, tiny_config
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage

from hccr_jax import HccrError, load_dataset
from hccr_jax.data import store
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.clutter import CLUTTER, cluttered, random_clutter
from hccr_jax.data.synthesis.glyphs import font_glyph, narrowed, pen_glyph, widened
from hccr_jax.data.synthesis.writers import synthetic_dataset, template_writers
from hccr_jax.data.templates import template
from hccr_jax.formats.options import ReadOptions
from hccr_jax.imaging import look
from hccr_jax.imaging.canvas import onto_canvas, plain_marks, shaded_canvas

RED, BLUE = (220, 70, 70), (150, 190, 240)
FRAME = [(4, 4, 195, 4), (195, 4, 195, 195), (4, 195, 195, 195), (4, 4, 4, 195)]
CROSS = [line for at in range(4, 195, 12) for line in ((at, 100, at + 6, 100), (100, at, 100, at + 6))]
DIAGONALS = [line for at in range(4, 190, 12) for line in ((at, at, at + 6, at + 6), (at, 199 - at, at + 6, 193 - at))]
RULES = [(0, at, 200, at) for at in range(20, 200, 40)]
PAPERS = {
    "box": (FRAME, "black"),
    "tianzige": (FRAME + CROSS, RED),
    "mizige": (FRAME + CROSS + DIAGONALS, RED),
    "ruled": (RULES, BLUE),
    "squared": (RULES + [(y, x, far_y, far_x) for x, y, far_x, far_y in RULES], BLUE),
}


def written(character, paper="", ground="white", ink="black"):
    """Made by other means than the generator that the finder learnt from."""
    image = Image.new("RGBA", (200, 200), ground)
    for line in PAPERS[paper][0] if paper else ():
        ImageDraw.Draw(image).line(line, PAPERS[paper][1], 2)
    if character:
        image.paste(ink, (20, 20), ImageOps.invert(drawn(character, 160, 6)))
    return image


def dark_app():
    screen = Image.new("RGB", (300, 400), (24, 24, 26))
    screen.paste(written("永", ground=(44, 44, 50), ink="white").resize((250, 250)), (25, 45))
    ImageDraw.Draw(screen).rounded_rectangle((90, 335, 210, 375), 10, (60, 130, 250))
    return screen


IMAGES = {
    **{paper: lambda paper=paper: written("永", paper) for paper in PAPERS},
    "dark margin": lambda: ImageOps.expand(written("永"), 20, (20, 20, 20)),
    "gray margin": lambda: ImageOps.expand(written("永"), 40, (236, 236, 236)),
    "dark app": dark_app,
    "transparent": lambda: written("永", "tianzige", (0, 0, 0, 0)),
    "faint": lambda: written("永", "ruled", ink=(205, 205, 205)),
    "large": lambda: written("永", "mizige").resize((1500, 1500)),
}


@pytest.mark.parametrize("name", IMAGES)
def test_the_character_is_read_through_clutter(shipped, name):
    assert shipped.recognize(IMAGES[name]())[0].text == "永"


@pytest.mark.parametrize("paper", ["", "box", "tianzige", "ruled"])
def test_characters_that_look_like_stationery_are_kept(shipped, paper):
    assert [found[0].text for found in shipped.recognize_batch([written(each, paper) for each in "口田国一"])] == [
        *"口田国一"
    ]


@pytest.mark.parametrize("margin", [(20, 20, 20), (20, 24, 50)])
def test_a_small_faint_character_in_a_dark_margin_is_not_blank(shipped, margin):
    sheets = [Image.new("RGB", (70, 70), "white") for _ in range(4)]
    for sheet, character in zip(sheets, "猜该骇龟", strict=True):
        sheet.paste((150, 150, 150), (13, 13), ImageOps.invert(drawn(character, 176, 5)).reduce(4))
    found = shipped.recognize_batch([ImageOps.expand(sheet, 29, margin) for sheet in sheets], top=3)
    assert all(label in [each.text for each in own] for label, own in zip("猜该骇龟", found, strict=True))


@pytest.mark.parametrize("paper", PAPERS)
def test_an_empty_cell_is_blank(paper):
    with pytest.raises(HccrError, match="Character 1: it is blank"):
        dataset_of([written("", paper)])


def likeness(image):
    """The correlation of the finder's canvas with thresholding's. A lost stroke moves and rescales all the others."""
    canvases = (dataset_of([image], ReadOptions(find_character=each)).image(0) for each in (True, False))
    found, wanted = (ndimage.gaussian_filter(np.float32(canvas), 1.5) for canvas in canvases)
    shifted = (np.roll(found, rows, axis=0) for rows in (-1, 0, 1))  # Centring rounds to a whole pixel.
    return max(np.corrcoef(each.ravel(), wanted.ravel())[0, 1] for each in shifted)


@pytest.mark.parametrize("character", "永我川儿北回疆")
def test_a_clean_image_keeps_all_its_strokes(character):
    assert likeness(drawn(character)) > 0.93


def test_each_awkward_kind_of_picture_is_read(shipped, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    kinds, rng = importlib.import_module("picture_kinds"), np.random.default_rng(0)
    for name, draw in kinds.KINDS.items():
        assert [shipped.recognize(draw(template(each), rng))[0].text for each in "永我北"] == [*"永我北"], name
    assert [shipped.recognize(kinds.ruled(each, rng))[0].text for each in "口田"] == [*"口田"]


def test_thick_strokes_keep_their_outline_and_fade_towards_it():
    page = Image.new("L", (100, 100), 255)
    page.paste(0, (20, 42, 80, 58))
    marks = plain_marks(np.asarray(page))
    across = shaded_canvas(marks)[:, 32]
    assert np.count_nonzero(across) == 16 > np.count_nonzero(onto_canvas(marks)[:, 32])
    np.testing.assert_allclose(across[24:32], 255 * np.arange(1, 9) / 8, atol=1)
    fine = plain_marks(np.asarray(drawn("永")))
    np.testing.assert_array_equal(shaded_canvas(fine), onto_canvas(fine))


def photographed(page, paleness):
    light = np.linspace(0.9, 0.55, page.width)[None] * (paleness + (1 - paleness) * np.asarray(page) / 255)
    return np.random.default_rng(0).normal(255 * light, 4).astype(np.uint8)


@pytest.mark.parametrize(
    ("label", "pen", "paleness"), [("一", 2, 0.6), ("人", 1, 0.35), ("人", 3, 0.35), ("二", 2, 0.35)]
)
def test_a_simple_character_in_a_fine_pen_on_a_photo_is_found_whole(label, pen, paleness):
    page = Image.new("L", (480, 360), 255)
    page.paste(drawn(label, 220, pen), (130, 70))
    assert likeness(photographed(page, paleness)) > 0.9


@pytest.mark.parametrize("side", [700, 1300])
def test_hairlines_are_found_though_a_stroke_that_was_gone_over_is_darker(side):
    strokes = template("逛")
    scan = drawn([*strokes, strokes[0] + 0.004, strokes[0] + 0.008], side, 2)
    assert likeness(scan) > 0.9


@pytest.mark.parametrize("paper", PAPERS)
def test_a_photo_of_empty_paper_with_fine_rules_is_blank(paper):
    page = Image.new("L", (480, 480), 255)
    for line in PAPERS[paper][0]:
        ImageDraw.Draw(page).line([2.4 * each for each in line], 0)
    with pytest.raises(HccrError, match="blank"):
        dataset_of([photographed(page, 0.35)])


def test_evaluate_counts_blank_images_and_the_finder_can_be_left_out(hccr, tmp_path):
    (tmp_path / "set/永").mkdir(parents=True)
    for name, character in (("a", "永"), ("b", "")):
        (tmp_path / f"set/永/{name}.png").write_bytes(image_bytes(written(character, "tianzige")))
    code, lines, _ = hccr("evaluate", "--model", "offline", "--report", "report", "set")
    assert (code, "Not scored: 1 blank. With the blank ones as errors, top-1 is 50.00%." in lines) == (0, True)
    assert json.loads((tmp_path / "report/evaluation.json").read_text("utf-8"))["blank"] == 1
    assert len(load_dataset(tmp_path / "set", find_character=False)) == 2


def test_other_finder_weights_do_not_reuse_cached_canvases(tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "CACHE_FROM_BYTES", 0)
    (image := tmp_path / "a.png").write_bytes(image_bytes(written("永", "box")))
    stores = []
    for digest in ("first", "first", "second"):
        monkeypatch.setattr(look, "weights_digest", digest.upper)
        load_dataset(image)
        stores.append(len(list(tmp_path.glob("cache/data/*/store.json"))))
    assert stores == [1, 1, 2]


@pytest.mark.parametrize("name", CLUTTER)
def test_each_kind_of_clutter_shows_and_the_mask_holds_only_the_character(name):
    glyph = pen_glyph(template("永"), 8, np.random.default_rng(0))

    def scenes(glyph, clutter):
        return [cluttered(glyph, clutter, np.random.default_rng(seed), [glyph or NEIGHBOUR]) for seed in range(4)]

    assert [scene.image for scene in scenes(glyph, {name})] != [scene.image for scene in scenes(glyph, set())]
    assert all(scene.mask.size == scene.image.size and scene.mask.getbbox() for scene in scenes(glyph, {name}))
    assert not any(scene.mask.getbbox() for scene in scenes(None, {name}))


NEIGHBOUR = Image.new("L", (60, 60), 255)


def test_any_mixture_can_be_drawn_and_a_clean_scene_is_its_mask():
    rng = np.random.default_rng(0)
    glyphs = [pen_glyph(strokes, 4, rng) for strokes in (template("一"), template("疆"), [np.zeros((1, 2))])]
    assert all(cluttered(glyphs[at % 3], random_clutter(rng), rng, glyphs).mask.getbbox() for at in range(300))
    image, mask = cluttered(glyphs[1], (), rng)
    assert np.corrcoef(np.ravel(image.convert("L")), np.ravel(mask))[0, 1] < -0.99
    assert np.sum(narrowed(glyphs[1])) < np.sum(glyphs[1]) < np.sum(widened(glyphs[1], 4))
    with pytest.raises(HccrError, match="no clutter 'boxes'. Did you mean box"):
        cluttered(None, {"boxes"}, rng)


def test_a_config_adds_print_and_clutter(tmp_path):
    (font := tmp_path / "latin.ttf").write_bytes(ImageFont.load_default(20).font_bytes)
    assert (font_glyph(str(font), "永"), font_glyph(str(font), "A").mode) == (None, "L")
    changes = {"features.kind": "gradients", "data.add_classes": "digits", "data.template_writers": 1}
    splits = splits_for(tiny_config(changes | {"data.fonts": font, "data.cluttered": 20}), synthetic_dataset(8, 10))
    images = splits.train.of_kind("images")
    printed = images.select(np.array(images.source_names)[images.index["source"]] == "printed")
    assert [images.vocabulary[label] for label in printed.labels] == list("0123456789")
    assert 15 <= len(images) - len(printed) <= 20
    assert splits.added[splits.train.is_kind("images")].all()
    assert printed.image(1).any(axis=0).sum() < 0.7 * printed.image(0).any(axis=0).sum()  # 1 is narrower than 0.
    with pytest.raises(HccrError, match="nowhere.ttf: cannot be read as a font"):
        splits_for(tiny_config(changes | {"data.fonts": "nowhere.ttf"}), synthetic_dataset(8, 10))


def test_a_pen_with_square_ends_stops_at_the_strokes_ends():
    level = [np.stack([np.linspace(0, 1, 30), np.full(30, 0.5)], axis=1)]
    square, rounded = (pen_glyph(level, 24, np.random.default_rng(0), rounded=each) for each in (False, True))
    assert abs(square.width - 128) <= 1
    assert abs(rounded.width - 128 - rounded.height) <= 2


@pytest.mark.parametrize(("labels", "expected"), [("永人疆", "人人永永"), ("疆囊", "")])
def test_markers_write_only_simple_characters_and_broadly(labels, expected, tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path))
    ink = template_writers(labels, 2)
    config = tiny_config({"features.kind": "gradients", "data.classes": 0, "data.markers": 2000})
    images = splits_for(config, ink, ink).train.of_kind("images")
    assert "".join(sorted(images.vocabulary[label] for label in images.labels)) == expected
    assert all(ndimage.binary_erosion(image > 128, np.ones((3, 3))).any() for image in images.images)

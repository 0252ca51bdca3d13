"""The shipped models of over 10,000 classes: traditional forms, symbols, look-alikes and real pens."""

import string

import numpy as np
import pytest
from helpers import ROOT, drawn

from hccr_jax import Recognizer, load_config, load_dataset, make_dataset, train
from hccr_jax.data.templates import template

FIVE = [[(80, 0), (20, 0), (15, 45), (50, 38), (80, 55), (80, 85), (50, 100), (12, 90)]]
LETTER_A = [[(0, 100), (40, 0), (80, 100)], [(15, 62), (65, 62)]]


def texts(candidates):
    return [candidate.text for candidate in candidates]


def together(text, *step):
    return [stroke + at * np.array(step) for at, each in enumerate(text) for stroke in template(each)]


def test_the_default_is_ink_with_image_for_pictures(shipped):
    codes = (bytes([row, cell]) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    gb2312 = "".join(code.decode("gb2312", "ignore") for code in codes)
    assert {*gb2312, *string.printable.strip(), *"，。？"} <= {*shipped.vocabulary}
    assert (shipped.shipped, shipped.kinds) == ("ink", ("ink", "images"))
    assert shipped.vocabulary == shipped.classifiers[0].characters
    assert {*Recognizer.load("image").vocabulary} == {*shipped.vocabulary}


def test_traditional_and_rarer_characters_are_read(shipped):
    labels = [*"國龍學愛饕鑫"]
    for make in (template, drawn):
        assert [found.text for (found,) in shipped.recognize_batch(map(make, labels), top=1)] == labels


def test_digits_and_letters_are_read(shipped):
    for ink, label in ((FIVE, "5"), (LETTER_A, "A")):
        assert texts(shipped.recognize(ink, 1, charset="digits,latin")) == [label]
        assert label in texts(shipped.recognize(ink, 3))


@pytest.mark.parametrize("hanzi", "一二十口丁卜了")
def test_in_varied_hands_a_simple_hanzi_comes_before_the_symbols_like_it(shipped, hanzi):
    """Eight simulated writers, stored, since a scrawled 丁 or 卜 may really be a T or an r."""
    hands = load_dataset(ROOT / "tests/inputs/simple-hanzi.jsonl")
    firsts = [
        found.text for (found,) in shipped.candidates(hands.select(hands.labels == hands.vocabulary.index(hanzi)), 1)
    ]
    assert firsts.count(hanzi) >= 6


def test_a_common_hanzi_comes_before_its_rare_twin(shipped):
    square_sun = [[(0, 0), (0, 100)], [(0, 0), (85, 0), (85, 100)], [(0, 50), (85, 50)], [(0, 100), (85, 100)]]
    assert texts(shipped.recognize(square_sun, 2)) == ["日", "曰"]
    assert [texts(shipped.recognize(template(label), 1))[0] for label in "日曰已巳"] == list("日曰已巳")


def test_a_stray_tap_and_a_tilt_change_nothing(shipped):
    strokes, (sine, cosine) = template("我"), (np.sin(0.35), np.cos(0.35))
    for ink in ([*strokes, [(3.5, 3.0)]], [stroke @ [[cosine, sine], [-sine, cosine]] for stroke in strokes]):
        assert texts(shipped.recognize(ink, 1)) == ["我"]


@pytest.mark.parametrize("name", ["ink", "ink-free"])
def test_a_clear_character_scores_high_and_what_is_none_low(name, caplog):
    recognizer = Recognizer.load(name)
    assert recognizer.recognize(template("我"))[0].score > 0.9
    assert not caplog.text
    scribbles = list(map(list, np.random.default_rng(0).normal(size=(20, 3, 40, 2)).cumsum(axis=2)))
    several = [together(*each) for each in (("明天", 1, 0), ("我们", 0, 0), ("我们明天去北京看朋友", 1, 0))]
    crossed = [*template("我"), [(at % 2, at / 9) for at in range(10)]]
    assert sum(found.score > 0.5 for (found,) in recognizer.recognize_batch(scribbles, top=1)) <= 1
    assert min(recognizer.recognize(ink).no_character for ink in (*several, crossed)) > 0.5
    assert "hccr read" in caplog.text


@pytest.mark.parametrize("step", [(1, 0), (0, 1)])
@pytest.mark.parametrize(
    "name", ["ink", pytest.param("ink-free", marks=pytest.mark.xfail(strict=True, reason="A limit on its card"))]
)
def test_a_word_that_looks_like_one_character_is_none(name, step):
    assert Recognizer.load(name).recognize(together("中国", *step)).no_character > 0.5


@pytest.mark.parametrize("name", ["ink", "ink-free"])
def test_first_strokes_are_completed(name):
    recognizer = Recognizer.load(name)
    for character, strokes in (("谢", 9), ("我", 5), ("爱", 7), ("新", 10), ("大", 3)):
        assert character in texts(recognizer.recognize(template(character)[:strokes], partial=True))


@pytest.mark.parametrize("name", ["ink", "ink-free"])
def test_composed_characters_and_a_beginners_shapes_are_read(name):
    recognizer = Recognizer.load(name)
    assert [found.text for (found,) in recognizer.recognize_batch(map(template, "咗冇啲嘅喺佢哋嚟己已"), 1)] == [
        *"咗冇啲嘅喺佢哋嚟己已"
    ]
    assert texts(recognizer.recognize(template("〇"), 1, context="二〇")) == ["〇"]
    apex = [[(50, 0), (5, 100)], [(50, 0), (95, 100)]]
    loop = [[(10, 25), (10, 65), (90, 65), (90, 25), (10, 25)], [(50, 0), (50, 100)]]
    assert [recognizer.recognize(ink)[0].text for ink in (apex, loop)] == ["人", "中"]


def test_ink_adapts_and_keeps_a_profile(shipped, tmp_path):
    person, ink = shipped.copy(), template("末")
    person.adapt([ink] * 8, ["未"] * 8)
    person.save_profile(tmp_path / "me.npz")
    person.reset()
    assert texts(person.recognize(ink, 1)) == ["末"]
    person.load_profile(tmp_path / "me.npz")
    assert (person.shipped, texts(person.recognize(ink, 1))) == ("ink", ["未"])


def test_the_free_model_reads_ink_and_brings_no_research_weights():
    free = Recognizer.load("ink-free")
    assert free.kinds == ("ink",)
    assert [texts(found)[0] for found in free.recognize_batch(list(map(template, "永國我")))] == [*"永國我"]


def test_ink_is_fine_tuned_on_new_classes(tmp_path):
    shapes, rng = {"△": [(0, 1), (0.5, 0), (1, 1), (0, 1)], "✓": [(0, 0.5), (0.3, 1), (1, 0)]}, np.random.default_rng(0)
    data = make_dataset([[rng.normal(shape, 0.05)] for shape in [*shapes.values()] * 5], [*shapes] * 5)
    config = load_config("ink:finetune", {"train.steps": 30})
    assert train(config, tmp_path, train_data=data, test_data=data)["top1"] == 1
    assert "research use only" in Recognizer.load(tmp_path).classifiers[0].notice.lower()

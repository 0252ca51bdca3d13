"""Reading lines of ink: the composer, the segmenter's training, `TextReader` and `hccr read`."""

import csv
import dataclasses
import json
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import drawn

from hccr_jax import HccrError, Recognizer, TextReader, evaluate_text, export, load_config, train
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.line_windows import line_windows, point_classes
from hccr_jax.data.synthesis.lines import Composer, Spacing
from hccr_jax.data.templates import template
from hccr_jax.evaluation.text_errors import comparable, count_errors
from hccr_jax.formats import limits
from hccr_jax.formats.wptt import read_wptt
from hccr_jax.ink.raw import RawInk
from hccr_jax.ink.simplification import corner_rows
from hccr_jax.text.estimation import estimate
from hccr_jax.text.places import POINT_CLASSES
from hccr_jax.training.losses import pointwise_cross_entropy

TEXT = "我们明天去北京看朋友"
HANDS = in_memory(casual_chunks(sorted(set(TEXT)), 16, 5))


def written(text, step=(110, 0), start=(0, 0)):
    """Each character's template in a box of 100, one step after the last."""
    return [
        (100 * stroke + start + at * np.array(step)).tolist()
        for at, each in enumerate(text)
        for stroke in template(each)
    ]


def mark(character, size, x, y):
    return [(size * stroke + (x, y)).tolist() for stroke in template(character)]


def strokes_of(line):
    return np.split(line.ink.xy, np.flatnonzero(line.ink.opens)[1:])


def wptt_file(*lines):
    strokes = [np.rint(10 * np.array(stroke)).astype("<u2") for _, own in lines for stroke in own]
    header = b"WPTT\0\0\0\0a comment\0" + struct.pack("<20sH20s", b"GB", 2, b"short")
    body = b"".join(struct.pack("<H", len(stroke)) + stroke.tobytes() for stroke in strokes) + struct.pack(
        "<H", len(lines)
    )
    for label, own in lines:
        codes = [b"\xff\xff" if each == "\ufffd" else each.encode("gbk").ljust(2, b"\0") for each in label]
        body += struct.pack(f"<{len(own) + 2}H", len(own), *range(len(own)), len(codes)) + b"".join(codes)
    return struct.pack("<I", 4 + len(header)) + header + struct.pack("<iiI", len(body), 0, len(strokes)) + body


@pytest.fixture(scope="module")
def reader():
    return TextReader.load()


@pytest.mark.parametrize(("layout", "axis"), [("row", 0), ("column", 1), ("overlaid", None)])
def test_the_composer_lays_characters_out(layout, axis):
    rng = np.random.default_rng(0)
    line = Composer(HANDS).compose(TEXT, layout, rng, dataclasses.replace(Spacing.draw(rng), slope=0, drift=0, gap=0.2))
    centres = np.array([line.ink.xy[line.owners == at].mean(axis=0) for at in range(len(TEXT))])
    for each in (0, 1):
        assert (np.diff(centres[:, each]) > 0.4).all() if each == axis else np.ptp(centres[:, each]) < 0.8


def test_joins_late_strokes_and_breaks_are_labelled():
    rng = np.random.default_rng(1)
    spacing = dataclasses.replace(Spacing.draw(rng), joining=1, lateness=1, gap=0)
    line = Composer(HANDS).compose(f"{TEXT}\n{TEXT}\n{TEXT}", "row", rng, spacing)
    rows, kept = corner_rows(line.ink)
    names = np.array(POINT_CLASSES)[point_classes(line, kept)]
    assert [(names == name).sum() for name in ("gap", "break")] == [3 * len(TEXT) - 3, 2]
    assert not rows[names == "gap", 2].all()
    assert (names == "late").any()
    assert (line.owners[kept] < np.maximum.accumulate(line.owners[kept]))[names == "late"].mean() > 0.5


def test_corners_depend_on_neither_the_unit_nor_the_sampling():
    strokes = [np.array(stroke) for stroke in written("明天")] + [np.array([[230.0, 90.0]])]
    dense = [np.concatenate([*np.linspace(own[:-1], own[1:], 7, endpoint=False, axis=1), own[-1:]]) for own in strokes]
    rows = [corner_rows(RawInk.of([each]))[0] for each in (strokes, [own * 1e9 - 5e12 for own in dense])]
    np.testing.assert_allclose(*rows, atol=1e-6)
    assert rows[0][-2:, 2].tolist() == [1, 0]


def test_the_pointwise_loss_leaves_padding_out():
    windows = line_windows(HANDS, 4, 64, 0)
    labels, logits = windows.targets(np.arange(4)), np.random.default_rng(0).normal(size=(4, 64, len(POINT_CLASSES)))
    assert (labels[:, 0] < 0).all()
    wanted = [
        sum(np.log(np.exp(x).sum()) - x[y] for x, y in zip(*pair, strict=True) if y >= 0) / 64
        for pair in zip(logits, labels, strict=True)
    ]
    np.testing.assert_allclose(pointwise_cross_entropy(logits, labels), wanted, rtol=1e-5)


def test_the_one_trainer_trains_a_segmenter_that_reads(hccr, tmp_path):
    small = {"data.add_classes": "", "data.template_writers": 0, "data.lines": 600, "features.points": 64}
    small |= {"model.options.widths": (24, 32), "train.steps": 150, "train.batch_size": 16}
    assert train(load_config("segmenter", small), tmp_path / "run", HANDS, HANDS)["top1"] > 0.93
    export(tmp_path / "run", tmp_path / "mine.npz")
    assert TextReader.load("ink-free", segmenter=tmp_path / "mine.npz").read(written("北京", (150, 0))).text == "北京"
    assert "it is a segmenter" in hccr("recognize", "--model", "run", "a.json")[2]
    assert "it is a segmenter" in hccr("export", "run", "a.onnx")[2]
    assert "it is not a segmenter" in hccr("read", "--segmenter", "online", "a.json")[2]


@pytest.mark.parametrize("model", ["ink", "ink-free"])
def test_rows_columns_and_characters_over_one_another_are_told_apart(model):
    reader = TextReader.load(model)
    for step in ((110, 0), (0, 110), (0, 0), (108, -9)):
        assert reader.read(written(TEXT, step)).text == TEXT
    assert reader.read(written("今天天气") + written("非常好", start=(0, 150))).text == "今天天气\n非常好"
    assert (
        reader.read(written("床前明月光", (0, 110)) + written("疑是地上霜", (0, 110), (-150, 0))).text
        == "床前明月光\n疑是地上霜"
    )
    assert ("Research" in reader._segmenter.model.notice) == (model == "ink")


def test_varied_hands_are_read(reader):
    composer, rng = Composer(HANDS), np.random.default_rng(0)
    texts = [reader.read(strokes_of(composer.compose(TEXT, "row", rng))).text for _ in range(10)]
    assert sum(sum(count_errors(TEXT, comparable(text))) for text in texts) <= 5


def test_each_character_keeps_its_strokes_box_and_candidates(reader):
    strokes = written("明天", start=(300, -40))
    ((first, second),) = (line.characters for line in reader.read(strokes).lines)
    assert (first.strokes, second.strokes) == (tuple(range(8)), tuple(range(8, 12)))
    points = np.concatenate(strokes[8:])
    assert second.box == pytest.approx((*points.min(axis=0), *points.max(axis=0)))
    assert second.candidates[0] == ("天", second.score)
    assert 0.9 < second.score <= sum(score for _, score in second.candidates) <= 1 + 1e-6
    turned = reader.read([np.array(stroke) * (1, -1) for stroke in strokes], y_up=True).lines[0].characters[1]
    assert turned.box == pytest.approx((second.box[0], -second.box[3], second.box[2], -second.box[1]))


def test_a_joining_stroke_and_a_late_one_go_to_their_characters(reader):
    strokes = written("十分好")
    text = reader.read([strokes[0], strokes[1] + strokes[2], *strokes[3:]])
    assert (text.text, [each.strokes for each in text.lines[0].characters[:2]]) == ("十分好", [(0, 1), (1, 2, 3, 4)])
    strokes = written("我们的国家")
    text = reader.read([*strokes[:6], *strokes[7:20], strokes[6], *strokes[20:]])
    assert (text.text, text.lines[0].characters[0].strokes) == ("我们的国家", (0, 1, 2, 3, 4, 5, 19))


@pytest.mark.parametrize(
    ("shape", "size", "top", "wanted"),
    [
        ("c", 45, 45, "c"),
        ("c", 85, 8, "C"),
        ("o", 22, 70, "。"),
        pytest.param("o", 48, 42, "o", marks=pytest.mark.xfail(strict=True, reason="A limit in docs/lines.md")),
        ("'", 40, 65, ","),
        ("'", 40, -5, "'"),
    ],
)
def test_size_and_place_settle_look_alikes(reader, shape, size, top, wanted):
    strokes = written("我们") + mark(shape, size, 225, top) + written("朋友", start=(240 + size, 0))
    found = reader.read(strokes, language=False, only="我们朋友cC。o,'").text
    assert found == f"我们{wanted}朋友"


def test_a_circle_is_a_letter_a_zero_or_a_stop(reader):
    word = mark("n", 48, 225, 42) + mark("o", 48, 275, 42)
    assert reader.read(written("我们") + word + written("朋友", start=(340, 0))).text == "我们no朋友"
    number = [stroke for at, each in enumerate("010") for stroke in mark(each, 75, 220 + 65 * at, 15)]
    assert reader.read(written("电话") + number).text == "电话010"
    assert reader.read(written("好的") + mark("0", 22, 220, 70)).text == "好的。"


def test_a_sign_is_read_in_either_width(reader):
    strokes = written("我们") + mark("?", 80, 225, 10) + written("朋友", start=(320, 0))
    scores = [dict(reader.read(strokes, language=each).lines[0].characters[2].candidates) for each in (True, False)]
    assert scores[0]["？"] > 0.5
    prior = dict(zip(reader.recognizer.vocabulary, np.exp(reader.recognizer.log_prior()), strict=True))
    assert min(scores[1]["？"], scores[1]["?"]) > 0.05
    assert 0.2 < (scores[1]["？"] / prior["？"]) / (scores[1]["?"] / prior["?"]) < 5


@pytest.mark.parametrize("character", "明好林小川一八我國")
def test_one_character_comes_out_as_one(reader, character):
    assert (
        reader.read(template(character)).text == reader.recognizer.recognize(template(character))[0].text == character
    )


def test_context_words_charset_and_a_language_model_each_settle_a_doubt(reader, tmp_path):
    between = [(a + b) / 2 for a, b in zip(*([own[[0, -1]] for own in template(each)] for each in "未末"), strict=True)]
    assert [reader.read(between, context).text for context in ("这个周", "他们从")] == ["末", "未"]
    assert [reader.recognizer.recognize(between, context=each)[0].text for each in ("这个周", "他们从")] == ["末", "未"]
    name = written("李") + [(100 * stroke + (110, 0)).tolist() for stroke in between]
    for word in ("李未", "李末"):
        assert reader.read(name, words=[word]).text == reader.read(name, words=word, language=False).text == word
        estimate(f"{word}\n" * 50).save(tmp_path / "mine.npz")
        assert TextReader(reader.recognizer, language_model=tmp_path / "mine.npz").read(name).text == word
    assert reader.read(written("100", (70, 0)), charset="digits").text == "100"


def test_one_more_stroke_scores_only_new_edges_and_adapting_forgets_them(monkeypatch):
    reader, strokes, scored = TextReader.load(), written(TEXT), []
    score = Recognizer.log_probabilities
    monkeypatch.setattr(
        Recognizer, "log_probabilities", lambda self, data: scored.append(len(data)) or score(self, data)
    )
    reader.read(strokes[:-1])
    assert sum(scored) >= len(TEXT)
    scored.clear()
    text = reader.read(strokes)
    assert 1 <= sum(scored) <= 3
    assert text == TextReader.load().read(strokes)
    reader.recognizer.adapt([template("友")] * 8, ["发"] * 8)
    assert reader.read(strokes) != text


def test_threads_share_a_reader(reader):
    texts = ["明天", "朋友", "北京"] * 4
    with ThreadPoolExecutor(4) as pool:
        assert [each.text for each in pool.map(reader.read, map(written, texts))] == texts


@pytest.mark.parametrize(
    "ink", [[[(3, 3)]], [[(3, 3)]] * 40, [[(0, 0), (1e300, 1e300)], [(5, 5)]], [[(0, 0), (1e-300, 0)]]]
)
def test_degenerate_ink_gets_finite_scores(reader, ink):
    scores = [each.score for line in reader.read(ink).lines for each in line.characters]
    assert scores
    assert all(0 <= score <= 1 for score in scores)


def test_bad_input_gets_a_message(reader):
    assert reader.read([]).text == ""
    cases = {
        "over the limit": ([[(0, 0), (1, 1)]] * (limits.STROKES + 1),),
        "context should be": (template("永"), 5),
        "words should be": (template("永"), "", None, [5]),
    }
    for message, arguments in cases.items():
        with pytest.raises(HccrError, match=message):
            reader.read(*arguments)


def test_the_command_prints_a_row_for_each_sample_in_order(hccr, tmp_path):
    samples = [
        {"strokes": written("明天")},
        {"strokes": []},
        {"strokes": written("北京") + written("朋友", start=(0, 160))},
    ]
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, samples)))
    (tmp_path / "b.json").write_text("{")
    drawn("永").save(tmp_path / "c.png")
    code, rows, error = hccr("read", "--json", "b.json", "a.jsonl", "c.png", "absent")
    assert [(row["file"], row["status"], row["text"]) for row in rows] == [
        ("b.json", "unreadable", ""),
        ("a.jsonl", "ok", "明天"),
        ("a.jsonl", "blank", ""),
        ("a.jsonl", "ok", "北京\n朋友"),
        ("c.png", "ok", "永"),
        ("absent", "unreadable", ""),
    ]
    assert (code, "2 files cannot be used" in error) == (1, True)
    assert rows[1]["lines"][0]["characters"][1].keys() == {"text", "score", "candidates", "box", "strokes"}
    assert hccr("read", "a.jsonl")[:2] == (0, ["明天", "", "北京", "朋友"])
    assert [row["text"] for row in csv.DictReader(hccr("read", "--csv", "a.jsonl")[1])][:2] == ["明天", ""]
    assert "`hccr read`" in hccr("recognize", "a.jsonl")[1][0]


@pytest.mark.parametrize("name", ["plot.png", "plot.svg"])
def test_a_plot_replaces_only_a_plot(hccr, tmp_path, name):
    (tmp_path / "a.json").write_text(json.dumps(written("明天")))
    assert [hccr("read", "--plot", name, "a.json")[0] for _ in range(2)] == [0, 0]
    assert (tmp_path / name).stat().st_size > 3000
    drawn("永").save(tmp_path / name, "PNG")
    assert "so it is kept" in hccr("read", "--plot", name, "a.json")[2]


def test_evaluate_gives_the_error_rate_of_lines_beside_the_accuracy_of_characters(hccr, reader, tmp_path):
    pairs = [("明天", "明天"), ("北京 人", "北京"), ("朋", "朋"), ("南京", "北京")]
    (tmp_path / "a.jsonl").write_text("\n".join(json.dumps({"label": a, "strokes": written(b)}) for a, b in pairs))
    ((summary,), lines) = hccr("evaluate", "--json", "--report", "out", "a.jsonl")[1], hccr("evaluate", "a.jsonl")[1]
    wanted = {
        "cer": 2 / 7,
        "substitutions": 1,
        "insertions": 0,
        "deletions": 1,
        "text_samples": 3,
        "top1": 1,
        "samples": 1,
    }
    assert {name: summary[name] for name in wanted} == wanted
    assert "Character error rate 28.57%" in lines[-1]
    assert "南京,北京" in (tmp_path / "out/lines.csv").read_text("utf-8")
    assert evaluate_text(reader, tmp_path / "a.jsonl").summary()["cer"] == 2 / 8


def test_a_wptt_page_is_read_and_scored(hccr, tmp_path):
    first, second = written("明天"), written("北京", start=(0, 160))
    (tmp_path / "001-P16.wptt").write_bytes(wptt_file(("明天", first), ("北京", second)))
    assert hccr("read", "001-P16.wptt")[1] == ["明天", "北京"]
    assert hccr("evaluate", "--json", ".")[1][0]["cer"] == 0
    samples = read_wptt(wptt_file(("A\ufffd，", first)), "001-P16.wptt")
    assert (samples.labels, samples.writers) == (["A\ufffd，"], ["001"])
    np.testing.assert_allclose(samples.content.xy, np.concatenate(first), atol=0.05)


def test_a_damaged_wptt_file_is_read_or_refused():
    whole, rng, refused = wptt_file(("明天", written("明天"))), np.random.default_rng(0), 0
    for length in range(len(whole)):
        with pytest.raises(HccrError, match="cut off|not a .wptt"):
            read_wptt(whole[:length], "a.wptt")
    for _ in range(300):
        data = bytearray(whole)
        data[rng.integers(len(data))] = rng.integers(256)
        try:
            assert len(read_wptt(bytes(data), "a.wptt").labels) == 1
        except HccrError:
            refused += 1
    assert refused


def test_the_real_line(reader, real_data):
    assert evaluate_text(reader, real_data / "lines/ink-line.json").summary()["cer"] < 0.15

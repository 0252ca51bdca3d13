"""Ink that is no character or half of one, the prior, and the templates that are composed."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import ROOT

from hccr_jax import HccrError, Recognizer, load_config, train
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.forms import Forms
from hccr_jax.data.synthesis.mishaps import _in_text
from hccr_jax.data.synthesis.prefixes import prefixes_of
from hccr_jax.data.templates import component, compositions, template, template_characters, template_strokes
from hccr_jax.models.classifier import Classifier, load_model
from hccr_jax.text.charsets import in_charset, is_common_big5
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.vocabulary import NO_CHARACTER
from hccr_jax.training.input_pipeline import synthetic_classes
from hccr_jax.training.losses import distillation_loss
from hccr_jax.training.reuse import start_stage

CHARACTERS = "的江河林村明晚饕"
HANDS = in_memory(casual_chunks(CHARACTERS, 40, 0))
SMALL = {
    "data.add_classes": "",
    "data.template_writers": 0,
    "data.no_character": 0.3,
    "data.prefixes": 0.5,
    "model.options": {"width": 8, "kernels": (3,), "body": "16C1-MP2-24L"},
    "model.completion": 16,
    "distortion.degrees": 0.05,
    "calibration.prior": 0.05,
    "train.steps": 350,
    "train.batch_size": 32,
    "train.mask_synthetic": True,
}
BOTH = [*template("明"), *(stroke + (1, 0) for stroke in template("林"))]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("mishaps")
    train(
        load_config("ink:free", SMALL | {"data.prefixes": 1}),
        workdir,
        HANDS,
        in_memory(casual_chunks(CHARACTERS, 4, 1)),
    )
    return workdir


def test_prefixes_end_at_pen_lifts():
    prefixes, whole = prefixes_of(HANDS, 300, 0), {int(start): at for at, start in enumerate(HANDS.index["start"])}
    shares = []
    for at, start in enumerate(prefixes.index["start"]):
        own, source = prefixes.strokes(at), HANDS.strokes(whole[start])
        assert prefixes.labels[at] == HANDS.labels[whole[start]]
        assert [each.tolist() for each in own] == [each.tolist() for each in source[: len(own)]]
        shares.append(len(own) / len(source))
    assert 0.1 < np.mean(np.array(shares) == 1) < np.mean(np.array(shares) < 0.8)


def test_neighbours_follow_one_another_as_in_text():
    vocabulary = tuple("中国人民的一")
    runs = ["".join(vocabulary[at] for at in run) for run in _in_text(vocabulary, 100_000, np.random.default_rng(0))]
    assert sum("中国" in run for run in runs) > 3 * sum("国中" in run for run in runs) + 10
    assert not len(_in_text(("△", "circle"), 100, np.random.default_rng(0)))


def test_writers_are_set_aside_and_real_ink_competes_with_no_character():
    config = load_config("ink:free", SMALL)
    splits = splits_for(config, HANDS, HANDS.select(slice(8)))
    assert len(splits.set_aside.named_writers()) == 4
    assert not splits.set_aside.named_writers() & splits.train.named_writers()
    assert (splits.train.vocabulary[-1], synthetic_classes(config, splits)) == (NO_CHARACTER, ())
    assert (splits.prefixes, (splits.finished.labels == len(CHARACTERS)).sum()) == (144, 87)


def test_a_class_of_one_writer_is_never_set_aside():
    lone = HANDS.select(
        (HANDS.labels > 0)
        | (HANDS.writers == splits_for(load_config("ink:free", SMALL), HANDS, HANDS).set_aside.writers[0])
    )
    assert (splits_for(load_config("ink:free", SMALL), lone, HANDS).finished.labels == 0).any()


def test_a_run_learns_what_is_no_character_and_what_is_half_of_one(run):
    recognizer = Recognizer.load(run)
    assert set(recognizer.vocabulary) == set(CHARACTERS)
    found = recognizer.recognize(BOTH, top=99)
    assert found.no_character == pytest.approx(1 - sum(score for _, score in found), abs=1e-4)
    assert found.no_character > 10 * recognizer.recognize(template("明")).no_character
    assert recognizer.recognize(BOTH, only="明林").no_character == pytest.approx(found.no_character, abs=1e-4)
    for strokes, wanted in ((template("江")[:3], "江河"), (template("林")[:4], "林村")):
        assert {text for text, _ in recognizer.recognize(strokes, 2, partial=True)} == set(wanted)
    alone, together = (recognizer.recognize_batch([template("江")[:3]] * count, partial=True)[0] for count in (1, 9))
    assert dict(alone) == pytest.approx(dict(together), abs=0.01)


def test_the_prior_is_apart_from_the_weights(run):
    model = load_model(run / "model.npz")
    prior, frequencies = model.variables["log_prior"][:-1], shipped_language().log_frequencies(model.characters)
    np.testing.assert_allclose(
        prior - prior[0], model.config.calibration.prior * (frequencies - frequencies[0]), atol=1e-5
    )
    weights = {name: model.variables[name] for name in ("weights", "state")}
    plain = next(Classifier(model.config, model.vocabulary, weights).log_probabilities(HANDS))
    wanted = model.variables["sharpness"] * plain + model.variables["log_prior"]
    np.testing.assert_allclose(
        next(model.log_probabilities(HANDS)), wanted - np.logaddexp.reduce(wanted, 1)[:, None], atol=1e-3
    )
    assert list(json.loads((run / "summary.json").read_text())["stages"]) == ["network", "calibration"]


def test_a_model_without_completion_can_start_from_one_with_it(run):
    config = load_config("ink:free", SMALL | {"model.completion": 0, "model.start_from": run})
    assert "completion" not in start_stage(Classifier(config, HANDS.vocabulary), HANDS)[0]["weights"]
    with pytest.raises(HccrError, match="does not complete"):
        Recognizer.load("online").recognize(template("江"), partial=True)


def test_distillation_counts_only_finished_samples_that_the_teacher_gets_right():
    taught = np.array([[3.0, 0, 0]] * 3)
    logits = taught + np.array([5.0, 6, 7])  # A shift of all alike changes no score.
    assert distillation_loss(logits, taught, np.array([0, 1, 0]), None) == pytest.approx(2 / 3 * 2 / 3)
    assert distillation_loss(logits, taught, np.array([0, 1, 0]), np.array([0, 0, 1], bool)) == pytest.approx(2 / 9)


def test_distillation_keeps_a_model_near_its_start(run, tmp_path):
    def scores(workdir):
        model = load_model(workdir / "model.npz")
        weights = {name: model.variables[name] for name in ("weights", "state")}
        return next(Classifier(model.config, model.vocabulary, weights).log_probabilities(HANDS))

    drifts = []
    for weight in (0.0, 10.0):
        changes = {"model.start_from": run, "train.distillation": weight, "train.steps": 40, "train.label_smoothing": 0}
        train(load_config("ink:free", SMALL | changes), tmp_path / str(weight), HANDS, HANDS)
        drifts.append((scores(tmp_path / str(weight)) - scores(run)).var(axis=1).mean())
    assert drifts[1] < drifts[0] / 2


def test_a_new_class_starts_level_with_the_known_ones():
    known = Recognizer.load("ink").vocabulary
    config = load_config("ink:further")
    samples = in_memory(casual_chunks("俺庵鞍", 8, 0))
    vocabulary = (*(label + "'" if label == "庵" else label for label in known), NO_CHARACTER)
    renamed = dataclasses.replace(samples, vocabulary=tuple(x + "'" * (x == "庵") for x in samples.vocabulary))
    started = Classifier(
        config,
        vocabulary,
        start_stage(Classifier(config, vocabulary), renamed := renamed.with_vocabulary(vocabulary))[0],
    )
    best = np.concatenate(list(started.log_probabilities(renamed))).argmax(axis=1)
    assert (best == renamed.labels).mean() > 0.85


def test_a_stored_model_of_format_3_scores_as_it_did():
    recognizer = Recognizer.load(ROOT / "tests/formats/hybrid-3.npz")
    assert recognizer.recognize(BOTH, 1).no_character == pytest.approx(0.962, abs=0.01)
    for strokes, partial, wanted in (
        (template("明"), False, {"明": 0, "河": -12.9}),
        (template("江")[:3], True, {"江": 0, "明": -15.8}),
    ):
        found = recognizer.recognize(strokes, 2, partial=partial)
        assert {text: np.log(score) for text, score in found} == pytest.approx(wanted, abs=0.3)


def test_every_common_big5_character_and_everyday_cantonese_has_a_template():
    known = set(template_characters())
    assert {*filter(is_common_big5, map(chr, range(0x4E00, 0xA000))), *"〇咗冇啲嘅喺佢哋嚟喆堃玥"} <= known
    assert in_charset("〇", "simplified") == in_charset("〇", "traditional") == ["〇"]
    assert [len(template(each)) for each in "咗冇犇"] == [8, 4, 12]
    points = template_strokes(list(compositions())).xy
    assert 0 <= points.min() < points.max() <= 1


def test_an_earlier_run_keeps_its_classes():
    changes = {"data.add_classes": "traditional", "data.template_writers": 1, "data.composed": False}
    assert "咗" not in (vocabulary := splits_for(load_config("online", changes)).train.vocabulary)
    assert "國" in vocabulary
    assert not set(vocabulary) & set(compositions())


def test_a_form_takes_the_place_of_its_component_and_of_nothing_else():
    plain = template_strokes(["叶", "二"])
    formed = Forms(plain, "beginner.txt").drawn(1, np.random.default_rng(1))
    mouth, kept = np.concatenate(component("叶1-3")), plain.sizes[3:].sum()
    np.testing.assert_array_equal(formed.xy[-kept:], plain.xy[-kept:])
    assert len(formed.xy) < len(plain.xy)
    for corner in (np.min, np.max):
        np.testing.assert_allclose(corner(formed.xy[:-kept], axis=0), corner(mouth, axis=0))

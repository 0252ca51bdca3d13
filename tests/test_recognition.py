import json
import shutil

import numpy as np
import pytest
from helpers import tiny_config

from hccr_jax import HccrError, Recognizer, evaluate
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.recognition.ensemble import combine


@pytest.fixture(scope="module")
def recognizer(trained):
    return Recognizer.load(trained)


def test_candidates_are_ranked_probabilities(recognizer):
    candidates = recognizer.recognize(template("哎"), top=99)
    scores = [candidate.score for candidate in candidates]
    assert candidates[0].text == "哎"
    assert (len(scores), scores, sum(scores)) == (8, sorted(scores, reverse=True), pytest.approx(1, abs=1e-5))
    assert recognizer.recognize(template("哎"), top=3) == candidates[:3]


@pytest.mark.parametrize(
    "form",
    [
        lambda strokes: [stroke * 0.001 - 7 for stroke in strokes],
        lambda strokes: [[(x, y, 0) for x, y in stroke.astype(int)] for stroke in strokes],
        lambda strokes: {"strokes": [[{"x": x, "y": y} for x, y in stroke.tolist()] for stroke in strokes] + [[]]},
    ],
)
def test_the_form_of_the_ink_does_not_matter(recognizer, form):
    strokes = [np.rint(stroke * 255) for stroke in template("埃")]
    assert recognizer.recognize(form(strokes)) == recognizer.recognize(strokes)


def test_a_character_alone_gives_the_rows_that_it_has_in_a_batch():
    rng = np.random.default_rng(0)
    inks = [
        [(unit * rng.uniform(-9, 9, (rng.integers(1, 9), 2))).tolist() for _ in range(rng.integers(1, 9))]
        for unit in rng.choice([0, 1e-9, 1, 1e307], 300)
    ]
    for ink, rows in zip(inks, dataset_of(inks).batch(np.arange(300), 24), strict=True):
        np.testing.assert_array_equal(dataset_of([[[], *ink]]).batch(np.arange(1), 24)[0], rows, strict=True)


def test_scores_do_not_depend_on_the_batch(recognizer):
    dataset = synthetic_dataset(8, 13, "test")
    inks = [dataset.strokes(sample) for sample in range(len(dataset))]
    for ink, in_batch in zip(inks, recognizer.recognize_batch(inks), strict=True):
        assert dict(recognizer.recognize(ink)) == pytest.approx(dict(in_batch), abs=1e-4)
    assert recognizer.recognize_batch([]) == []


@pytest.mark.parametrize(
    ("ink", "top", "cause"), [([], 1, "blank"), ("十", 1, "十: no such file"), ([[[0, 0]]], 0, "top")]
)
def test_bad_calls_are_explained(recognizer, ink, top, cause):
    with pytest.raises(HccrError, match=cause):
        recognizer.recognize(ink, top)


def test_evaluation_agrees_with_the_runs_summary_and_counts_unknown_labels(recognizer, trained):
    summary = json.loads((trained / "summary.json").read_text())
    assert evaluate(recognizer, synthetic_dataset(8, 10, "test")).summary()["top1"] == summary["top1"]
    wider = synthetic_dataset(10, 2, "test")
    backwards = evaluate(recognizer, wider.with_vocabulary(wider.vocabulary[::-1])).summary()
    assert backwards == evaluate(recognizer, wider).summary()
    assert (backwards["samples"], backwards["unknown_labels"]) == (16, 4)


def test_ensemble_methods_on_worked_values():
    members = np.log([[[0.5, 0.1, 0.4]], [[0.45, 0.15, 0.4]], [[0.01, 0.6, 0.39]]])
    np.testing.assert_allclose(np.exp(combine(members, "average")), [[0.96 / 3, 0.85 / 3, 1.19 / 3]])
    np.testing.assert_allclose(np.exp(combine(members, "max")), [[0.5 / 1.5, 0.6 / 1.5, 0.4 / 1.5]])
    assert np.argsort(-combine(members, "vote")[0]).tolist() == [0, 1, 2]
    assert combine(members[1:], "vote").argmax() == 1  # A tie goes to the higher average.


def test_an_ensemble_may_mix_features_and_classes(recognizer):
    other = Classifier(tiny_config(preset="A"), ["十", "阿"])
    alone = dict(recognizer.recognize(template("阿"))), dict(Recognizer.of([other]).recognize(template("阿")))
    expected = {text: (alone[0].get(text, 0) + alone[1].get(text, 0)) / 2 for text in alone[0] | alone[1]}
    assert dict(Recognizer.of([*recognizer.classifiers, other]).recognize(template("阿"))) == pytest.approx(
        expected, abs=1e-6
    )


def test_damaged_and_foreign_models_are_refused(trained, tmp_path):
    path = tmp_path / "model.npz"
    for data in (b"", (trained / "model.npz").read_bytes()[:5000]):
        path.write_bytes(data)
        with pytest.raises(HccrError, match=r"model\.npz: the file is cut off"):
            Recognizer.load(path)
    np.savez(path, header=np.array([print], object))
    with pytest.raises(HccrError, match="not an hccr_jax file"):
        Recognizer.load(path)

    arrays = load_arrays(trained / "model.npz")
    header = json.loads(arrays["header"].tobytes())
    for change, cause in (
        ({"vocabulary": ["a", "b"]}, r"output/bias has shape \(8,\)"),
        ({"format_version": 99}, "version 99"),
    ):
        save_arrays(path, arrays | {"header": np.frombuffer(json.dumps(header | change).encode(), np.uint8)})
        with pytest.raises(HccrError, match=cause):
            Recognizer.load(path)


def test_a_workdir_without_weights_is_refused(trained, tmp_path):
    shutil.copy(trained / "config.json", tmp_path)
    with pytest.raises(HccrError, match="saved no model yet"):
        Recognizer.load(tmp_path)


def test_plain_lists_are_read_as_any_other_points_are():
    rng = np.random.default_rng(0)
    for _ in range(50):
        points = [[int(x), y, *rest] for x, y, *rest in rng.normal(0, 99, rng.integers((1, 2), 5)).tolist()]
        named = [{"x": x, "y": y} for x, y, *_ in points]
        np.testing.assert_array_equal(*dataset_of([[points, named]]).strokes(0))
        points[rng.integers(len(points))][rng.integers(2)] = [True, None, "x", np.nan, 10**400, [1]][rng.integers(6)]
        with pytest.raises(HccrError, match="Character 1: stroke 1: the coordinate"):
            dataset_of([[points]])

"""`charset` and `only`, and the calibration error."""

import copy

import numpy as np
import pytest
from helpers import write_jsonl

from hccr_jax import HccrError, Recognizer, evaluate
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.evaluation.scoring import calibration_error
from hccr_jax.recognition.restriction import Restrictions
from hccr_jax.web.app import create_app

CLASSES = "啊国國7aZ，一"


@pytest.fixture(scope="module")
def mixed(trained):
    """The tiny model, with its eight classes renamed."""
    classifier = copy.copy(Recognizer.load(trained).classifiers[0])
    classifier.vocabulary = tuple(CLASSES)
    return Recognizer.of([classifier])


@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({"charset": "gb1"}, "啊国一"),
        ({"charset": "traditional"}, "啊國一"),
        ({"charset": "digits, Latin"}, "7aZ"),
        ({"charset": ["punctuation", "digits"]}, "7，"),
        ({"only": "一國龘"}, "國一"),
        ({"only": ["一", "國", "a"], "charset": "simplified,latin"}, "a一"),
    ],
)
def test_scores_are_renormalised_over_the_classes_allowed(mixed, options, allowed):
    ink = template("哎")
    free = dict(mixed.recognize(ink))
    expected = {text: free[text] / sum(map(free.get, allowed)) for text in allowed}
    for found in (mixed.recognize(ink, **options), mixed.recognize_batch([ink], **options)[0]):
        assert dict(found) == pytest.approx(expected, abs=1e-4)
        assert found[0].text == max(expected, key=expected.get)


def test_columns_are_remembered_and_bad_restrictions_explained():
    restrictions = Restrictions(CLASSES[:3])
    assert restrictions.columns(None, ["gb1"]) is restrictions.columns(None, iter(["gb1"]))
    for only, charset, cause in [
        (None, "digit", "Did you mean digits"),
        (None, "digits", "None of the model's classes is in the charset digits"),
        ("國", "gb1", "None of the characters allowed is in"),
        ("x", None, "None of the characters allowed is among"),
        (7, None, "only should be text"),
    ]:
        with pytest.raises(HccrError, match=cause):
            restrictions.columns(only, charset)


def test_evaluate_counts_the_samples_that_are_not_allowed(hccr, trained, tmp_path):
    dataset, recognizer = synthetic_dataset(9, 2, "test"), Recognizer.load(trained)
    path = write_jsonl(tmp_path / "ink.jsonl", dataset)
    flags = ["--model", trained, "--json", "--only", "埃哎哀a", "--charset", "gb1", path]
    _, (summary,), err = hccr("evaluate", *flags)
    assert (summary["samples"], summary["outside_charset"], summary["unknown_labels"]) == (6, 10, 2)
    assert "10 sample(s) whose label is outside" in err

    labels = [dataset.vocabulary[label] for label in dataset.labels]
    firsts = [line["candidates"][0] for line in hccr("recognize", *flags)[1]]
    kept = [(first, label) for first, label in zip(firsts, labels, strict=True) if label in "埃哎哀"]
    right, scores = np.array([first["text"] == label for first, label in kept]), [first["score"] for first, _ in kept]
    assert summary["top1"] == right.mean()
    assert summary["calibration_error"] == pytest.approx(calibration_error(np.array(scores), right), abs=1e-4)
    predictions = evaluate(recognizer, dataset, only="埃哎哀").predictions
    assert [recognizer.vocabulary[at] for at in predictions] == [first["text"] for first, _ in kept]


def test_calibration_error_on_worked_values():
    confidences, right = np.array([1, 0.95, 0.5, 0.5, 0.1]), np.array([True, False, True, False, True])
    assert calibration_error(confidences, right) == pytest.approx(2 / 5 * (0.975 - 0.5) + 2 / 5 * 0 + 1 / 5 * 0.9)


def test_the_route_takes_a_charset(mixed, trained):
    client, strokes = create_app(mixed).test_client(), [stroke.tolist() for stroke in template("哎")]
    for charset, allowed in (("digits,latin", "7aZ"), (["digits"], "7"), ("", CLASSES)):
        answer = client.post("/api/recognize", json={"strokes": strokes, "charset": charset}).json
        assert {each["text"] for each in answer["candidates"]} == set(allowed)
    assert client.post("/api/recognize", json={"strokes": strokes, "charset": "x"}).status_code == 400
    hanzi = create_app(Recognizer.load(trained)).test_client()
    assert hanzi.get("/api/model").json["charsets"] == ["gb1", "simplified", "traditional"]

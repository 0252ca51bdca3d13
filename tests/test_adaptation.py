import numpy as np
import pytest
from helpers import write_jsonl

from hccr_jax import Adaptation, HccrError, Recognizer, evaluate
from hccr_jax.data.chunk import chunk_from_strokes
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.training.fitting import class_means

RNG = np.random.default_rng(0)


def scores(recognizer, dataset):
    return np.concatenate(list(recognizer.log_probabilities(dataset)))


@pytest.fixture(scope="module")
def online():
    return Recognizer.load("online")


@pytest.fixture(scope="module")
def slanted():
    """One writer, whose characters lean far more than any that `online` was trained on."""
    source, lean = synthetic_dataset(960, 1, "test"), np.array([[1, -0.55], [0.35, 1]])
    inks = [[stroke @ lean for stroke in source.strokes(sample)] for sample in range(len(source))]
    return in_memory([chunk_from_strokes("", inks, source.vocabulary, ["w"] * len(inks))])


@pytest.mark.parametrize("gamma", [0, 0.1])
def test_the_closed_form_is_the_least_squares_solution(gamma):
    sources, targets, weights = RNG.random((30, 5), "f4"), RNG.random((30, 5), "f4"), RNG.random(30, "f4")
    beta = 0.2 * (weights * (sources**2).sum(axis=1)).sum() / 5
    roots, penalties = np.sqrt(weights)[:, None], np.sqrt([beta] * 5 + [gamma * weights.sum()])
    left = np.vstack([roots * np.c_[sources, np.ones(30)], np.diag(penalties)])
    expected = np.linalg.lstsq(left, np.vstack([roots * targets, penalties[:, None] * np.eye(6, 5)]))[0]
    layer = Adaptation(gamma=gamma, caution=0).solve(sources, targets, weights)
    np.testing.assert_allclose(np.c_[layer.matrix, layer.offset].T, expected, atol=1e-4)


def test_class_means_are_the_mean_embeddings(trained):
    model, dataset = Recognizer.load(trained).classifiers[0], synthetic_dataset(8, 3)
    vectors = np.concatenate(list(model.embeddings(dataset)))
    np.testing.assert_allclose(class_means(model, dataset), vectors.reshape(3, 8, -1).mean(axis=0), atol=1e-4)


def test_no_samples_change_nothing_and_five_do_no_harm(online, slanted):
    person, before = online.copy(), scores(online, slanted)
    person.adapt([])
    np.testing.assert_array_equal(scores(person, slanted), before)
    person.adapt(slanted.select(slice(5)))
    after = scores(person, slanted)
    assert not np.array_equal(after, before)
    assert (after.argmax(axis=1) == slanted.labels).mean() >= (before.argmax(axis=1) == slanted.labels).mean() - 0.005


def test_self_training_removes_errors_without_reading_labels(online, slanted):
    adapted = evaluate(online, slanted, adapt=True)
    assert adapted.summary()["error_reduction"] > 0.1
    assert adapted.summary()["top1_unadapted"] == pytest.approx(evaluate(online, slanted).summary()["top1"])
    relabelled = evaluate(online, slanted.with_labels(np.roll(slanted.labels, 1)), adapt=True)
    np.testing.assert_array_equal(relabelled.predictions, adapted.predictions)


def test_a_profile_is_taught_saved_loaded_and_reset(online, trained, tmp_path):
    person, ink = online.copy(), template("己")
    plain = online.recognize(ink)
    person.adapt([ink] * 8, ["已"] * 8)
    taught = person.recognize(ink)
    assert (plain[0].text, taught[0].text, online.recognize(ink)) == ("己", "已", plain)
    person.save_profile(tmp_path / "me.npz")
    person.reset()
    assert person.recognize(ink) == plain
    person.load_profile(tmp_path / "me.npz")
    assert person.recognize(ink) == taught
    with pytest.raises(HccrError, match="made with another model"):
        Recognizer.load(trained).load_profile(tmp_path / "me.npz")
    with pytest.raises(HccrError, match="not an hccr_jax model"):
        Recognizer.load(tmp_path / "me.npz")
    for labels, cause in ((["😀"], "not among the model's classes"), ([], "1 characters to adapt to, but 0 labels")):
        with pytest.raises(HccrError, match=cause):
            person.adapt([ink], labels)


def test_the_command_reports_each_writer(hccr, trained, tmp_path):
    ink = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(9, 2, "test"))
    _, (summary,), _ = hccr("evaluate", "--model", trained, "--model", "online", "--adapt", "--json", ink)
    assert (summary["samples"], len(summary["writers"])) == (18, 2)
    assert {"top1", "top1_unadapted", "error_reduction"} <= summary["writers"][0].keys()
    assert "Writer synthetic-test-" in hccr("evaluate", "--model", trained, "--adapt", ink)[1][1]


def test_one_slip_overturns_no_sure_answer_but_a_repeated_correction_does(shipped):
    def first_after(ink, labels, **constants):
        person = shipped.copy()
        for label in labels:
            person.adapt([ink], [label], Adaptation(**constants))
        return person.recognize(ink)[0].text

    for label, slip in ("人入", "末未", "天夭"):
        ink = template(label)
        assert shipped.recognize(ink)[0].score > 0.8
        assert (first_after(ink, [slip]), first_after(ink, [slip] * 2)) == (label, slip)
    assert first_after(template("人"), ["入"], sure=1) == "入"
    person = shipped.copy()
    person.adapt([template("入"), template("人")], ["入", "入"])  # A true 入 does not confirm the slip.
    assert person.recognize(template("人"))[0].text == "人"


def test_one_correction_overturns_an_unsure_answer(shipped):
    pairs = list(zip(*([own[[0, -1]] for own in template(each)] for each in "未末"), strict=True))
    blends = [[a + share * (b - a) for a, b in pairs] for share in np.linspace(0, 1, 41)]
    ink = min(blends, key=lambda each: abs(shipped.recognize(each)[1].score - 0.3))
    person, second = shipped.copy(), shipped.recognize(ink)[1]
    person.adapt([ink], [second.text])
    assert second.score > 0.2
    assert person.recognize(ink)[0].text == second.text

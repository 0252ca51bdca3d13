"""The rivals and controls, and what a rule of one's own can use."""

import json
import shutil

import jax
import numpy as np
import optax
import pytest
from helpers import tiny_config, unfinished_copy

from hccr_jax import HccrError, Recognizer, register, train
from hccr_jax.config.checks import checked
from hccr_jax.data.labels.noise import look_alikes, with_wrong_labels
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import load_arrays
from hccr_jax.sampling import DropSample
from hccr_jax.training.checkpoints import read_item
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.learner import Learner
from hccr_jax.training.metrics import read_metrics

SAMPLES = 200
LOSSES = np.linspace(0.01, 3, SAMPLES) ** 2
LINEAR = {"model.layers": "", "model.execution": "dense", "features.size": 8, "features.grid": 8}


def source(rule, steps=4000, **settings):
    return DropSample(range(SAMPLES), 20, 10, steps, rule, labels=np.arange(SAMPLES) % 10, load=np.copy, **settings)


def feed(source, batch):
    source.update_confidence(batch.ids, np.exp(-LOSSES[batch.ids]), np.zeros(len(batch.ids)), LOSSES[batch.ids])


def stream(source):
    """The ids and weights of a whole run, in which each sample's loss stays the same."""
    batches = []
    for batch in source:
        feed(source, batch)
        batches.append(batch)
    return np.array([each.ids for each in batches]), np.array([each.weights for each in batches])


def shares(ids, weights=None):
    """How much each fifth of the samples counts, from the easiest to the hardest."""
    counts = np.bincount(ids.ravel() * 5 // SAMPLES, None if weights is None else weights.ravel(), 5)
    return counts / counts.sum()


def fifths(values):
    return values.reshape(5, -1).sum(axis=1) / values.sum()


@pytest.mark.parametrize("prune", [0.5, 0.75])
def test_infobatch_prunes_under_the_mean_without_bias_and_ends_on_whole_epochs(prune):
    ids, weights = stream(source("infobatch", 2000, options={"prune": prune}))
    easy = LOSSES.mean() > LOSSES
    assert sorted(ids[:10].ravel()) == list(range(SAMPLES))
    middle = slice(30, 1740)
    np.testing.assert_array_equal(weights[middle], np.where(easy[ids[middle]], 1 / (1 - prune), 1))
    np.testing.assert_allclose(shares(ids[middle]), fifths(np.where(easy, 1 - prune, 1)), atol=0.01)
    np.testing.assert_allclose(shares(ids[middle], weights[middle]), 0.2, atol=0.01)
    assert (weights[1765:] == 1).all()
    assert np.ptp(np.bincount(ids[1765:].ravel())) <= 2


def test_selective_backprop_draws_by_a_power_of_the_rank():
    ids, weights = stream(source("selective-backprop", 1000))
    np.testing.assert_allclose(shares(ids[30:]), np.diff(np.linspace(0, 1, 6) ** 3), atol=0.01)
    assert (weights == 1).all()


def test_loss_proportional_draws_by_loss_and_its_weights_undo_that():
    ids, weights = stream(source("loss-proportional", 2000))
    np.testing.assert_allclose(shares(ids[300:]), fifths(LOSSES + 0.5), atol=0.01)
    np.testing.assert_allclose(shares(ids[300:], weights[300:]), 0.2, atol=0.02)
    assert weights[300:].mean() == pytest.approx(1, abs=0.03)


def test_spaced_weighted_rests_easy_samples_without_bias():
    ids, weights = stream(source("spaced-weighted", 2000))
    drawn = shares(ids[100:])
    assert drawn[0] < 0.5 * drawn[-1]
    np.testing.assert_allclose(shares(ids[100:], weights[100:]), 0.2, atol=0.02)
    np.testing.assert_allclose(weights.mean(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize(("p", "floor", "weight"), [(0.11, 0.05, 1), (1e-4, 0.05, 0.1), (1e-4, 0.3, 0.1)])
def test_spaced_weighted_gives_wrong_labels_no_weight_for_their_rests(p, floor, weight):
    """Sample 199 is the hardest of the rest, so it never rests."""
    own, ratios = source("spaced-weighted", 1000, floor=floor), []
    for batch in own:
        wrong = batch.ids < 40
        own.update_confidence(batch.ids, np.where(wrong, p, 1 - 1e-3 * batch.ids), np.where(wrong, 0.75, 0))
        if 199 in batch.ids:
            ratios.extend(batch.weights[wrong] / batch.weights[batch.ids == 199][0])
    assert ratios[-10:] == pytest.approx([weight] * 10)


def test_the_controls_differ_from_uniform_only_in_how_they_draw():
    balanced, replaced = (stream(source(f"uniform-{how}", 100))[0] for how in ("balanced", "replacement"))
    assert all(sorted(epoch) == list(range(SAMPLES)) for epoch in balanced.reshape(-1, SAMPLES))
    assert all(np.bincount(batch % 10).tolist() == [2] * 10 for batch in balanced)
    distinct = np.mean([len(set(epoch)) for epoch in replaced.reshape(-1, SAMPLES)])
    assert distinct / SAMPLES == pytest.approx(1 - np.exp(-1), abs=0.03)


@pytest.mark.parametrize("rule", ["spaced-weighted", "infobatch", "selective-backprop", "loss-proportional"])
def test_a_rival_goes_on_from_its_saved_state(rule):
    first, second = source(rule, 80), source(rule, 80)
    batches = iter(first)
    for _ in range(33):
        feed(first, next(batches))
    iter(second).set_state(json.loads(json.dumps(batches.get_state())))
    np.testing.assert_array_equal(stream(first), stream(second))


def test_a_rule_gets_its_options_and_context():
    given = []

    def rule(quotas, p, margin, context, least=0.0):
        given.append(context)
        return least + context.loss

    own = source(rule, 7, options={"least": 2})
    feed(own, batch := next(iter(own)))
    (context,) = given
    assert (context.steps, context.step, context.mean_quota, context.samples) == (7, 0, 1, SAMPLES)
    assert sorted(set(batch.ids)) == context.ids.tolist()
    np.testing.assert_array_equal(context.labels, context.ids % 10)
    np.testing.assert_array_equal(own.quotas[context.ids], 2 + LOSSES[context.ids])
    own.update([3], [[0.25, 0.75] + [0] * 8], [0])
    assert given[-1].loss == pytest.approx(np.log(4))


def test_wrong_options_and_weights_are_named():
    with pytest.raises(HccrError, match="no option 'prun'.*Did you mean prune"):
        checked({"sampler.kind": "infobatch", "sampler.options.prun": "0.3"})
    with pytest.raises(HccrError, match="It takes none"):
        source(lambda quotas, p, margin: quotas, options={"least": 1})
    with pytest.raises(HccrError, match="prune should be"):
        stream(source("infobatch", options={"prune": 1}))
    register("rule", "negative", weights=lambda quotas: -quotas)(lambda quotas, p, margin: quotas)
    with pytest.raises(HccrError, match="weight that is negative"):
        source("negative")


def test_the_step_weights_the_loss_and_averages_the_weights():
    changes = {"distortion.degrees": 0, "optimiser.kind": "momentum", "train.average": 0.15}
    config, dataset = tiny_config(LINEAR | changes), synthetic_dataset(8, 2)
    classifier = Classifier(config, dataset.vocabulary)
    learner, weights = Learner(classifier, 16), np.arange(16, dtype=np.float32)
    batch = Batch(dataset.batch(np.arange(16), config.features.points), dataset.labels, weights=weights)
    average, assessed = learner.variables(), learner.assess(batch)
    for step, decay in enumerate((0.1, 0.15, 0.15)):
        outcome = jax.device_get(learner.learn(batch))
        np.testing.assert_allclose(outcome.losses, -np.log(outcome.confidence), rtol=1e-4, atol=1e-5)
        assert outcome.metrics["loss"] == pytest.approx(np.mean(weights * outcome.losses), rel=1e-5)
        assert np.allclose(assessed.losses, outcome.losses, atol=1e-5) == (step == 0)
        average = optax.incremental_update(jax.device_get(learner.state.variables), average, 1 - decay)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6), learner.variables(), average)


def test_a_run_that_rescores_averages_and_keeps_its_best_resumes_exactly(tmp_path):
    changes = {"sampler.kind": "selective-backprop", "train.average": 0.9, "train.keep_best": True}
    config = tiny_config(LINEAR | changes | {"train.keep_checkpoints": 9, "train.evaluations": 6})
    whole = tmp_path / "whole"
    summary = train(config, whole)
    resumed = unfinished_copy(whole, tmp_path / "resumed")
    for step in (80, 100, 120):
        shutil.rmtree(resumed / f"checkpoints/{step}")
    config.train.log_every = 7
    train(config, resumed)
    for name in ("model.npz", "model-best.npz"):
        ours, theirs = (load_arrays(folder / name)["weights"] for folder in (resumed, whole))
        jax.tree.map(np.testing.assert_array_equal, ours, theirs)

    last, kernel = (
        read_item(whole / "checkpoints/120", "trainer"),
        load_arrays(whole / "model.npz")["weights"]["output"],
    )
    np.testing.assert_array_equal(kernel["kernel"], last["average-weights-output-kernel"])
    curve = {
        record["step"]: record["test_top1"] for record in read_metrics(whole / "metrics.jsonl") if "test_top1" in record
    }
    best = summary["stages"]["best"]
    assert (best["step"], best["top1"]) == (max(curve, key=curve.get), max(curve.values()))
    assert Recognizer.load(whole / "model-best.npz").vocabulary

    # Without fresh scores, the losses of samples that are seldom drawn would stay those of the first epoch.
    assert np.median(read_item(whole / "checkpoints/120", "sampler")["latest"][2]) < 0.3
    (code,) = json.loads((resumed / "code.json").read_text())["versions"]
    assert code["jax"] == jax.__version__


def test_a_look_alike_label_is_the_nearest_class():
    dataset = synthetic_dataset(6, 8)
    # Classes 0 and 6 are the same character, by other writers.
    twinned = np.where((dataset.labels == 0) & (dataset.writers % 2 == 1), 6, dataset.labels)
    dataset = dataset.with_vocabulary([*dataset.vocabulary, "twin", "unwritten"]).with_labels(twinned)
    nearest = look_alikes(dataset)
    assert (nearest[0], nearest[6]) == (6, 0)
    assert (nearest[:7] != np.arange(7)).all()
    assert nearest[:7].max() < 7
    noisy = with_wrong_labels(dataset, 0.25, "look-alike", 0).labels
    changed = noisy != twinned
    assert changed.sum() == 12
    np.testing.assert_array_equal(noisy[changed], nearest[twinned[changed]])

import math

import numpy as np
import pytest
import scipy.stats

from hccr_jax import load_config, register
from hccr_jax.registry import lookup
from hccr_jax.sampling.rounds import Rounds
from hccr_jax.sampling.rules import RuleContext
from hccr_jax.sampling.sampler import Sampler
from hccr_jax.sampling.sum_tree import SumTree


def new_quotas(kind, quotas, p, margin, seen=False, classes=100, samples=100, **settings):
    config = load_config("dropsample", {"sampler": {"near_chance": 0, "trust": 0, **settings}})
    context = RuleContext(config.sampler, classes, 0, True, np.array(seen), 100, None, None, None, 1.0, samples)
    return lookup("rule", kind)(*map(np.atleast_1d, (quotas, p, margin)), context=context)


def feed_back(own, p, margin):
    own.judge(own.draw_ahead(own.step), p, margin)
    own.move_to(own.step + 1)


def sampler(kind, samples=50, batch_size=8, labels=None, **settings):
    config = load_config("dropsample", {"sampler": {"kind": kind, "noise_after": 0, **settings}})
    return Sampler(config.sampler, samples, classes=100, batch_size=batch_size, steps=100, seed=0, labels=labels)


def new_quota(kind, p, margin, judge_noise=True):
    own = sampler(kind, samples=1, spaced=False, noise_after_steps=int(not judge_noise))
    own.restore(own.state() | {"quotas": np.array([0.5])})
    own.judge(np.array([0]), [p], [margin])
    return own.quotas[0]


@pytest.mark.parametrize(
    ("p", "margin", "quota"),
    [
        (0.001, 0.9, 0.5 * (1 - math.exp(-0.4))),
        (0.1, 0.78, 0.5 * (1 - math.exp(-2))),
        (0.01, 0.2, 0.5 * (1 - math.exp(-7.8))),
        (0.999, 0, 0.5 * (1 - math.exp(-0.6))),
        (1, 0, 0),
        (0.99, 0, 1),
        (0.3, 0.19, 1),
    ],
)
def test_equation_8(p, margin, quota):
    assert new_quota("ds1", p, margin) == pytest.approx(quota)


@pytest.mark.parametrize(
    ("p", "margin", "quota"),
    [
        *((p, 0.9, quota) for p, quota in [(0.001, 0.45), (0.004, 0.25), (0.009, 0.15)]),
        *((0.1, margin, quota) for margin, quota in [(0.3, 0.45), (0.5, 0.25), (0.7, 0.15)]),
        *((p, 0, quota) for p, quota in [(0.995, 0.45), (0.9995, 0.25), (0.99995, 0.15), (1, 0.15)]),
        (0.5, 0.1, 1),
    ],
)
def test_equation_9(p, margin, quota):
    assert new_quota("ds2", p, margin) == pytest.approx(quota)


@pytest.mark.parametrize("kind", ["ds1", "ds2", "dropsample"])
def test_noise_is_spared_until_it_can_be_judged(kind):
    assert new_quota(kind, 0.001, 0.9, judge_noise=False) == 1
    assert new_quota(kind, 0.9999, 0, judge_noise=False) < 0.5
    own = sampler(kind, samples=1, noise_after_steps=3, spaced=False)
    quotas = []
    for _ in range(4):
        feed_back(own, np.full(8, 0.001), np.full(8, 0.9))
        quotas.append(own.quotas[0])
    assert quotas[:3] == [1, 1, 1]
    assert quotas[3] < 1


@pytest.mark.parametrize("kind", ["dropsample", "spaced-weighted"])
def test_without_spacing_it_is_ds1_with_a_floor(kind):
    assert new_quota(kind, 1, 0) == new_quota(kind, 0, 1) == 0.05


def test_spaced_quotas_on_worked_values():
    """The doubts of the five that are not noisy are 0.9, 0.4, 0.1, 0 and 0, so their mean is 0.28."""
    p, margin = np.array([0.19, 0.84, 0.99, 1, 1, 0.03, 0]), np.array([0.5, 0, 0, 0, 0, 0.87, 1])
    seen = np.array([0, 0, 0, 0, 1, 1, 1], bool)
    np.testing.assert_allclose(
        new_quotas("spaced", np.ones(7), p, margin, seen), [1, 1, 0.1 / 0.28, 0.2, 0.5, 1 / 3, 0.1]
    )


def test_an_untrained_network_finds_no_label_wrong():
    assert new_quotas("spaced", 1.0, 1e-4, 0.05) == 1


@pytest.mark.parametrize(("classes", "quota"), [(40, 0.15), (320, 0.5), (3755, 1)])
def test_the_odds_that_condemn_a_label_grow_with_the_class_count(classes, quota):
    """The label loses at 20 to 1. The thresholds are 3, 10 and 96."""
    assert new_quotas("spaced", 1.0, 0.02, 0.38, classes=classes, near_chance=40) == pytest.approx(quota)


@pytest.mark.parametrize(("right", "delta", "quota"), [(0, 0.2, 1), (4, 0.2, 1), (5, 0.2, 0.1), (9, 1, 1)])
def test_a_small_lead_counts_only_once_the_network_is_often_right(right, delta, quota):
    """A lead of 0.1 lies between 0.2 ** 1.4 and 0.2 ** 1.5."""
    known = np.arange(10) < right
    p, margin = np.where(known, 0.9, 1e-4), np.where(known, 0, 0.1)
    assert new_quotas("spaced", np.ones(10), p, margin, delta=delta, trust=1)[-1] == quota


def test_weighted_quotas_on_worked_values():
    """The difficulties are 0.6, 0.2 and 0, and the last sample stands for two, so their mean is 0.2."""
    quotas = new_quotas("spaced-weighted", [1, 1, 0.5], [0.64, 0.96, 1], np.zeros(3))
    np.testing.assert_allclose(quotas, [1, 1, 0.5 * 0.5**0.5])


@pytest.mark.parametrize(
    ("before", "slips", "after"), [(1, 0, 0.1), (0.1, 0, 0.1), (0.05, 0, 0.1), (1, 10, 0.1), (1, 20, 1), (0.5, 0, 1)]
)
def test_a_label_is_suspected_only_if_it_was_hard_and_known_samples_seldom_slip(before, slips, after):
    """It loses at 9 to 1. The threshold is 3 with no slips, 3 x 100 ** (1 / 9) = 5 at 10%, and 23 at 20%."""
    slipped = np.arange(100) < slips
    quotas, p, margin = np.full(100, 0.5), np.where(slipped, 0.4, 0.99), np.where(slipped, 0.01, 0)
    assert new_quotas("spaced-weighted", [*quotas, before], [*p, 0.1], [*margin, 0.8])[-1] == after


@pytest.mark.parametrize(("classes", "least"), [(10, 1e-3), (4000, 1 / 4000)])
def test_a_suspect_whose_label_is_hopeless_is_dropped(classes, least):
    quotas = new_quotas("spaced-weighted", [0.5, 1, 1], [1, 1.1 * least, 0.9 * least], [0, 0.8, 0.8], classes=classes)
    assert quotas[1:].tolist() == [0.1, 0.05]


@pytest.mark.parametrize(("each", "spared"), [(5, 0), (20, 0), (92, 2), (200, 5), (6000, 5)])
def test_the_mildest_suspects_stay_in_training_where_a_class_has_many_samples(each, spared):
    """Of 100 samples, ten lose at odds from 4 to 40, in no order."""
    odds = np.random.default_rng(0).permutation(np.linspace(4, 40, 10))
    p, margin = np.r_[1 / (1 + odds), np.full(90, 0.99)], np.r_[(odds - 1) / (1 + odds), np.zeros(90)]
    quotas = new_quotas("spaced-weighted", np.r_[np.ones(10), np.full(90, 0.5)], p, margin, samples=100 * each)
    assert quotas[np.argsort(odds)].tolist() == [1] * spared + [0.1] * (10 - spared)


def test_a_hopeless_label_is_never_spared():
    quotas, p, margin = np.r_[1, np.full(99, 0.5)], np.r_[1e-4, np.full(99, 0.99)], np.r_[0.8, np.zeros(99)]
    assert new_quotas("spaced-weighted", quotas, p, margin, samples=10**6)[0] == 0.05


def test_one_good_draw_clears_a_suspect():
    assert new_quotas("spaced-weighted", [0.05, 1], [0.99, 0.99], [0, 0])[0] == pytest.approx(1)


def test_the_first_round_is_an_epoch_with_each_class_spread_evenly():
    labels = np.repeat([0, 1, 2], [40, 8, 16])
    first = stream(sampler("dropsample", samples=64, labels=labels), 8)
    assert sorted(first) == list(range(64))
    assert all(np.bincount(labels[part]).tolist() == [5, 1, 2] for part in first.reshape(8, 8))


def test_samples_return_as_often_as_their_quotas_say():
    rounds, rng, quotas = Rounds(np.zeros(4, int)), np.random.default_rng(0), np.array([1, 0.7, 0.4, 0.05])
    counts = np.zeros(4)
    for _ in range(5000):
        ids = rounds.draw(1, rng)
        rounds.rest(ids, quotas[ids], rng)
        counts[ids] += 1
    np.testing.assert_allclose(counts / counts[0], quotas, rtol=0.03)


def test_the_default_rule_favours_hard_samples_and_starves_none():
    counts = np.bincount(stream(sampler("dropsample", 400, 32), 200, hard=100)[-3200:], minlength=400)
    assert counts.min() >= 1
    # Just under 1 / known_floor: a sample whose feedback is pending when a round starts joins that round too.
    assert 3.5 < counts[:100].mean() / counts[100:].mean() <= 5


def test_in_rounds_a_quota_above_one_is_drawn_that_much_more_often():
    register("rule", "test-above-one", draws="rounds")(lambda quotas, p, margin: np.where(p < 0.9, 4.0, 1.0))
    counts = np.bincount(stream(sampler("test-above-one", 400, 8, lag=0), 1000, hard=100)[1600:])
    assert counts[:100].mean() / counts[100:].mean() == pytest.approx(4, rel=0.1)


def test_a_batch_larger_than_the_data_is_filled():
    assert np.bincount(stream(sampler("dropsample", samples=3, batch_size=12), 20), minlength=3).min() > 10


@pytest.mark.parametrize("size", [1, 16, 17, 300])
def test_draws_follow_the_quotas(size):
    rng = np.random.default_rng(size)
    tree = SumTree(np.ones(size + 2))
    weights = np.append(rng.uniform(0.05, 1, size + 1), 0)
    tree.update(np.arange(size + 2), weights)
    counts = np.bincount(tree.draw(200_000, rng), minlength=size + 2)
    assert counts[-1] == 0
    assert scipy.stats.chisquare(counts[:-1], 200_000 * weights[:-1] / weights.sum()).pvalue > 0.001
    assert tree.total == SumTree(weights).total


def test_drawing_goes_on_when_every_quota_is_zero():
    assert set(SumTree(np.zeros(3)).draw(100, np.random.default_rng(0))) == {0, 1, 2}


def test_a_sample_drawn_twice_is_judged_once_by_its_worse_showing():
    own = sampler("ds2", samples=1, batch_size=2)
    feed_back(own, np.array([1, 0.995]), np.zeros(2))
    assert own.statistics() == {"equivalent_size": 0.9, "unseen": 0, "well_recognised": 1, "confusing": 0, "noisy": 0}


def stream(own, steps, hard=1):
    """The first samples stay confusing, and the rest are well recognised."""
    batches = []
    for _ in range(steps):
        batches.append(ids := own.draw_ahead(own.step))
        feed_back(own, np.where(ids < hard, 0.5, 0.99999), np.zeros(len(ids)))
    return np.concatenate(batches)


def test_feedback_reaches_the_stream():
    assert (stream(sampler("ds1"), 200)[-400:] == 0).mean() > 0.9


def test_uniform_is_shuffled_epochs():
    epochs = stream(sampler("uniform"), 25).reshape(4, 50)
    assert (np.sort(epochs) == np.arange(50)).all()
    assert (epochs[0] != epochs[1]).any()


@pytest.mark.parametrize("kind", ["uniform", "ds1", "dropsample"])
def test_a_restored_sampler_goes_on_alike(kind):
    first, second = sampler(kind), sampler(kind)
    stream(first, 9)
    second.restore(first.state())
    np.testing.assert_array_equal(stream(first, 30), stream(second, 30))
    assert first.statistics() == second.statistics()

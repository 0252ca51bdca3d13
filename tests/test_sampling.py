import math

import numpy as np
import pytest
import scipy.stats

from hccr_jax import load_config
from hccr_jax.sampling.sampler import Sampler
from hccr_jax.sampling.source import DrawnIds
from hccr_jax.sampling.sum_tree import SumTree


def sampler(kind, samples=50, batch_size=8, **settings):
    config = load_config("dropsample", {"sampler": {"kind": kind, "noise_after": 0, **settings}})
    return Sampler(config.sampler, samples, classes=100, batch_size=batch_size, steps=100, seed=0)


def new_quota(kind, p, margin, judge_noise=True):
    return sampler(kind).rule(np.array([0.5]), np.array([p]), np.array([margin]), judge_noise)[0]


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
    own = sampler(kind, samples=1, noise_after_steps=3)
    quotas = []
    for _ in range(4):
        own.feedback(np.full(8, 0.001), np.full(8, 0.9))
        quotas.append(own.quotas[0])
    assert quotas[:3] == [1, 1, 1]
    assert quotas[3] < 1


def test_the_default_rule_cannot_starve_a_sample():
    assert new_quota("dropsample", 1, 0) == new_quota("dropsample", 0, 1) == 0.05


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
    own.feedback(np.array([1, 0.995]), np.zeros(2))
    assert own.statistics() == {"equivalent_size": 0.9, "unseen": 0, "well_recognised": 1, "confusing": 0, "noisy": 0}


def stream(own, steps):
    """Sample 0 stays confusing, and the rest are well recognised."""
    batches = []
    for ids in DrawnIds(own):
        batches.append(ids)
        own.feedback(np.where(ids == 0, 0.5, 0.99999), np.zeros(len(ids)))
        if len(batches) == steps:
            break
    return np.concatenate(batches)


def test_feedback_reaches_the_grain_stream():
    assert (stream(sampler("ds1"), 200)[-400:] == 0).mean() > 0.9


def test_uniform_is_shuffled_epochs():
    epochs = stream(sampler("uniform"), 25).reshape(4, 50)
    assert (np.sort(epochs) == np.arange(50)).all()
    assert (epochs[0] != epochs[1]).any()


@pytest.mark.parametrize("kind", ["uniform", "dropsample"])
def test_a_restored_sampler_goes_on_alike(kind):
    first, second = sampler(kind), sampler(kind)
    stream(first, 9)
    second.restore(first.state())
    np.testing.assert_array_equal(stream(first, 30), stream(second, 30))
    assert first.statistics() == second.statistics()


def test_the_stream_cannot_outrun_its_feedback():
    ids = iter(DrawnIds(sampler("ds1", lag=1)))
    next(ids), next(ids)
    assert ids.get_state() == {"step": 2}
    with pytest.raises(RuntimeError, match="awaits feedback"):
        next(ids)

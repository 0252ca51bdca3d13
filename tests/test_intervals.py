import subprocess

import numpy as np
import pytest
import scipy.stats

from hccr_jax.experiments.intervals import estimate
from hccr_jax.training.provenance import checkout_commit


def test_one_seed_gives_students_interval_over_the_writers():
    by_writer = np.array([0.9, 0.5, 0.7, 1.0, 0.6, 0.8])
    right = (np.arange(10)[None] < 10 * by_writer[:, None] - 0.5).ravel()
    low, high = scipy.stats.ttest_1samp(by_writer, 0).confidence_interval()
    assert estimate(right[None] * 1.0, np.repeat(np.arange(6), 10)).margin == pytest.approx((high - low) / 2)
    low, high = scipy.stats.ttest_1samp(right * 1.0, 0).confidence_interval()
    assert estimate(right[None] * 1.0, None).margin == pytest.approx((high - low) / 2)


def test_seeds_alone_give_students_interval_over_the_seeds():
    by_seed = np.array([0.1, 0.4, 0.2])
    low, high = scipy.stats.ttest_1samp(by_seed, 0).confidence_interval()
    assert estimate(np.repeat(by_seed[:, None], 8, axis=1), np.arange(8)).margin == pytest.approx((high - low) / 2)


@pytest.mark.parametrize(("of_seeds", "of_writers"), [(0, 0), (0.3, 0), (0, 1), (0.15, 0.5)])
def test_intervals_cover_the_truth_and_a_resolvable_gap_is_found(of_seeds, of_writers):
    rng, covered, found = np.random.default_rng(0), [], []
    writers = np.repeat(np.arange(20), rng.integers(5, 15, 20))
    for _ in range(300):
        effects = rng.normal(0, of_seeds, (3, 1)) + rng.normal(0, of_writers, 20)[writers][None]
        gap = estimate(effects + rng.normal(size=effects.shape), writers)
        covered.append(abs(gap.mean) <= gap.margin)
        found.append(gap.mean + gap.resolution > gap.margin)
    assert 0.9 <= np.mean(covered) < 0.995
    assert 0.7 <= np.mean(found) <= 0.92


def test_a_commit_is_named_only_for_the_checkout_that_tracks_the_package(tmp_path):
    def git(*words):
        words = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", *words]
        return subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout.strip()

    for name in ("tracked", "installed"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").touch()
    git("init")
    git("add", "tracked")
    git("commit", "-m", "Start")
    assert checkout_commit(tmp_path / "installed") is None
    assert checkout_commit(tmp_path / "tracked") == git("rev-parse", "HEAD")
    (tmp_path / "tracked/__init__.py").write_text("changed")
    assert checkout_commit(tmp_path / "tracked") == git("rev-parse", "HEAD") + "-dirty"

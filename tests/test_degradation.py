"""What `distortion.degradation` does to a picture."""

import jax
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from hccr_jax import load_config
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.features.augment import degradation, leftovers
from hccr_jax.features.featuriser import Featuriser

SQUARE = np.pad(np.pad(np.zeros((56, 56), np.float32), 2, constant_values=1), 2)  # 口, filling its canvas.
BAR = np.pad(np.ones((2, 40), np.float32), ((31, 31), (12, 12)))
WHOLE = np.array([[1.5, 1.5], [61.5, 61.5]], np.float32)
FRAME = leftovers.Frame(np.tile(np.arange(64, dtype=np.float32), (2, 1)), np.ones(2, np.float32))


def box(picture):
    return [(axis.start, axis.stop) for axis in ndimage.find_objects(np.int32(picture > 0.01))[0]]


def test_the_chance_scales_every_change_and_ink_always_remains():
    keys = jax.random.split(jax.random.key(0), 200)
    degraded = jax.jit(
        jax.vmap(lambda picture, chance, key: degradation.degrade(picture, chance, key=key), (None, None, 0))
    )
    never, seldom, often = (np.asarray(degraded(SQUARE, chance, keys)) for chance in (0.0, 0.05, 0.3))
    unchanged = [(np.abs(each - SQUARE) < 1e-5).all(axis=(1, 2)).mean() for each in (never, seldom, often)]
    assert unchanged == pytest.approx([1, 0.78, 0.2], abs=0.08)
    assert (often.min(), often.max()) == pytest.approx((0, 1), abs=1e-5)
    assert often.max(axis=(1, 2)).min() > 0.15
    assert np.isfinite(degraded(0 * SQUARE, 1.0, keys)).all()


def test_a_smudge_spreads_strokes_by_a_few_pixels():
    smudged = np.asarray(degradation.smudge(BAR, 1.0, 1.0, 0.0))
    assert smudged.sum() > 1.5 * BAR.sum()
    assert not smudged[~ndimage.binary_dilation(BAR > 0, np.ones((9, 9)))].any()


def test_a_broad_pen_moves_the_edges_out_and_an_outline_keeps_only_them():
    broad = np.asarray(degradation.broaden(BAR, 4.0, 0.0))
    assert (broad[:, 32] > 0.5).sum() == pytest.approx(2 + 2 * 4, abs=2)
    edges = np.asarray(degradation.outline(broad))[:, 32]
    assert (ndimage.label(edges > 0.5)[1], edges[32]) == (2, pytest.approx(0, abs=1e-3))


def test_the_length_of_ink_does_not_depend_on_its_pen():
    rings = [np.float32(np.abs(np.hypot(*np.mgrid[-32:32, -32:32]) - 24) < width) for width in (1, 4)]
    assert [float(degradation.ink_length(each)) for each in rings] == pytest.approx([2 * np.pi * 24 / 64] * 2, rel=0.03)


def test_a_narrow_frame_is_pillows_resizing():
    picture = np.random.default_rng(0).random((64, 64), np.float32)
    expected = np.asarray(Image.fromarray(picture).resize((32, 64), Image.Resampling.BILINEAR))
    shown = leftovers.Frame.around(WHOLE, np.array([1, 0.5], np.float32), 0.0).show(picture, np.zeros(2, np.float32))
    np.testing.assert_allclose(shown[:, 17:47], expected[:, 1:-1], atol=1e-5)
    np.testing.assert_array_equal(leftovers.ink_box(SQUARE), WHOLE)


def test_fading_lies_where_it_is_put():
    faded = np.asarray(degradation.fade_patch(np.ones((64, 64), np.float32), np.array([0.25, 0.5]), 1.0))
    assert (box(1 - faded), faded[16, 32]) == ([(2, 30), (18, 46)], 0)
    np.testing.assert_allclose(degradation.fade_side(SQUARE, 0.0, 0.5, 0.75)[2, [10, 50]], [1, 0.25])


def test_a_piece_of_a_rule_is_level_and_a_speck_is_small():
    draws = np.array([0.5, 0.5, 0, 0.5, 0.5, 0.5, 0.5, 0.5], np.float32)
    line, dot = (np.diff(box(mark(FRAME, WHOLE, draws))).ravel() for mark in (leftovers.rule, leftovers.speck))
    assert max(line[0], *dot) < 7 < 40 < line[1]


def test_it_acts_only_in_training():
    plain, degrading = (
        Featuriser.from_config(load_config("offline", {"distortion.degradation": each})) for each in (0.0, 1.0)
    )
    batch = synthetic_dataset(2, 1).batch(np.arange(2), plain.points)
    np.testing.assert_array_equal(plain(batch), degrading(batch))
    assert np.abs(plain(batch, 0.1, jax.random.key(0)) - degrading(batch, 0.1, jax.random.key(0))).max() > 0.05

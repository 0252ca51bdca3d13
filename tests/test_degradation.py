"""What `distortion.degradation` does to a picture."""

import jax
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from hccr_jax import load_config
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.features.augment.degradation import add_line, cut, degrade, fade, reframe, smudge
from hccr_jax.features.featuriser import Featuriser

FRAME = np.pad(np.pad(np.zeros((36, 36), np.float32), 2, constant_values=1), 12)  # 口, 40 pixels wide.


def box(picture):
    return [(axis.start, axis.stop) for axis in ndimage.find_objects(np.int32(picture > 0.01))[0]]


def test_each_change_has_its_chance():
    keys = jax.random.split(jax.random.key(0), 1000)
    never, often = (np.asarray(jax.vmap(lambda key, p=p: degrade(FRAME, p, key=key))(keys)) for p in (0.0, 0.3))
    np.testing.assert_allclose(never, np.broadcast_to(FRAME, never.shape), atol=1e-6)
    unchanged = (np.abs(often - FRAME) < 1e-6).all(axis=(1, 2)).mean()
    assert unchanged == pytest.approx(0.7**2 * 0.94**4, abs=0.05)
    assert (often.min(), often.max()) == (0, 1)


def test_a_smudge_spreads_strokes_by_a_few_pixels():
    smudged = np.asarray(smudge(FRAME, 1.0, 1.0, 0.0))
    assert smudged.sum() > 1.5 * FRAME.sum()
    assert not smudged[~ndimage.binary_dilation(FRAME > 0, np.ones((7, 7)))].any()


@pytest.mark.parametrize(
    ("side", "expected"),
    list(enumerate([[(19, 52), (12, 52)], [(12, 44), (12, 52)], [(12, 52), (19, 52)], [(12, 52), (12, 44)]])),
)
def test_a_cut_takes_from_one_side(side, expected):
    assert box(cut(FRAME, side, 0.2)) == expected


def test_narrowing_is_pillows_resizing():
    picture = np.random.default_rng(0).random((64, 64), np.float32)
    expected = np.asarray(Image.fromarray(picture).resize((32, 64), Image.Resampling.BILINEAR))
    np.testing.assert_allclose(reframe(picture, 0.5, 0.0)[:, 17:47], expected[:, 1:-1], atol=1e-5)


@pytest.mark.parametrize(("neighbour", "edge"), [(0.25, -1), (-0.25, 0)])
def test_a_neighbour_shows_at_one_edge(neighbour, edge):
    upright = np.zeros((64, 64), np.float32)
    upright[:, 30:34] = 1
    crowded = np.asarray(reframe(upright, 1.0, neighbour))
    assert np.flatnonzero(crowded[:, edge]).tolist() == [30, 31, 32, 33]
    assert not crowded[:, -1 - edge].any()
    assert np.average(np.arange(64), weights=crowded[0]) == pytest.approx(31.5 - 25.6 * neighbour, abs=0.1)


def test_a_faded_patch_and_a_stray_line_lie_where_they_are_put():
    faded = np.asarray(fade(np.ones((64, 64), np.float32), np.array([0.25, 0.5]), 1.0))
    assert (box(1 - faded), faded[16, 32]) == ([(3, 29), (19, 45)], 0)
    assert box(add_line(FRAME, np.array([0.5, 0.5]), 0, 0.0, 1.0) - FRAME) == [(31, 33), (27, 37)]
    assert box(add_line(FRAME, np.array([0.5, 0.5]), 2, 1.0, 1.0))[0] == (0, 64)


def test_it_acts_only_in_training():
    plain, degrading = (
        Featuriser.from_config(load_config("offline", {"distortion.degradation": each})) for each in (0.0, 1.0)
    )
    batch = synthetic_dataset(2, 1).batch(np.arange(2), plain.points)
    np.testing.assert_array_equal(plain(batch), degrading(batch))
    assert np.abs(plain(batch, 0.1, jax.random.key(0)) - degrading(batch, 0.1, jax.random.key(0))).max() > 0.05

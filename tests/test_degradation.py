"""The blur and the cuts of `distortion.degradation`."""

import jax
import numpy as np
from scipy import ndimage

from hccr_jax import load_config
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.features.degradation import degrade
from hccr_jax.features.featuriser import Featuriser

FRAME = np.pad(np.pad(np.zeros((36, 36), np.float32), 2, constant_values=1), 12)  # 口, 40 pixels wide.


def degraded(chance, count=1000):
    keys = jax.random.split(jax.random.key(0), count)
    return np.asarray(jax.vmap(lambda key: degrade(FRAME, chance, key=key))(keys))


def test_a_blur_spreads_strokes_in_the_given_share_of_pictures():
    pictures = degraded(0.3)
    spread = (pictures * (FRAME == 0)).any(axis=(1, 2))
    assert 0.25 < spread.mean() < 0.35
    assert not pictures[:, ~ndimage.binary_dilation(FRAME > 0, np.ones((7, 7)))].any()
    assert (pictures.min(), pictures.max()) == (0, 1)


def test_a_cut_takes_at_most_a_fifth_from_one_side():
    pictures = degraded(0.5)
    sharp = pictures[np.isin(pictures, (0, 1)).all(axis=(1, 2))]
    boxes = np.array(
        [[(axis.start, axis.stop) for axis in ndimage.find_objects(each.astype(int))[0]] for each in sharp]
    )
    cuts = np.abs(boxes - (12, 52)).reshape(-1, 4)
    assert 0.05 < cuts.any(axis=1).mean() < 0.13
    assert np.count_nonzero(cuts, axis=1).max() == 1
    assert set(cuts.max(axis=0)) <= {6, 7, 8}


def test_it_acts_only_in_training():
    plain, degrading = (
        Featuriser.from_config(load_config("offline", {"distortion.degradation": each})) for each in (0.0, 1.0)
    )
    batch = synthetic_dataset(2, 1).batch(np.arange(2), plain.points)
    np.testing.assert_array_equal(plain(batch), degrading(batch))
    assert np.abs(plain(batch, 0.1, jax.random.key(0)) - degrading(batch, 0.1, jax.random.key(0))).max() > 0.05

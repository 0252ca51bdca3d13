import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import as_dataset, drawn
from scipy import ndimage

from hccr_jax import load_config
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.features.augment.restroke import restroke
from hccr_jax.features.augment.warp import elastic_field
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.gradients import gradient_maps, normalise_gray, normalised_places, sobel
from hccr_jax.features.inputs import Pictures
from hccr_jax.features.path import Ink
from hccr_jax.kernels.splat import splat_by_product, splat_by_scatter

RNG = np.random.default_rng(0)


def featuriser(spec, changes=None):
    return Featuriser.from_config(load_config(spec, changes))


def test_sobel_agrees_with_scipy():
    picture = RNG.random((9, 9), np.float32)
    expected = [ndimage.sobel(picture, axis, mode="constant") / 8 for axis in (1, 0)]
    np.testing.assert_allclose(jax.jit(sobel)(picture), expected, atol=1e-6)


def test_gray_normalisation_on_worked_values():
    picture = np.array([[0, 80, 120]] * 3, np.float32) / 255  # The ink's mean is 100, and its deviation 20.
    levels = jax.jit(normalise_gray, static_argnums=1)
    np.testing.assert_allclose(255 * levels(picture, "linear")[0], [0, 150, 210], atol=0.01)
    power = np.log(240 / 180) / np.log(140 / 100)
    np.testing.assert_allclose(
        255 * levels(picture, "nonlinear")[0], [0, 180 * 0.8**power, 180 * 1.2**power], atol=0.01
    )
    for method in ("linear", "nonlinear"):
        np.testing.assert_allclose(255 * levels(np.eye(3, dtype=np.float32), method), 180 * np.eye(3), atol=0.1)


def test_both_splats_agree_even_off_the_grid():
    points, values = RNG.uniform(-11, 11, (200, 2)).astype(np.float32), RNG.random((200, 3), np.float32)
    both = jax.jit(lambda: (splat_by_scatter(jnp.asarray(points), values, 16), splat_by_product(points, values, 16, 0)))
    np.testing.assert_allclose(*both(), atol=1e-5)


def test_ldpi_evens_out_the_gaps_between_strokes():
    picture = np.zeros((64, 64), np.float32)
    picture[2:62, [2, 8, 18, 61]] = 1
    x, _ = np.asarray(jax.jit(normalised_places, static_argnums=(1, 2))(picture, "ldpi", 0.5))
    np.testing.assert_allclose(np.diff(x[30, [2, 8, 18, 61]]), 1 / 3, atol=0.01)


@pytest.mark.parametrize(("cooperated", "angle"), [(True, 45), (False, np.degrees(np.arctan(3)))])
def test_directions_come_from_the_original_or_the_normalised_image(cooperated, angle):
    y, x = np.indices((32, 32), np.float32) - 15.5
    maps = jax.jit(gradient_maps, static_argnums=(2, 3, 4))(
        (x + y) / 99, np.stack([0.75 * x, 0.25 * y]), 32, 0, cooperated
    )
    middle = np.asarray(maps)[15:17, 13:19].sum(axis=(0, 1))
    assert np.degrees(np.angle(middle @ np.exp(1j * np.pi / 4 * np.arange(8)))) == pytest.approx(angle, abs=0.5)
    assert np.count_nonzero(middle > 1e-5) == (1 if cooperated else 2)


def test_online_directmap_of_a_cross():
    online = featuriser("directmap:online", {"features.normalisation": "box"})
    maps = np.asarray(online(as_dataset([[(0, 1), (2, 1)], [(1, 0), (1, 2)]]).batch(np.arange(1), online.points)))
    assert maps.shape == (1, 32, 32, 8)
    lifted = 0.5 * 30 * np.sqrt(0.5)  # From the right end up to the top, at half weight.
    np.testing.assert_allclose(maps.sum(axis=(0, 1, 2)), [30, 0, 30, 0, 0, lifted, 0, 0], atol=0.5)


def test_ink_is_drawn_like_the_same_character_scanned():
    offline = featuriser("directmap:offline")
    dataset = dataset_of([template("永"), drawn("永"), drawn("水"), [[[3, 3]]], [[[0, 0], [9, 0]]]])
    maps = np.asarray(offline(dataset.batch(np.arange(5), offline.points)))
    likeness = np.corrcoef(ndimage.gaussian_filter(maps, (0, 1, 1, 0)).reshape(5, -1))
    assert maps.shape == (5, 32, 32, 8)
    assert likeness[0, 1] > 0.9 > likeness[0, 2]
    assert maps[3].sum() > 1
    assert maps[4, ..., [2, 6]].sum() > 0.7 * maps[4].sum()


def test_one_elastic_field_serves_a_batch_and_each_ink_gets_its_own_pen():
    pixels = featuriser("hangul:mnist")
    images = np.repeat(dataset_of([drawn("永")]).images, 2, axis=0)
    first, second = np.asarray(pixels(Pictures(images, None), 0.0, jax.random.key(0)))
    np.testing.assert_allclose(first, second, atol=1e-5)
    assert np.abs(first - np.asarray(pixels(Pictures(images, None)))[0]).max() > 0.2
    ink = as_dataset(template("永")).batch(np.zeros(8, int), pixels.points)
    areas = np.asarray(dataclasses.replace(pixels, elastic=0)(ink, 0.0, jax.random.key(0))).sum(axis=(1, 2, 3))
    assert areas.max() > 1.5 * areas.min()


def test_the_elastic_field_has_its_strength_and_is_smooth():
    field = np.asarray(jax.jit(functools.partial(elastic_field, 64, 4.0, 1.5))(key=jax.random.key(0)))
    assert np.sqrt((field**2).sum(axis=0).mean()) == pytest.approx(1.5, rel=1e-4)
    assert np.corrcoef(field[..., 1:].ravel(), field[..., :-1].ravel())[0, 1] == pytest.approx(
        np.exp(-1 / 64), abs=0.01
    )


@pytest.mark.parametrize("change", range(4), ids=["reorder", "reverse", "split", "join"])
def test_restroking_loses_no_ink(change):
    rows = as_dataset(template("埃")).batch(np.arange(1), 96)[0]
    ink = Ink(jnp.asarray(rows[:, :2]), jnp.asarray(rows[:, 2] > 0))

    def segments(ink):
        points = [tuple(point) for point in np.asarray(ink.points)]
        return [
            (a, b)
            for a, b, opens in zip(points, points[1:], np.asarray(ink.opens)[1:], strict=False)
            if not opens and a != b
        ]

    changed = jax.jit(functools.partial(restroke, ink, *np.eye(4)[change].tolist()))(key=jax.random.key(1))
    before, after = segments(ink), segments(changed)
    assert set(map(frozenset, before)) <= set(map(frozenset, after))
    assert np.sign(int(changed.opens.sum()) - 10) == [0, 0, 1, -1][change]
    assert (before == after, set(before) == set(after)) == [(0, 1), (0, 0), (1, 1), (0, 0)][change]

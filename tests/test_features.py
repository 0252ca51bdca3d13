import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import signax
from helpers import as_dataset

from hccr_jax import load_config
from hccr_jax.features import normalise
from hccr_jax.features.augment import distort
from hccr_jax.features.direction_decomposition import eight_directions
from hccr_jax.features.featuriser import Featuriser, densify
from hccr_jax.features.path import Ink, real_strokes, walk
from hccr_jax.features.signature import signature, signature_size, windowed_signature
from hccr_jax.kernels.splat import splat

CROSS = [[[0, 5], [10, 5]], [[5, 0], [5, 10]]]
SQUARE = Ink(jnp.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]), jnp.array([True, False, False, False]))
KEYS = jax.random.split(jax.random.key(0), 600)


def shape_of(config):
    featuriser = Featuriser.from_config(config)
    maps = jax.eval_shape(lambda batch: densify(featuriser(batch)), np.zeros((1, featuriser.points, 3), np.float32))
    assert maps.shape[1:] == featuriser.shape
    return featuriser.shape


def maps_of(spec, ink):
    featuriser = Featuriser.from_config(load_config(spec))
    return np.asarray(densify(featuriser(as_dataset(ink).batch(np.array([0]), featuriser.points))))[0]


@pytest.mark.parametrize(("dimension", "depth"), [(1, 3), (2, 1), (2, 3), (3, 4), (5, 2)])
def test_signature_matches_signax(dimension, depth):
    path = jnp.array(np.random.default_rng(0).normal(size=(7, dimension)))
    with jax.numpy_rank_promotion("allow"):
        expected = np.append(1, signax.signature(path, depth))
    assert len(expected) == signature_size(dimension, depth)
    np.testing.assert_allclose(jax.jit(signature, static_argnums=1)(path, depth), expected, rtol=1e-4, atol=1e-4)


def test_signature_of_one_point_is_trivial():
    assert signature(jnp.ones((1, 2)), 2).tolist() == [1, 0, 0, 0, 0, 0, 0]


def test_time_tells_a_retraced_path_from_a_plain_one():
    plain, retraced = jnp.array([[0, 0], [1.5, 2.5]]), jnp.array([[0, 0], [1.5, 2.5], [3, 3], [1.5, 2.5]])
    np.testing.assert_allclose(signature(plain, 2), signature(retraced, 2), atol=1e-5)
    timed = [signature(jnp.column_stack([jnp.linspace(0, 1, len(path)), path]), 2) for path in (plain, retraced)]
    assert np.abs(timed[0] - timed[1]).max() > 0.5


def test_window_at_a_corner_is_the_signature_of_its_two_arms():
    corner = Ink(jnp.array([[0.0, 0], [1, 0], [1, 1]]), jnp.array([True, False, False]))
    values = jax.jit(lambda ink: windowed_signature(walk(real_strokes(ink), 801), 2, 0.4, time=True))(corner)
    with jax.numpy_rank_promotion("allow"):
        arms = signax.signature(jnp.array([[0, 0, 0], [0.5, 0.5, 0], [1, 0.5, 0.5]]), 2)
    np.testing.assert_allclose(values[400], np.append(1, arms * np.repeat([1, 2], [3, 9])), atol=0.02)
    np.testing.assert_allclose(values[-1, :4], [1, 0.5, 0, 0.5], atol=0.02)  # Cut at the stroke's end.


@pytest.mark.parametrize(("net", "channels"), list(zip("ABCDEFGHI", (1, 3, 7, 15, 7, 7, 15, 14, 30), strict=True)))
def test_channels_of_nets_a_to_i(net, channels):
    assert shape_of(load_config(f"dropsample:{net}")) == (96, 96, channels)


@pytest.mark.parametrize(("time", "channels"), [(False, 31), (True, 121)])
def test_channels_of_dropdistortion(time, channels):
    assert shape_of(load_config("dropdistortion", {"features.time": time}))[-1] == channels


def test_fusion_maps_of_a_cross():
    maps = maps_of("dropsample:I", CROSS)
    expected = np.zeros((96, 96))
    expected[48, 24:72] = expected[24:72, 48] = 1
    np.testing.assert_array_equal(maps[..., 0], expected)
    right, down = [1, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0], [1, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 0]
    np.testing.assert_allclose(maps[48, 48, :15], right, atol=0.02)  # The first visit wins.
    np.testing.assert_allclose(maps[40, 48, :15], down, atol=0.02)

    y, x = np.nonzero(maps[..., 15])  # The pen flies from the right end to the top.
    assert (x.min(), x.max(), y.min()) == (48, 71, 24)
    assert np.abs(x - y - 24).max() <= 1
    np.testing.assert_allclose(maps[y[10], x[10], 22:], np.eye(8)[5], atol=1e-3)


def test_dots_and_flat_strokes_are_drawn():
    assert np.argwhere(maps_of("dropsample:I", [[[3, 4]]]).any(axis=2)).tolist() == [[48, 48]]
    dotted = maps_of("dropsample:I", [[[0, 0]], [[0, 10], [10, 10]], [[10, 0]]])[..., 0]
    assert (dotted[24].sum(), dotted[71].sum(), dotted.sum()) == (2, 48, 50)
    assert not maps_of("dropsample:I", [[[0, 0], [9, 0]]])[..., 15:].any()


@pytest.mark.parametrize("spec", ["dropsample:I", "compact"])
def test_sampling_density_does_not_matter(spec):
    dense = [np.repeat(np.linspace(*stroke, 900), 2, axis=0) for stroke in np.array(CROSS)]
    assert np.abs(maps_of(spec, dense) - maps_of(spec, CROSS)).mean() < 1e-3


def test_eight_directions_rebuild_the_vector_from_two_neighbours():
    vectors = np.random.default_rng(0).normal(size=(200, 2))
    parts, angles = np.asarray(eight_directions(jnp.array(vectors))), np.arange(8) * np.pi / 4
    np.testing.assert_allclose(parts @ np.column_stack([np.cos(angles), np.sin(angles)]), vectors, atol=1e-5)
    lower = (np.arctan2(vectors[:, 1], vectors[:, 0]) // (np.pi / 4)).astype(int)
    np.testing.assert_array_equal(parts > 0, np.eye(8)[lower % 8] + np.eye(8)[(lower + 1) % 8])


def test_gaussian_splat_matches_a_direct_sum():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(-3, 3, (9, 2)), rng.random((9, 8))
    expected = np.zeros((7, 7, 8))
    for row, column in np.ndindex(7, 7):
        squared = ((points - [column - 3, row - 3]) ** 2).sum(axis=1)
        expected[row, column] = np.exp(-squared / (2 * 0.5**2)) / (2 * np.pi * 0.5**2) @ values
    np.testing.assert_allclose(splat(jnp.array(points), jnp.array(values), 7, 0.5), expected, atol=1e-5)


def test_direction_features_hold_each_strokes_length():
    assert [math.prod(shape_of(load_config(spec))) for spec in ("compact", "compact:512")] == [
        392,
        512,
    ]
    featuriser = dataclasses.replace(Featuriser.from_config(load_config("compact")), normalisation="box", grid=13)
    totals = (featuriser(as_dataset(CROSS).batch(np.array([0]), featuriser.points))[0] ** 2).sum(axis=(0, 1))
    np.testing.assert_allclose(totals, [7, 0, 7, 0, 0, 0.5 * 7 / math.sqrt(2), 0, 0], rtol=0.06, atol=1e-3)


@pytest.mark.parametrize("ink", [[[[3, 4]]], [[[0, 0], [9, 0]]], [[[0, 0]], [[0, 9]]]])
@pytest.mark.parametrize("spec", ["dropsample:F", "compact", "compact:paper"])
def test_degenerate_ink_is_drawn_about_the_centre(spec, ink):
    maps = maps_of(spec, ink)
    assert np.isfinite(maps).all()
    centre = [(places.min() + places.max()) / 2 for places in np.nonzero(maps.any(axis=-1))]
    np.testing.assert_allclose(centre, (len(maps) - 1) / 2, atol=0.1 * len(maps))


def test_line_density_on_a_worked_row():
    row = jnp.array([[0, 1, 0, 0, 0, 1, 0, 0]], bool)
    np.testing.assert_allclose(1 / normalise.line_density(row)[0], [9, 9, 3, 3, 3, 9, 10, 10], rtol=1e-6)


def test_ldpi_evens_out_the_gaps_between_strokes():
    bars = np.array([[x, y] for x in (0, 0.1, 0.25, 1) for y in np.linspace(0, 1, 100)]) - 0.5
    mapped = np.asarray(jax.jit(normalise.ldpi)(bars, jnp.ones(400), 0.5)).reshape(4, 100, 2)
    np.testing.assert_allclose(mapped[:, 50, 0], np.linspace(-0.5, 0.5, 4), atol=0.02)
    assert (np.diff(mapped[0, :, 1]) > 0).all()


def test_bimoment_is_the_quadratic_through_bounds_and_centroid():
    x = np.sort(np.random.default_rng(0).beta(2, 3, 300))
    z = x - x.mean()
    below, above = 2 * np.sqrt((z[z < 0] ** 2).mean()), 2 * np.sqrt((z[z > 0] ** 2).mean())
    mapped, width = jax.jit(normalise.bimoment_map)(x, jnp.ones(300))
    inside = (-below < z) & (z < above)
    np.testing.assert_allclose(
        mapped[inside], np.polyval(np.polyfit([-below, 0, above], [-0.5, 0, 0.5], 2), z[inside]), atol=1e-4
    )
    assert width == pytest.approx(below + above, abs=1e-5)
    assert (np.diff(mapped) > 0).all()


def test_dot_density_follows_the_inks_distribution():
    points = np.vstack([np.random.default_rng(0).beta(2, 4, (2000, 2)), [[0, 0], [1, 1]]])
    ranks = points.argsort(axis=0).argsort(axis=0) / len(points)
    np.testing.assert_allclose(
        jax.jit(normalise.dot_density)(points, jnp.ones(2002)), (ranks + points) / 2 - 0.5, atol=0.01
    )


def test_affine_is_a_stretch_then_one_slant_or_turn_within_the_degree():
    corners = np.asarray(jax.jit(jax.vmap(lambda key: distort.affine(SQUARE, 0.3, 0.5, key=key).points))(KEYS))
    across, down = corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]
    np.testing.assert_allclose(corners[:, 2], corners[:, 0] + across + down, atol=1e-5)
    assert 0.14 < np.abs(corners.mean(axis=1)).max() <= 0.15
    slant_y, slant_x = np.abs(down[:, 0]) < 1e-6, np.abs(across[:, 1]) < 1e-6
    turned = ~slant_x & ~slant_y
    assert all(160 < kind.sum() < 240 for kind in (slant_x, slant_y, turned))
    np.testing.assert_allclose((across * down).sum(axis=1)[turned], 0, atol=1e-5)
    assert 0.28 < np.abs(np.arctan2(across[turned, 1], across[turned, 0])).max() <= 0.3
    assert 0.28 < np.abs(across[slant_x, 0] - 1).max() <= 0.3


def test_distortions_are_the_identity_at_zero():
    @jax.jit
    @jax.vmap
    def all_of(key):
        return distort.deform(distort.affine(SQUARE, 0.0, 1.0, key=key), 0.0, key=key).points

    assert np.abs(all_of(KEYS) - SQUARE.points[None]).max() < 1e-5


def test_leung_resizing_on_worked_values():
    t, amount = jnp.array([0, 0.25, 0.5, 0.75, 1]), jnp.ones(1)
    np.testing.assert_allclose(distort.resize_side(t, amount), [0, 0.34993, 0.62246, 0.83470, 1], atol=1e-5)
    np.testing.assert_allclose(distort.resize_middle(t, amount), [0, 0.31123, 0.5, 0.68877, 1], atol=1e-5)


def test_jin_has_24_monotone_styles_that_fix_the_ends():
    t = jnp.linspace(-0.5, 0.5, 9)
    line = Ink(jnp.column_stack([t, t]), t == -0.5)
    points = np.asarray(jax.jit(jax.vmap(lambda key: distort.jin(line, 1.0, key=key).points))(KEYS))
    assert (np.diff(points, axis=1) > 0).all()
    np.testing.assert_allclose(np.abs(points[:, [0, -1]]), 0.5, atol=1e-6)
    styles = np.sign((points - np.asarray(line.points))[:, [2, 6]].round(6)).reshape(-1, 4)
    assert len(np.unique(styles, axis=0)) == 24


def test_drift_is_smooth_along_the_path_and_has_the_size_asked_for():
    line = Ink(jnp.stack([jnp.linspace(0, 2.8, 200), jnp.zeros(200)], axis=1), jnp.arange(200) == 0)
    moves = jax.vmap(lambda key: distort.drift(line, 0.03, key=key).points - line.points)(KEYS)
    assert np.sqrt((moves**2).mean()) == pytest.approx(0.03, rel=0.05)
    assert np.abs(np.diff(moves, axis=1)).max() < 0.007
    np.testing.assert_array_equal(distort.drift(line, 0.0, key=KEYS[0]).points, line.points)

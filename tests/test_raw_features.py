import jax
import numpy as np
import pytest
import signax
from helpers import as_dataset, drawn

from hccr_jax import HccrError, load_config, make_dataset
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.features import as_ink, direct_map, direct_map_core, path_signature, signature_maps, signature_maps_core
from hccr_jax.features.featuriser import Featuriser, densify

CROSS = [[[0, 40], [100, 50]], [[45, 0], [50, 100]]]


def as_trained(spec, dataset):
    featuriser = Featuriser.from_config(load_config(spec))
    return densify(featuriser(dataset.batch(np.arange(1), featuriser.points)))[0]


def test_a_paths_signature_matches_signax_wherever_it_lies():
    path = np.random.default_rng(0).normal(size=(5, 3))
    with jax.numpy_rank_promotion("allow"):
        expected = np.append(1, signax.signature(path.astype("f4"), 3))
    np.testing.assert_allclose(path_signature((path + 1e9).tolist(), 3), expected, atol=1e-4)
    np.testing.assert_allclose(jax.jit(path_signature, static_argnums=1)(path, 3), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("function", "core", "spec", "shape"),
    [
        (signature_maps, signature_maps_core, "dropsample:C", (96, 96, 7)),
        (direct_map, direct_map_core, "directmap", (32, 32, 8)),
    ],
)
def test_maps_are_the_trainers_in_any_unit_and_from_the_core(function, core, spec, shape):
    expected = as_trained(spec, as_dataset(CROSS))
    assert expected.shape == shape
    for strokes in (CROSS, np.array(CROSS) / 1024 - 7, jax.numpy.array(CROSS), [np.array(each) for each in CROSS]):
        np.testing.assert_allclose(function(strokes), expected, atol=1e-4)
    np.testing.assert_allclose(jax.jit(core)(as_ink(CROSS)), expected, atol=1e-3)


def test_an_image_gets_the_offline_direct_map():
    sample = dataset_of([image := drawn("永")])
    expected = as_trained("directmap:offline", sample)
    np.testing.assert_allclose(direct_map(np.asarray(image)), expected, atol=1e-5)
    np.testing.assert_allclose(jax.jit(direct_map_core)(sample.image(0) / 255), expected, atol=1e-3)


def test_keywords_change_the_settings():
    maps = signature_maps_core(as_ink(CROSS), depth=3, size=20, grid=24)
    assert maps.shape == (24, 24, 15)
    assert [np.ptp(axis) for axis in np.nonzero(maps[..., 0])] == [pytest.approx(20, abs=1)] * 2
    np.testing.assert_allclose(maps[..., :7], signature_maps(CROSS, size=20, grid=24), atol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: path_signature(CROSS, 2), r"N x D, not \(2, 2, 2\)"),
        (lambda: path_signature(template("永"), 2), "several strokes"),
        (lambda: path_signature([1, 2, 3], 2), "N x D"),
        (lambda: path_signature([[0, np.nan]], 2), "not finite"),
        (lambda: path_signature(CROSS[0], -1), "depth"),
        (lambda: signature_maps(np.array([CROSS])), "strokes x points x 2"),
        (lambda: signature_maps(np.zeros((20, 2))), "strokes x points x 2"),
        (lambda: signature_maps([CROSS, CROSS]), "Character 1"),
        (lambda: signature_maps(drawn("永")), "not images"),
        (lambda: signature_maps(CROSS, dept=2), "Did you mean features.depth"),
        (lambda: signature_maps_core(np.array(CROSS)), "as_ink"),
        (lambda: direct_map_core(np.array(CROSS)), "square"),
        (lambda: Featuriser.from_config(load_config("dropsample"))(np.array(CROSS)), "batch x points x 3"),
        (lambda: make_dataset([CROSS], ["十", "一"]), "1 characters, but 2 labels"),
        (lambda: make_dataset([CROSS], [1.5]), "Character 1: the label should be text"),
        (lambda: make_dataset([], []), "no characters"),
    ],
)
def test_a_wrong_shape_is_an_error(call, cause):
    with pytest.raises(HccrError, match=cause):
        call()


def test_a_data_set_from_lists_keeps_its_order_labels_and_writers():
    dataset = make_dataset([CROSS, drawn("一"), CROSS], ["十", "一", None], ["b", "a", "b"])
    assert (dataset.vocabulary, dataset.labels.tolist()) == (("十", "一"), [0, 1, -1])
    assert [dataset.writer_names[at] for at in dataset.writers] == ["b", "a", "b"]
    assert dataset.is_kind("ink").tolist() == [True, False, True]

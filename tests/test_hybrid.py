"""The parts behind the `ink` models: strays, the point sequence, the hybrid network and the masked softmax."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.special
from helpers import as_dataset

from hccr_jax import load_config
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template, template_characters
from hccr_jax.features import Ink, as_ink
from hccr_jax.features.augment.distort import tilt
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.normalise import fit_box
from hccr_jax.features.strays import without_strays
from hccr_jax.ink.packing import split_strokes
from hccr_jax.kernels.sequences import splat_sequence
from hccr_jax.models.classifier import Classifier
from hccr_jax.registry import lookup
from hccr_jax.training.input_pipeline import synthetic_classes, training_source
from hccr_jax.training.losses import LossSettings, apply_loss

TAP, PALM = [[3.5, 0.5]], [[3.5, 3], [4.5, 4.5], [4.6, 5]]


@jax.jit
@jax.vmap
def cleaned(rows):
    ink = fit_box(without_strays(fit_box(Ink(rows[:, :2], rows[:, 2] > 0))))
    return jnp.concatenate([ink.points, ink.opens[:, None]], axis=1)


def rows_of(*characters):
    return as_dataset(*characters).batch(np.arange(len(characters)), 256)


@pytest.mark.parametrize(
    ("character", "strays"),
    [
        *((each, [TAP]) for each in "一八永國i="),
        ("十", [PALM]),
        ("永", [PALM]),
        ("永", [TAP, [[-3, -2]], [[-3, -2.1]]]),
    ],
)
def test_strays_are_removed_wherever_they_come_in_the_order(character, strays):
    strokes = template(character)
    clean, *results = cleaned(rows_of(strokes, strokes + strays, strays + strokes, strokes[:1] + strays + strokes[1:]))
    assert len(split_strokes(np.asarray(clean))) == len(strokes)
    for result in results:
        np.testing.assert_allclose(result, clean, atol=2e-3)


def test_no_character_loses_a_stroke():
    sparse = "一二三八儿川小心刂冫氵灬" + "".join(template_characters()[-127:])
    dotted = [[[[0, 0]], [[0, 0.9], [0.05, 1]]], [[[0, 0]], [[0, 1]]], [[[0, 0]]]]  # Two colons and a full stop.
    rows = np.concatenate(
        [rows_of(*map(template, sparse), *dotted), synthetic_dataset(300, 1).batch(np.arange(300), 256)]
    )
    np.testing.assert_array_equal(cleaned(rows)[..., 2], rows[..., 2])


def test_the_sequence_of_a_path_worked_by_hand():
    """Right by 1, lifted back along the diagonal of a 1 x 1 box, and right again: 1 + 0.35 sqrt(2) + 1 long."""
    config = load_config("ink", {"features.kind": "sequence", "features.normalisation": "box", "features.steps": 50})
    steps = np.asarray(
        Featuriser.from_config(config)(as_dataset([[[0, 0], [1, 0]], [[0, 1], [1, 1]]]).batch([0], 160))
    )[0]
    step = (2 + 0.35 * 2**0.5) / 50
    np.testing.assert_allclose(steps[0, :2], [step / 2 - 0.5, -0.5], atol=1e-4)
    np.testing.assert_allclose(steps[[0, -1], 6:], [[step * 50 / 8, 0, 1, 0, 0, 0, 0]] * 2, atol=1e-3)
    np.testing.assert_allclose(steps[25, 8:], [0, 0, -(0.5**0.5), 0.5**0.5, 1], atol=1e-3)
    assert steps[:, -1].sum() * step == pytest.approx(0.35 * 2**0.5, abs=1e-3)


def test_a_quarter_of_characters_are_tilted_rigidly():
    ink = as_ink([[[0, 0], [1, 0]]], 4)
    ends = jax.vmap(lambda key: tilt(ink, 30, key=key).points[1])(jax.random.split(jax.random.key(0), 2000))
    angles = np.degrees(np.arctan2(ends[:, 1], ends[:, 0]))
    np.testing.assert_allclose(np.linalg.norm(ends, axis=1), 0.5, atol=1e-5)
    assert (angles != 0).mean() == pytest.approx(0.25, abs=0.03)
    assert (angles.min(), angles.max()) == pytest.approx((-30, 30), abs=1)


def test_a_token_is_shared_among_the_cells_around_it():
    grid = splat_sequence(jnp.full((1, 1, 1), 8.0), jnp.array([[[0.25, -1.0]]]), 3)[0, ..., 0]
    np.testing.assert_allclose(grid, [[0, 6, 2], [0, 0, 0], [0, 0, 0]])


def test_a_masked_loss_is_that_of_a_network_without_those_classes():
    logits, labels = np.random.default_rng(0).normal(size=(2, 5)).astype("f4"), jnp.array([1, 4])
    left_out = jnp.array([[0, 0, 0, 1, 1], [0] * 5], bool)
    loss, own, _ = apply_loss(lookup("loss", "cross_entropy"), logits, labels, LossSettings(0.1, left_out=left_out))
    rows = scipy.special.log_softmax(logits[0, :3]), scipy.special.log_softmax(logits[1])
    assert loss.mean() == pytest.approx(
        np.mean([-0.9 * row[at] - 0.1 * row.mean() for row, at in zip(rows, (1, 4), strict=True)])
    )
    assert own[0] == pytest.approx(np.exp(rows[0][1]) / 0.9)


@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_the_cross_entropy_and_its_gradient_are_optaxs(smoothing):
    logits, labels = 30 * np.random.default_rng(0).normal(size=(3, 7)).astype("f4"), jnp.array([1, 4, 6])
    targets, weights = optax.smooth_labels(jax.nn.one_hot(labels, 7), smoothing), jnp.array([1, 0.5, 2])

    def ours(logits):
        return weights @ apply_loss(lookup("loss", "cross_entropy"), logits, labels, LossSettings(smoothing)).loss

    wanted = jax.value_and_grad(lambda logits: weights @ optax.softmax_cross_entropy(logits, targets))(logits)
    for found, expected in zip(jax.value_and_grad(ours)(logits), wanted, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_only_classes_without_real_samples_are_masked_and_only_for_real_samples():
    data = {"add_classes": "digits", "classes": 3, "spliced": 2, "spliced_known": 0, "template_writers": 1}
    config = load_config("ink", {"data": data, "data.synthetic.train_writers": 4, "train.batch_size": 45})
    splits = splits_for(config)
    assert [splits.train.vocabulary[at] for at in synthetic_classes(config, splits)] == list("0123456789")
    batch = next(
        iter(
            training_source(
                Classifier(load_config("online", {"train": config.train}), splits.train.vocabulary), splits, 1
            )
        )
    )
    assert batch.data.real.tolist() == (batch.ids < 12).tolist()

"""The sequence network: its kernels, training it on another model's output layer, and joining the two."""

import jax
import numpy as np
import pytest
import scipy.signal
import scipy.special

from hccr_jax import HccrError, load_config, train
from hccr_jax.config.checks import checked
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.kernels.sequences import convolve_sequence, mean_token, pair_tokens
from hccr_jax.kernels.xla import plain_route
from hccr_jax.models.classifier import Classifier, load_model
from hccr_jax.models.model_file import save_model
from hccr_jax.training.reuse import output_stage

SMALL = {"data.add_classes": "", "data.classes": 6, "data.synthetic.train_writers": 10, "features.grid": 8}
SMALL |= {"data.spliced": 0, "data.spliced_known": 0, "data.template_writers": 0, "features.size": 7}
HYBRID = SMALL | {"model.options": {"width": 8, "body": "8C1-16L"}}
SEQUENCE = SMALL | {"model.options": {"widths": (8, 16, 16), "hidden": 16}, "features.steps": 32}
DATA = synthetic_dataset(6, 2, "test")


@pytest.mark.parametrize(
    ("batch", "tokens", "inputs", "size"), [(1, 9, 3, 5), (2, 4, 3, 1), (16, 8, 48, 3), (16, 7, 48, 3), (16, 1, 48, 3)]
)
def test_every_route_of_the_convolution_matches_scipy(batch, tokens, inputs, size):
    rng = np.random.default_rng(0)
    x, kernel = rng.normal(size=(batch, tokens, inputs)), rng.normal(size=(size, inputs, 2))
    padded = np.pad(x, ((0, 0), (size // 2, size // 2), (0, 0)))
    expected = np.concatenate([scipy.signal.correlate(padded, kernel[None, ..., at], "valid") for at in (0, 1)], -1)
    np.testing.assert_allclose(jax.jit(convolve_sequence)(x, kernel), expected, atol=2e-4)
    with plain_route():
        np.testing.assert_allclose(jax.jit(convolve_sequence)(x, kernel), expected, atol=2e-4)


def test_tokens_are_paired_with_their_neighbours_and_averaged():
    x = np.random.default_rng(0).normal(size=(3, 4, 2)).astype(np.float32)
    np.testing.assert_array_equal(jax.jit(pair_tokens)(x), np.concatenate([x[:, ::2], x[:, 1::2]], axis=-1))
    np.testing.assert_allclose(jax.jit(mean_token)(x), x.mean(axis=1, keepdims=True), atol=1e-6)


@pytest.fixture
def hybrid(tmp_path):
    """An untrained one, saved with its classes in the order of the data."""
    model = Classifier(load_config("ink", HYBRID), DATA.vocabulary)
    model.notice = "Terms."
    save_model(model, tmp_path / "hybrid.npz")
    return model


def test_a_branch_learns_on_a_fixed_output_kernel(hybrid, tmp_path):
    run = {"model.output_from": tmp_path / "hybrid.npz", "train.steps": 120, "train.batch_size": 16}
    summary = train(load_config("ink:branch", SEQUENCE | run | {"optimiser.learning_rate": 0.02}), tmp_path / "run")
    branch = load_model(tmp_path / "run/model.npz")
    assert (summary["top1"] > 0.8, branch.notice, branch.config.model.output_from) == (True, "Terms.", "")
    kernel = hybrid.variables["weights"]["body"]["network"]["output"]["kernel"]
    np.testing.assert_array_equal(branch.variables["weights"]["output"]["kernel"], kernel)


def test_the_output_kernel_is_taken_in_the_takers_class_order(hybrid, tmp_path):
    config = load_config("ink:branch", SEQUENCE | {"model.output_from": tmp_path / "hybrid.npz"})
    taker = Classifier(config, DATA.vocabulary[::-2])
    kernel = output_stage(taker)[0]["weights"]["output"]["kernel"]
    np.testing.assert_array_equal(kernel, hybrid.variables["weights"]["body"]["network"]["output"]["kernel"][:, ::-2])


@pytest.mark.parametrize(
    ("changes", "labels", "message"),
    [
        ({"model.options.hidden": 8}, DATA.vocabulary, "reads 16 values, but this one 8"),
        ({}, (*DATA.vocabulary, "龘"), "lacks 1 of the classes, such as '龘'"),
        ({"features.steps": 12}, DATA.vocabulary, "6 tokens, which cannot be halved"),
        ({"features.kind": "hybrid"}, DATA.vocabulary, "needs features.kind=sequence"),
        ({"model.output_from": "ink", "model.start_from": "ink"}, DATA.vocabulary, "neither model.start_from"),
    ],
)
def test_what_does_not_fit_is_refused(hybrid, tmp_path, changes, labels, message):
    def start():
        config = checked(load_config("ink:branch", SEQUENCE | changes))
        config.model.output_from = str(tmp_path / "hybrid.npz")
        output_stage(Classifier(config, labels))

    with pytest.raises(HccrError, match=message):
        start()

"""The networks and training methods of the directMap and Hangul papers, and of the shipped models."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import onnxruntime
import pytest
from helpers import drawn, gnt_record, mpf_file, write_jsonl
from scipy import signal

from hccr_jax import HccrError, Recognizer, evaluate, export, load_config, train
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.kernels.dense import convolve_by_gather, convolve_by_patches
from hccr_jax.kernels.fourier import convolve_by_spectra
from hccr_jax.kernels.winograd import convolve_by_tiles
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.initialisation import edge_operators
from hccr_jax.registry import lookup
from hccr_jax.training.fitting import rescale_stage
from hccr_jax.training.losses import LossSettings, apply_loss
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.step import Recipe

RNG = np.random.default_rng(0)
SHORT = {"data.classes": 8, "data.synthetic.train_writers": 20, "train.batch_size": 16, "train.evaluations": 0}


@pytest.mark.parametrize(
    ("spec", "classes", "parameters"),
    [
        ("directmap:online", 3755, 6_161_255),
        ("directmap:offline", 3755, 6_161_255),
        ("hangul:mnist", 10, 299_882),
        ("hangul:seri95", 520, 1_006_728),
        ("hangul:pe92", 520, 1_106_184),
    ],
)
def test_parameter_counts_are_the_papers(spec, classes, parameters):
    assert Classifier(load_config(spec), list(map(str, range(classes)))).parameters == parameters


@pytest.mark.parametrize(
    ("method", "side", "size", "pad"),
    [
        *(
            ("tiles", *case)
            for case in [(8, 3, 1), (4, 3, 1), (11, 3, 0), (14, 5, 0), (13, 4, 0), (5, 4, 0), (5, 2, 0)]
        ),
        ("spectra", 12, 5, 0),
        ("spectra", 9, 6, 0),
        ("patches", 7, 3, 0),
        ("gather", 5, 3, 1),
        ("gather", 6, 2, 0),
    ],
)
def test_convolutions_agree_with_scipy_and_with_xlas_gradients(method, side, size, pad):
    maps, kernel = RNG.standard_normal((2, side, side, 3), "f4"), RNG.standard_normal((size, size, 3, 4), "f4")
    tiles, gather = (functools.partial(each, pad=pad) for each in (convolve_by_tiles, convolve_by_gather))
    ours = {"tiles": tiles, "gather": gather, "spectra": convolve_by_spectra, "patches": convolve_by_patches}[method]
    expected = signal.correlate(np.pad(maps[1], ((pad, pad), (pad, pad), (0, 0))), kernel[..., 2], "valid")
    np.testing.assert_allclose(jax.jit(ours)(maps, kernel)[1, :, :, 2], expected[..., 0], atol=1e-3)

    def theirs(maps, kernel):
        return jax.lax.conv_general_dilated(
            maps, kernel, (1, 1), [(pad, pad)] * 2, dimension_numbers=("NHWC", "HWIO", "NHWC")
        )

    def gradients(convolve):
        return jax.jit(jax.grad(lambda *both: jnp.sin(convolve(*both)).sum(), (0, 1)))(maps, kernel)

    jax.tree.map(functools.partial(np.testing.assert_allclose, atol=0.01), gradients(ours), gradients(theirs))


def test_batch_norm_and_its_gradient_against_the_plain_formula():
    x, bias = 3 * RNG.standard_normal((6, 2, 2, 4), "f4") + 1, RNG.standard_normal(4, "f4")

    def plain(x, bias):
        centred = x - x.mean((0, 1, 2), keepdims=True)
        return centred / jnp.sqrt((centred**2).mean((0, 1, 2), keepdims=True) + 1e-5) + bias[None, None, None]

    def measure(function):
        return jax.jit(jax.value_and_grad(lambda *both: jnp.sin(function(*both)).sum(), (0, 1)))(x, bias)

    ours = measure(lambda x, bias: BatchNorm(4)(x, bias, training=True))
    jax.tree.map(functools.partial(np.testing.assert_allclose, atol=1e-3), ours, measure(plain))
    (layer := BatchNorm(4))(jnp.asarray(x), bias, training=True)
    np.testing.assert_allclose(layer.variance[...], 0.9 + 0.1 * x.var((0, 1, 2)), rtol=1e-4)


def test_edge_operators_are_sobels():
    masks = edge_operators(3).transpose(2, 0, 1) * math.sqrt(12)
    np.testing.assert_allclose(masks[0], [[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]], atol=1e-9)
    np.testing.assert_allclose([masks[2], masks[4]], [masks[0].T, -masks[0]], atol=1e-9)
    kernel = Classifier(load_config("hangul"), "ab").variables["weights"]["layer1"]["kernel"]
    assert np.corrcoef(kernel[:, :, 0, :8].ravel(), edge_operators(5).ravel())[0, 1] == pytest.approx(1)


def test_modified_mse_on_worked_values():
    logits, labels = jnp.arctanh(jnp.array([[0.5, -0.5, 0.0]])), jnp.array([0])
    for alpha in (1, 300):
        loss, own, _ = apply_loss(lookup("loss", "mse"), logits, labels, LossSettings(amplification=alpha))
        assert (float(loss[0]), float(own[0])) == pytest.approx(((alpha * 0.25 + 0.25 + 1) / 6, 0.75), rel=1e-4)


def test_the_papers_start_is_rescaled_and_its_rate_drops_on_plateaus():
    dataset = synthetic_dataset(8, 1)
    classifier = Classifier(load_config("directmap:paper", {"model.layers": "8C3P-MP4-16FC"}), dataset.vocabulary)
    assert np.std(classifier.variables["weights"]["layer2"]["kernel"]) == pytest.approx(0.01, rel=0.05)
    classifier.variables |= rescale_stage(classifier, dataset)[0]
    scores = np.concatenate(list(classifier.log_probabilities(dataset)))
    assert np.exp((scores.mean(axis=1) - scores.max(axis=1)).mean()) == pytest.approx(0.8, abs=1e-3)
    rate = Recipe.create(classifier, 8).optimiser.rate
    assert [float(rate(jnp.array(9), n)) for n in (0, 1, 3, 7)] == pytest.approx([5e-3, 1.5e-3, 1.35e-4, 1.35e-4], 1e-4)


def test_the_hangul_split_takes_every_tenth_sample(tmp_path):
    path = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(2, 20).select(np.r_[0:3, 4:40]))
    test = splits_for(load_config("hangul", {"data.train": path})).test
    assert [test.writer_names[writer].rpartition("-")[2] for writer in test.writers] == ["9", "10", "19"]


def test_hangul_learns_from_drawn_ink_under_mse_and_then_reads_images(tmp_path, caplog):
    changes = {"model.layers": "8C5-MP2-16C5-MP2-32FC", "train.steps": 200, "train.amplification": 8}
    config = load_config("hangul:mnist,mse", SHORT | changes | {"optimiser.learning_rate": 0.005})
    assert train(config, tmp_path / "run")["top1"] >= 0.8
    assert "drawn as images: no Hangul" in caplog.text
    recognizer = Recognizer.load(tmp_path / "run")
    for layer in recognizer.classifiers[0].variables["weights"].values():
        kernel = np.asarray(layer["kernel"])
        np.testing.assert_allclose(np.linalg.norm(kernel.reshape(-1, kernel.shape[-1]), axis=0), 1, atol=1e-4)
    (tmp_path / "w.gnt").write_bytes(b"".join(gnt_record(label, drawn(label)) for label in recognizer.vocabulary))
    assert evaluate(recognizer, tmp_path / "w.gnt").summary()["top1"] >= 0.75


def test_the_shipped_recipe_learns_in_bfloat16_and_exports(tmp_path):
    changes = {"model.layers": "SD4-16C1-MP2-16R3-16L", "model.precision": "bfloat16", "train.steps": 120}
    changes["optimiser.learning_rate"] = 0.01
    summary = train(load_config("online", SHORT | changes | {"data.template_writers": 2}), tmp_path / "run")
    assert (summary["top1"] >= 0.9, summary["train_samples"]) == (True, 8 * 22)
    assert read_metrics(tmp_path / "run/metrics.jsonl")[-1]["learning_rate"] < 1e-4
    export(tmp_path / "run", tmp_path / "model.onnx")
    model, dataset = Recognizer.load(tmp_path / "run").classifiers[0], synthetic_dataset(8, 1, "test")
    features = np.asarray(model.featuriser(dataset.batch(np.arange(8), model.featuriser.points)))
    (theirs,) = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, {"features": features})
    np.testing.assert_allclose(np.exp(np.concatenate(list(model.log_probabilities(dataset)))), theirs, atol=1e-4)


def test_compact_classifiers_train_on_feature_vectors(tmp_path):
    centres = RNG.uniform(40, 200, (4, 128))
    for writer in range(10):
        (tmp_path / f"{writer}.mpf").write_bytes(mpf_file("一二三四" * 3, RNG.normal(np.tile(centres, (3, 1)), 9)))
    config = load_config("compact:lbg", {"data.train": tmp_path / "*.mpf", "model.lda": 3, "prototypes.count": 1})
    assert (train(config, tmp_path / "run")["top1"], train(config, tmp_path / "run")["test_samples"]) == (1, 12)
    recognizer = Recognizer.load(tmp_path / "run")
    assert recognizer.classifiers[0].notice.startswith("Research use only")
    assert evaluate(recognizer, tmp_path / "0.mpf").summary()["top1"] == 1
    with pytest.raises(HccrError, match="holds ink, but the model reads vectors"):
        recognizer.recognize([[[0, 0]]])

"""The quick routes for one character: ONNX Runtime for the network, and the whole graph from a cache."""

import shutil
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import onnxruntime
import pytest
from flax import nnx
from helpers import as_dataset, drawn, tiny_config
from test_export_with_features import points_of

from hccr_jax import HccrError, Recognizer, export, register
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.onnx_export.integer_products import with_integer_products
from hccr_jax.recognition import graph_cache, onnx_runtime, single_character
from hccr_jax.recognition.cached_recognizer import CachedRecognizer
from hccr_jax.recognition.onnx_graph import onnx_model

INK = as_dataset(template("啊"), template("阿"))


@register("features", "test-patches")
def patches(ink):
    return jnp.concatenate([ink.points, ink.opens[:, None]], axis=1).reshape(4, 4, -1)


@register("model", "test-layers")
class Layers(nnx.Module):
    def __init__(self, shape, classes, *, rngs, spectrum=False, dtype="float32"):
        self.conv, self.norm = nnx.Conv(shape[-1], 8, (3, 3), rngs=rngs), nnx.BatchNorm(8, rngs=rngs)
        self.attention = nnx.MultiHeadAttention(2, 8, decode=False, rngs=rngs)
        self.layer_norm, self.dropout = nnx.LayerNorm(8, rngs=rngs), nnx.Dropout(0.5, rngs=rngs)
        self.output, self.spectrum = nnx.Linear(8, classes, dtype=dtype, rngs=rngs), spectrum

    def __call__(self, x):
        x = nnx.max_pool(nnx.gelu(self.norm(self.conv(x))), (2, 2), (2, 2)).reshape(len(x), -1, 8)
        x = self.dropout(self.layer_norm(x + self.attention(x))).mean(axis=1)
        return self.output(jnp.abs(jnp.fft.rfft(x, 14)) if self.spectrum else x)


def own_model(path, **options):
    config = tiny_config({"features.kind": "test-patches", "model.name": "test-layers", "model.options": options})
    save_model(model := Classifier(config, "啊阿埃"), path)
    return model


def test_registered_parts_run_in_onnx_runtime_and_export_both_ways(tmp_path):
    model, inputs = own_model(path := tmp_path / "own.npz"), INK.batch(np.arange(2), 128)
    expected = np.exp(np.concatenate(list(model.log_probabilities(INK))))
    assert np.ptp(expected, axis=0).max() > 0.01
    alone = single_character.single_log_probabilities(model, inputs[:1])
    assert single_character._PREPARED[model] is not None
    np.testing.assert_allclose(np.exp(alone), expected[:1], atol=1e-5)
    export(path, tmp_path / "plain.onnx")
    features = {"features": np.asarray(model.featuriser(inputs))}
    found = onnxruntime.InferenceSession(tmp_path / "plain.onnx").run(None, features)[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    export(path, tmp_path / "whole.onnx", with_features=True)
    found = onnxruntime.InferenceSession(tmp_path / "whole.onnx").run(None, points_of(INK.strokes(1)))[0]
    np.testing.assert_allclose(found, expected[1], atol=1e-4)


def test_what_onnx_lacks_is_named_on_export_and_left_to_xla_in_recognition(tmp_path, caplog):
    model, inputs = own_model(path := tmp_path / "own.npz", spectrum=True), INK.batch(np.arange(1), 128)
    with pytest.raises(HccrError, match=r"a\.onnx: .* operation fft, which is used at .*test_single_character\.py"):
        export(path, tmp_path / "a.onnx", with_features=True)
    found = single_character.single_log_probabilities(model, inputs)
    np.testing.assert_array_equal(found, model.log_probabilities_of(inputs))
    assert not caplog.text


def test_a_module_that_onnx_runtime_would_round_differently_is_left_to_xla(tmp_path):
    model = own_model(tmp_path / "own.npz", dtype="bfloat16")
    single_character.single_log_probabilities(model, INK.batch(np.arange(1), 128))
    assert single_character._PREPARED[model] is None


def test_only_weights_that_had_8_bits_become_integers():
    (model,), features = Recognizer.load("online").classifiers, np.random.default_rng(0).random((1, 16, 16, 16), "f")
    floats = onnx_model(model, logarithms=True)
    integers = with_integer_products(floats)
    assert [node.op_type for node in integers.graph.node].count("MatMulInteger") == 2
    ours, theirs = (onnx_runtime.load_graph(each.SerializeToString())(features) for each in (integers, floats))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    model.variables = jax.tree.map(lambda x: x + np.float32(1e-4), model.variables)
    assert "MatMulInteger" not in [node.op_type for node in with_integer_products(onnx_model(model)).graph.node]


def test_the_second_thread_is_given_up_while_it_is_slow(monkeypatch):
    clock, costs = [0.0], {1: 1.0, 2: 4.0}

    def load_graph(_, threads):
        return lambda _: clock.append(clock[-1] + costs[threads]) or threads

    monkeypatch.setattr(onnx_runtime, "load_graph", load_graph)
    monkeypatch.setattr(onnx_runtime, "_cores", lambda: 2)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[-1])
    run = onnx_runtime.load_quickest(b"")
    assert [run(None) for _ in range(200)][100:].count(1) > 90
    costs[2] = 0.8
    assert [run(None) for _ in range(200)][100:].count(2) > 90


@pytest.fixture
def cached(monkeypatch, tmp_path):
    """Gives the candidates for some samples, and whether the model had to be loaded for them."""
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))

    def run(model, dataset=INK, **options):
        loads = []
        recognizer = CachedRecognizer(model, lambda: loads.append(model) or Recognizer.load(model))
        return list(recognizer.candidates(dataset, **options)), bool(loads)

    return run


def assert_alike(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert dict(ours) == pytest.approx(dict(theirs), abs=1e-4)


def test_the_cache_serves_only_what_is_whole_and_current(cached, trained, tmp_path, monkeypatch):
    path, recognizer = shutil.copy(trained / "model.npz", tmp_path / "model.npz"), Recognizer.load(trained)
    first, loaded = cached(path)
    assert (loaded, cached(path)) == (True, (first, False))
    assert_alike(first, recognizer.candidates(INK))
    assert_alike(cached(path, top=1, only="阿埃")[0], recognizer.candidates(INK, 1, "阿埃"))
    with pytest.raises(HccrError, match="holds images"):
        cached(path, dataset_of([drawn("永")]))

    (entry,), cache = (tmp_path / "cache/graphs").glob("*.bin"), graph_cache.GraphCache(path)
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-999] + bytes([whole[-999] ^ 1]) + whole[-998:]):
        entry.write_bytes(damaged)
        assert cache.read() is None
    entry.write_bytes(whole)
    with monkeypatch.context() as changed:
        changed.setattr(graph_cache, "_PACKAGE", graph_cache._PACKAGE / "features")
        assert graph_cache.GraphCache(path).read() is None

    recognizer.classifiers[0].variables["weights"]["output"]["bias"] += 99 * np.float32(np.arange(8) == 5)
    save_model(recognizer.classifiers[0], path)
    cache.write({}, b"made from the earlier file")
    assert entry.read_bytes() == whole
    found, loaded = cached(path)
    assert (loaded, found[0][0].text) == (True, recognizer.vocabulary[5])


def test_a_warm_command_never_imports_jax(trained, tmp_path):
    (ink := tmp_path / "ink.json").write_text("[[[0, 50], [50, 48], [100, 50]], [[50, 0], [50, 100]]]")
    program = "import sys; from hccr_jax.cli import main; main(sys.argv[1:]); print('jax' in sys.modules)"
    command = [sys.executable, "-c", program, "recognize", "--model", trained, ink]
    _, warm = (subprocess.run(command, capture_output=True, text=True, check=True).stdout for _ in range(2))
    assert warm.startswith(f"{ink}[0]")
    assert warm.endswith("False\n")


def test_a_user_s_parts_are_never_cached(cached, tmp_path):
    own_model(tmp_path / "own.npz")
    assert cached(tmp_path / "own.npz")[1]
    assert not (tmp_path / "cache/graphs").exists()

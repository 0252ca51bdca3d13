"""The route for a few characters: the model's graphs in ONNX Runtime, which are kept in a cache."""

import copy
import os
import shutil
import subprocess
import sys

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
from hccr_jax.models import graph_cache
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.onnx_export import classifiers
from hccr_jax.recognition.scorer import Scorer

INK = as_dataset(template("啊"), template("阿"))


@register("features", "test-patches")
def patches(ink):
    return jnp.concatenate([ink.points, ink.opens[:, None]], axis=1).reshape(4, 4, -1)


@register("model", "test-layers")
class Layers(nnx.Module):
    def __init__(self, shape, classes, *, rngs, spectrum=False):
        self.conv, self.norm = nnx.Conv(shape[-1], 8, (3, 3), rngs=rngs), nnx.BatchNorm(8, rngs=rngs)
        self.attention = nnx.MultiHeadAttention(2, 8, decode=False, rngs=rngs)
        self.layer_norm, self.dropout = nnx.LayerNorm(8, rngs=rngs), nnx.Dropout(0.5, rngs=rngs)
        self.output, self.spectrum = nnx.Linear(8, classes, rngs=rngs), spectrum

    def __call__(self, x):
        x = nnx.max_pool(nnx.gelu(self.norm(self.conv(x))), (2, 2), (2, 2)).reshape(len(x), -1, 8)
        x = self.dropout(self.layer_norm(x + self.attention(x))).mean(axis=1)
        return self.output(jnp.abs(jnp.fft.rfft(x, 14)) if self.spectrum else x)


def own_model(path, **options):
    config = tiny_config({"features.kind": "test-patches", "model.name": "test-layers", "model.options": options})
    save_model(model := Classifier(config, "啊阿埃"), path)
    return model


def test_registered_parts_export_both_ways(tmp_path):
    model, inputs = own_model(path := tmp_path / "own.npz"), INK.batch(np.arange(2), 128)
    expected = np.exp(np.concatenate(list(model.log_probabilities(INK))))
    assert np.ptp(expected, axis=0).max() > 0.01
    export(path, tmp_path / "plain.onnx")
    features = {"features": np.asarray(model.featuriser(inputs))}
    found = onnxruntime.InferenceSession(tmp_path / "plain.onnx").run(None, features)[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    export(path, tmp_path / "whole.onnx", with_features=True)
    found = onnxruntime.InferenceSession(tmp_path / "whole.onnx").run(None, points_of(INK.strokes(1)))[0]
    np.testing.assert_allclose(found, expected[1], atol=1e-4)


def test_what_onnx_lacks_is_named_on_export_and_still_recognises(tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path / "cache"))
    model = own_model(path := tmp_path / "own.npz", spectrum=True)
    with pytest.raises(HccrError, match=r"a\.onnx: .* operation fft, which is used at .*test_single_character\.py"):
        export(path, tmp_path / "a.onnx", with_features=True)
    np.testing.assert_array_equal(scores(Recognizer.load(path), INK), scores(model, INK))
    assert not (tmp_path / "cache/graphs").exists()  # Nothing would show that a user's code had changed.


def scores(scorer, dataset):
    return np.exp(np.concatenate(list(scorer.log_probabilities(dataset))))


@pytest.mark.parametrize(("name", "write"), [("ink", template), ("image", drawn), ("image", template)])
def test_the_graphs_of_shipped_models_agree_with_jax(name, write):
    (model,), dataset = Recognizer.load(name).classifiers, dataset_of([write("埃")])
    np.testing.assert_allclose(scores(Scorer(model), dataset), scores(model, dataset), atol=1e-4)
    np.testing.assert_allclose(next(Scorer(model).embeddings(dataset)), next(model.embeddings(dataset)), atol=1e-3)


@pytest.mark.parametrize("passes", [1, 3])
def test_the_graphs_make_the_same_test_passes(passes):
    model = Classifier(tiny_config({"model.layers": "8C3-SSMP1.5-8C3-SSMP1.5-16FC"}), "啊阿埃")
    expected = np.concatenate(list(model.log_probabilities(INK, passes)))
    np.testing.assert_allclose(scores(Scorer(model, passes), INK), np.exp(expected), atol=1e-5)
    assert np.abs(np.exp(expected) - scores(model, INK)).max() > 1e-3


def test_only_weights_that_had_8_bits_become_integers():
    (model,) = Recognizer.load("online").classifiers
    assert "MatMulInteger" in [node.op_type for node in classifiers.output_graph(model, False).graph.node]
    model.variables = jax.tree.map(lambda x: x + np.float32(1e-4), model.variables)
    assert "MatMulInteger" not in [node.op_type for node in classifiers.output_graph(model, False).graph.node]


def test_a_broken_graph_is_not_hidden(trained, tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path))
    monkeypatch.setattr(classifiers, "translate", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Recognizer.load(trained).recognize(template("啊"))


def test_the_cache_serves_only_what_is_whole_and_current(tmp_path, monkeypatch):
    monkeypatch.setenv("HCCR_CACHE", str(tmp_path))
    assert [graph_cache.cached("key", lambda made=made: made) for made in (b"first", b"second")] == [b"first"] * 2
    (entry,) = tmp_path.glob("graphs/*")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-1] + b"?"):
        entry.write_bytes(damaged)
        assert graph_cache.cached("key", lambda: b"again") == b"again"
    monkeypatch.setattr(graph_cache, "_source_digest", lambda: b"other code")
    assert graph_cache.cached("key", lambda: b"newer") == b"newer"
    for number in range(40):
        graph_cache.cached(str(number), lambda: b"")
    assert len(os.listdir(entry.parent)) == 32
    monkeypatch.setenv("HCCR_CACHE", str(next(entry.parent.iterdir())))  # No folder can be made there.
    assert graph_cache.cached("key", lambda: b"unkept") == b"unkept"


def test_changed_weights_and_settings_get_new_graphs(trained, tmp_path):
    path, ink = shutil.copy(trained / "model.npz", tmp_path / "model.npz"), template("啊")
    (model,), before = (recognizer := Recognizer.load(path)).classifiers, recognizer.recognize(ink)
    assert copy.deepcopy(recognizer).recognize(ink) == before
    model.config.features.window = 0.1
    save_model(model, path)
    assert Recognizer.load(path).recognize(ink) != before
    model.variables["weights"]["output"]["bias"] += 99 * np.float32(np.arange(8) == 5)
    save_model(model, path)
    assert Recognizer.load(path).recognize(ink)[0].text == model.vocabulary[5] != before[0].text


def test_once_warm_neither_python_nor_the_command_imports_jax(trained, tmp_path):
    (ink := tmp_path / "ink.json").write_text("[[[0, 50], [50, 48], [100, 50]], [[50, 0], [50, 100]]]\n" * 20)
    program = """
import sys
from hccr_jax import Recognizer, cli
person, ink = Recognizer.load(sys.argv[1]), [[[0, 50], [100, 50]]]
person.adapt([ink] * 20)
person.recognize(ink)
cli.main(["recognize", "--model", *sys.argv[1:]])
print("jax" in sys.modules)
"""
    command = [sys.executable, "-c", program, trained, ink]
    _, warm = (subprocess.run(command, capture_output=True, text=True, check=True).stdout for _ in range(2))
    assert warm.startswith(f"{ink}[0]")
    assert warm.endswith("False\n")

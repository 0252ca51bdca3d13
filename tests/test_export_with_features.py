"""Whole models as ONNX, from raw points to probabilities."""

import json
import shutil
import subprocess
import sys

import jax
import numpy as np
import onnx
import onnxruntime
import pytest
from browsing import need_node_modules, strokes
from helpers import ROOT, tiny_config

from hccr_jax import HccrError, Recognizer, export, export_bundle, load_dataset
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import save_model
from hccr_jax.onnx_export import classifiers, elementwise, translator

PLAIN = {"features.kind": "directions", "features.grid": 8, "features.size": 7, "model.layers": "9FC"}


def points_of(strokes):
    rows = [(x, y, at == 0) for stroke in strokes for at, (x, y) in enumerate(stroke)]
    return {"points": np.array(rows, np.float32)}


def random_model(changes, path):
    model, rng = Classifier(tiny_config(changes), "啊阿埃"), np.random.default_rng(0)
    noisy = jax.tree.map(lambda x: np.float32(x + rng.normal(0, 0.1, x.shape)), model.variables)
    model.variables = noisy | ({"head": jax.tree.map(np.abs, noisy["head"])} if "head" in noisy else {})
    save_model(model, path)
    return model


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    export("online", path := tmp_path_factory.mktemp("onnx") / "online.onnx", with_features=True)
    return path


@pytest.fixture(scope="module")
def online():
    return Recognizer.load("online")


def test_the_file_is_small_and_describes_itself(exported, online):
    session = onnxruntime.InferenceSession(exported)
    (given,), (found,), described = session.get_inputs(), session.get_outputs(), session.get_modelmeta()
    assert (given.name, given.shape, found.name, found.shape) == ("points", ["N", 3], "probabilities", [3755])
    metadata = described.custom_metadata_map
    assert tuple(json.loads(metadata["vocabulary"])) == online.vocabulary
    assert json.loads(metadata["charsets"])["gb1"] == "".join(online.vocabulary)
    assert "research use only" in metadata["notice"].lower()
    assert exported.stat().st_size < 2.8e6


def test_weights_are_dequantised_as_the_file_loads(exported, tmp_path):
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(tmp_path / "loaded.onnx")
    onnxruntime.InferenceSession(exported, options)
    before, after = (
        sum(each.data_type == onnx.TensorProto.INT8 for each in onnx.load(path).graph.initializer)
        for path in (exported, tmp_path / "loaded.onnx")
    )
    assert (before, after) == (8, 0)


def test_it_scores_as_the_recogniser_does_for_any_length_and_unit(exported, online):
    session, plain = onnxruntime.InferenceSession(exported), template("我")
    dense = [np.concatenate(np.linspace(own[:-1], own[1:], 110, axis=1)) for own in plain]
    assert sum(map(len, dense)) > 4096
    for ink in (plain, dense, [own * 1e-9 for own in plain], [own * 900 - 5000 for own in dense], [[(4, 4)]]):
        scores = dict(online.recognize(ink, top=3755))
        (found,) = session.run(None, points_of(ink))
        np.testing.assert_allclose(found, [scores[text] for text in online.vocabulary], atol=2e-3)


def test_real_handwriting_gets_the_same_first_candidate(exported, online, real_data):
    session, dataset = onnxruntime.InferenceSession(exported), load_dataset(real_data / "casual/drawn.jsonl")
    characters = [dataset.strokes(at) for at in range(0, len(dataset), 6)]
    firsts = [online.vocabulary[session.run(None, points_of(ink))[0].argmax()] for ink in characters]
    assert firsts == [online.recognize(ink, top=1)[0].text for ink in characters]


def test_the_example_needs_only_onnx_runtime(exported):
    code = "import runpy, sys; sys.modules.update(jax=None, hccr_jax=None, onnx=None); runpy.run_path(sys.argv.pop(1))"
    command = [sys.executable, "-X", "utf8", "-c", code, ROOT / "examples/onnx_runtime.py", exported]
    assert subprocess.run(command, check=True, capture_output=True).stdout.decode().startswith("十")


def test_the_example_in_node_answers_as_python_does(exported, online, tmp_path):
    need_node_modules()
    for name in ("recognizer.js", "package.json"):
        shutil.copy(ROOT / "examples/web" / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(ROOT / "js/node_modules")
    far = [[{"x": 1e9 + x, "y": y - 1e9} for x, y in stroke] for stroke in strokes("永")]
    good = [(strokes("我"), {}), (far, {"top": 2}), (strokes("国"), {"charset": "Traditional, digits", "top": 3})]
    good += [([[], *strokes("大")], {"only": "太犬x"})]
    bad = [([], {}), ([[[0, None]]], {}), (far, {"top": 0}), (far, {"charset": "greek"}), (far, {"charset": "digits"})]
    script = """
        import { readFileSync } from "node:fs";
        import { load } from "./recognizer.js";
        const { recognize } = await load(process.argv[1]);
        const answers = JSON.parse(readFileSync(0)).map((call) => recognize(...call).catch((error) => error.message));
        answers.push(load("package.json").catch((error) => error.message));
        console.log(JSON.stringify(await Promise.all(answers)));
    """
    command = ["node", "--input-type=module", "--eval", script, exported]
    given = json.dumps(good + bad).encode()
    answers = json.loads(subprocess.check_output(command, input=given, cwd=tmp_path))
    for (ink, options), found in zip(good, answers, strict=False):
        texts, scores = zip(*online.recognize(ink, **options), strict=True)
        assert tuple(each["text"] for each in found) == texts
        np.testing.assert_allclose([each["score"] for each in found], scores, atol=1e-3)
    causes = [
        "no strokes",
        "finite",
        "top should",
        'no charset "greek"',
        "None of the model's",
        "package.json: it is not",
    ]
    for cause, message in zip(causes, answers[len(good) :], strict=True):
        assert cause in message


@pytest.mark.parametrize(
    "changes",
    [
        {"model.layers": "8C3-MP2-12C2-SSMP1.5-32FC", "model.test_passes": 2, "features.normalisation": "ldpi"},
        PLAIN | {"model.layers": "", "model.lda": 20, "model.classifier": "prototypes"},
        PLAIN | {"model.layers": "", "model.lda": 20, "model.classifier": "mqdf"},
    ],
    ids=["signatures-and-passes", "prototypes", "mqdf"],
)
def test_other_models_agree(changes, tmp_path):
    model, dataset = random_model(changes, tmp_path / "model.npz"), synthetic_dataset(3, 1)
    export(tmp_path / "model.npz", tmp_path / "model.onnx", bits=32, with_features=True)
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    found = [session.run(None, points_of(dataset.strokes(at)))[0] for at in range(3)]
    expected = np.concatenate(list(model.log_probabilities(dataset)))
    np.testing.assert_allclose(found, np.exp(expected), atol=2e-3)
    assert np.ptp(found, axis=0).max() > 0.01  # The scores depend on the ink.


def test_a_bundle_averages_passes_and_replaces_only_a_bundle(tmp_path):
    model = random_model(PLAIN | {"model.layers": "4C2-SSMP1.5-9FC", "model.test_passes": 2}, tmp_path / "model.npz")
    (folder := tmp_path / "bundle").mkdir()
    (folder / "TERMS.md").write_text("My own terms.")
    with pytest.raises(HccrError, match=r"TERMS\.md: it exists"):
        export_bundle(tmp_path / "model.npz", folder)
    assert [each.name for each in folder.iterdir()] == ["TERMS.md"]
    (folder / "TERMS.md").unlink()
    (folder / "bundle.json").write_text('{"kind":"bundle"}')
    export_bundle(tmp_path / "model.npz", folder, bits=32)
    assert json.loads((folder / "bundle.json").read_bytes())["vocabulary"] == list("啊阿埃")
    dataset, session = synthetic_dataset(1, 1), onnxruntime.InferenceSession(folder / "character.onnx")
    (found,) = session.run(None, points_of(dataset.strokes(0)) | {"partial": np.array(False)})
    np.testing.assert_allclose(found, next(model.log_probabilities(dataset))[0], atol=5e-3)


def test_a_graph_that_disagrees_is_not_written(monkeypatch, tmp_path):
    monkeypatch.setitem(translator._RULES, "sqrt", elementwise.RULES["abs"])
    with pytest.raises(HccrError, match=r"wrong\.onnx: the graph's probabilities differ from the model's"):
        export("online", tmp_path / "wrong.onnx", with_features=True)
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_exported_gets_a_message(hccr):
    assert "a.npz: only ONNX is written with features" in hccr("export", "online", "a.npz", "--with-features")[2]
    vectors = Classifier(tiny_config({"features.kind": "vectors", "model.layers": "9FC"}), "啊阿")
    with pytest.raises(HccrError, match="starts at ink, but this model reads vectors"):
        classifiers.from_points(vectors)


@pytest.mark.parametrize("with_features", [False, True])
def test_every_node_has_a_name_of_its_own_as_older_runtimes_need(tmp_path, with_features):
    def nodes(graph):
        return [each for node in graph.node for each in [node, *(x for part in node.attribute for x in nodes(part.g))]]

    export("online", tmp_path / "a.onnx", with_features=with_features)
    model = onnx.load(tmp_path / "a.onnx")
    onnx.checker.check_model(model)
    names = [node.name for node in nodes(model.graph)]
    assert len(set(filter(None, names))) == len(names) > 20
    assert model.opset_import[0].version == (18 if with_features else 17)

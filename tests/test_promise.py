"""What the user docs show keeps working: their Python runs, and what a release documented is still there."""

import argparse
import inspect
import json
import pkgutil
import re
import runpy
import sys

import numpy as np
import pytest
from helpers import ROOT

import hccr_jax
from hccr_jax.cli import _parser
from hccr_jax.config.checks import checked
from hccr_jax.config.defaults import default_config
from hccr_jax.config.overrides import flatten, override
from hccr_jax.experiments.studies import STUDIES

BLOCKS = {
    path.relative_to(ROOT).as_posix(): blocks
    for path in sorted([*ROOT.glob("README*.md"), *ROOT.glob("docs/*.md")])
    if (blocks := re.findall(r"(?s)```python\n(.*?)```", path.read_text("utf-8")))
}
SHORT_RUN = {"data.classes": 2, "data.synthetic.train_writers": 10, "model.layers": "8FC", "model.execution": "dense"}
SHORT_RUN |= {"train.steps": 2, "train.batch_size": 8, "train.evaluations": 1, "model.lda": 0}

# Never regenerate this list: add a later release's beside it.
DOCUMENTED = json.loads((ROOT / "tests/documented-1ecc153.json").read_bytes())
# Each name that 1ecc153's docs, examples and notebook show, under hccr_jax, with the parameters that they name.
NAMES = {
    "Adaptation": "caution",
    "Candidate": "text score",
    "HccrError": "",
    "Recognizer.adapt": "labels",
    "Recognizer.candidates": "",
    "Recognizer.copy": "",
    "Recognizer.load": "combine passes",
    "Recognizer.load_profile": "",
    "Recognizer.recognize": "top only charset y_up layout",
    "Recognizer.recognize_batch": "",
    "Recognizer.reset": "",
    "Recognizer.save_profile": "",
    "ablate": "seeds train_data test_data",
    "evaluate": "adapt",
    "export": "with_features",
    "load_config": "",
    "load_dataset": "y_up layout skip_bad",
    "make_dataset": "",
    "register": "kind name",
    "run_study": "scale overrides",
    "train": "train_data test_data",
    "data.dataset.Dataset.batch": "",
    "data.dataset.Dataset.image": "",
    "data.python_inputs.dataset_of": "",
    "data.synthesis.clutter.cluttered": "",
    "data.synthesis.clutter.random_clutter": "",
    "data.templates.template": "",
    "experiments.drawing.plot_feature_maps": "",
    "experiments.suspects.find_suspects": "train_data test_data",
    "features.Ink": "points opens",
    "features.as_ink": "",
    "features.direct_map": "",
    "features.direct_map_core": "",
    "features.path_signature": "depth",
    "features.path_signature_core": "",
    "features.signature_maps": "",
    "features.signature_maps_core": "",
    "models.notation_model.NotationModel": "",
    "models.shipped.DEFAULT": "",
    "plugins.load_plugin": "",
    "runtime.cache_compilations": "",
    "runtime.tune_process": "",
    "sampling.DropSample": "batch_size classes steps rule seed labels load",
    "sampling.DropSample.update": "",
    "sampling.DropSample.update_confidence": "ids p margin",
    "training.cluster.Cluster.join": "",
    "web.app.create_app": "",
}


def test_every_documented_name_is_there_with_its_parameters():
    for name, parameters in NAMES.items():
        value = pkgutil.resolve_name(f"hccr_jax.{name}")
        assert not parameters or set(parameters.split()) <= inspect.signature(value).parameters.keys(), name


def test_every_documented_flag_setting_preset_and_study_is_there():
    (commands,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    flags = {f"{name} {flag}" for name, command in commands.choices.items() for flag in command._option_string_actions}
    assert set(DOCUMENTED["flags"]) <= flags
    assert set(DOCUMENTED["settings"]) <= flatten(default_config()).keys()
    assert set(DOCUMENTED["studies"]) <= STUDIES.keys()
    for spec in DOCUMENTED["presets"]:
        checked(hccr_jax.load_config(spec))


@pytest.mark.parametrize("page", BLOCKS)
def test_a_pages_python_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    """The blocks run in order, as in one session. Training is real, but on a tiny network for two steps."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hccr_jax.training.run.checked", lambda config: override(checked(config), SHORT_RUN))
    # What the pages leave to the reader.
    names = {"hccr_jax": hccr_jax, "records": [{"label": n % 10} for n in range(100)]}
    names["train_step"] = lambda data: np.eye(10)[data["label"]]
    for number, block in enumerate(BLOCKS[page], 1):
        exec(compile(block, f"{page}, block {number}", "exec"), names)
        printed = capsys.readouterr().out
        assert all(character in printed for character in re.findall(r"(?m)  # ([一-鿿])$", block))


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs an example in an empty folder, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def printed(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return printed


def test_every_example_has_a_test_here():
    source = inspect.getsource(sys.modules[__name__])
    assert [path.name for path in ROOT.glob("examples/*.py") if f'run("{path.name}"' not in source] == []


def test_onnx_runtime_alone_reads_a_character(run):
    hccr_jax.export("online", "online.onnx", with_features=True)
    assert run("onnx_runtime.py", "online.onnx").startswith("十")


def percentages(text):
    return [float(number) for number in re.findall(r"([\d.]+)%", text)]


def test_a_flax_cnn_learns_and_recognises(run):
    output = run("own_model.py")
    assert percentages(output)[0] > 85
    assert "text='啊'" in output


def test_a_featuriser_is_learnt_from(run):
    assert percentages(run("own_features.py"))[0] > 85


def test_a_rule_is_compared(run):
    (row,) = (line for line in run("own_rule.py").splitlines() if "near-misses" in line)
    assert float(re.findall(r"\d+\.\d+", row)[0]) > 85


def test_a_bare_loop_drops_the_wrong_labels(run):
    output = run("bare_loop.py")
    right, wrong = map(float, re.findall(r"([\d.]+) for", output))
    assert percentages(output)[0] > 98
    assert wrong < 0.1 < 0.3 < right

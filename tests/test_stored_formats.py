"""Files written by earlier versions must keep opening. Never regenerate those in formats/: add new ones beside them."""

import functools
import importlib
import json
import shutil

import jax
import numpy as np
import pytest
from helpers import ROOT

from hccr_jax import Recognizer, train
from hccr_jax.config.overrides import override
from hccr_jax.data.templates import template
from hccr_jax.migrations import revised
from hccr_jax.models.classifier import load_model
from hccr_jax.models.shipped import SHIPPED
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.workdir import Workdir

FORMATS = ROOT / "tests/formats"
SCORES = {
    name: own for path in sorted(FORMATS.glob("scores*.json")) for name, own in json.loads(path.read_bytes()).items()
}


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """Tiny runs on synthetic writers, each with its finished model and a checkpoint from before the end.

    Version 2 is an untrained 8-bit model, and a profile for it. 21ea318 has a residual network under Muon and the
    spaced rule, and a profile for `online`.
    """
    folder = tmp_path_factory.mktemp("formats")
    for archive in FORMATS.glob("*.zip"):
        shutil.unpack_archive(archive, folder)
    return folder


def log_scores(model):
    return {text: np.log(score) for text, score in Recognizer.load(model).recognize(template("埃"), 2)}


@pytest.mark.parametrize("name", SCORES)
def test_stored_models_score_as_they_did(unpacked, name):
    assert log_scores(name if name in SHIPPED else unpacked / name) == pytest.approx(SCORES[name], rel=0.01, abs=0.01)


def test_a_stored_model_of_registered_parts_scores_as_it_did():
    importlib.import_module("own_parts")
    assert log_scores(FORMATS / "registered-2.npz") == pytest.approx({"埃": -0.0018, "唉": -7.4166}, abs=0.01)


def test_a_profile_brings_the_model_that_it_was_made_with(unpacked):
    person = Recognizer.load()
    person.load_profile(unpacked / "profile-of-online-21ea318.npz")
    assert dict(person.recognize(template("己"), 2)) == pytest.approx({"已": 0.7842, "己": 0.0987}, abs=0.002)


@pytest.mark.parametrize("name", ["dropsample-1", "bnf-1"])
def test_stored_workdirs_resume(unpacked, name, tmp_path):
    stored = unpacked / name
    workdir = shutil.copytree(stored, tmp_path / name, ignore=shutil.ignore_patterns("model*.npz", "summary.json"))
    config = json.loads((stored / "config.json").read_text())
    del config["format_version"]
    config["model"]["batch_norm"] = True  # As a preset may come to use a setting that these runs predate.
    config["sampler"]["kind"] = config["sampler"]["kind"].replace(
        "dropsample", "spaced"
    )  # As the presets now spell it.
    for _ in range(2):
        assert train(config, workdir)["steps"] == json.loads((stored / "summary.json").read_text())["steps"]
    assert read_metrics(workdir / "metrics.jsonl")[:5] == read_metrics(stored / "metrics.jsonl")[:5]
    ours, theirs = (load_model(folder / "model.npz").variables for folder in (workdir, stored))
    jax.tree.map(functools.partial(np.testing.assert_allclose, atol=1e-3), ours, theirs)


def test_a_half_finished_run_of_21ea318_goes_on_as_it_did(unpacked, tmp_path):
    """Its pooling meets ties, which rounding decides. So the losses are compared, and not the weights."""
    stored = unpacked / "residual-21ea318"
    workdir = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("model.npz", "summary.json"))
    train(override(Workdir(stored).config(), {"sampler.kind": "spaced"}), workdir)
    ours, theirs = (read_metrics(folder / "metrics.jsonl") for folder in (workdir, stored))
    assert ours[:4] == theirs[:4]
    for name in ("step", "loss", "learning_rate", "equivalent_size"):
        assert [each[name] for each in ours[4:]] == pytest.approx([each[name] for each in theirs[4:]], rel=0.01)


def test_a_stored_profile_adapts_as_it_did(unpacked):
    recognizer = Recognizer.load(unpacked / "offline-2.npz")
    recognizer.load_profile(unpacked / "profile-1.npz")
    assert recognizer.recognize(template("埃"), 1) == [("阿", pytest.approx(0.3873, abs=0.005))]


def test_a_run_keeps_the_settings_that_its_preset_has_revised_since(unpacked):
    workdir = Workdir(unpacked / "bnf-1")
    then = workdir.config()
    now = override(then, revised({"optimiser.learning_rate": 0.5}) | {"sampler.spaced": True, "seed": 9})
    assert workdir.as_started(now) == override(then, {"seed": 9})
    assert not then.sampler.spaced
    assert then.sampler.near_chance == then.sampler.trust == 0


def test_a_profile_of_earlier_shipped_weights_still_teaches(tmp_path):
    """It was taught that the template of 己 is 已. The bridge carries over only a part of such a lesson."""
    person, ink = Recognizer.load(), template("己")
    person.load_profile(FORMATS / "profile-of-first-online.npz")
    taught = person.recognize(ink)
    before, after = (dict(each) for each in (Recognizer.load("online").recognize(ink), taught))
    assert after["已"] / after["己"] > 1.5 * before["已"] / before["己"]
    assert person.recognize(template("永"))[0].text == "永"
    person.save_profile(tmp_path / "again.npz")
    person.load_profile(tmp_path / "again.npz")
    assert person.recognize(ink) == taught

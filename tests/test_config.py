import runpy

import pytest
from helpers import ROOT

from hccr_jax import HccrError, load_config
from hccr_jax.config.checks import checked
from hccr_jax.models.classifier import Classifier

SPECS = [
    f"{path}:{preset}"
    for path in sorted(ROOT.glob("configs/*.py"))
    for preset in runpy.run_path(str(path)).get("PRESETS", ["", "finetune"])
]


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.rpartition("/")[2])
def test_every_preset_builds(spec):
    assert Classifier(checked(load_config(spec)), "ab").parameters > 10_000


def test_presets_combine_and_net_i_is_the_default():
    config = load_config("configs/dropsample.py:C,paper")
    assert (config.features.imaginary, config.sampler.kind, config.optimiser.learning_rate) == (False, "ds2", 0.002)
    assert load_config("dropsample") == load_config("dropsample:I")


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("train.steps", "1e3", 1000),
        ("train.epochs", "2", 2.0),
        ("features.time", "True", True),
        ("distortion.degrees", "(0.3, 0.1)", (0.3, 0.1)),
        ("distortion.degrees", "0", (0.0,)),
        ("data.train", "123", "123"),
    ],
)
def test_text_is_read_as_the_settings_type(key, text, value):
    section, name = key.split(".")
    got = load_config("dropsample", {key: text})[section][name]
    assert (got, type(got)) == (value, type(value))


@pytest.mark.parametrize(
    ("spec", "overrides", "message"),
    [
        ("dropsample", {"train.step": 1}, "Did you mean train.steps"),
        ("dropsample", {"train": 1}, "no setting train"),
        ("dropsample", {"train.steps": "1.5"}, "train.steps should be a whole number"),
        ("dropsample", {"train.batch_size": 0}, "more than 0"),
        ("dropsample", {"data.classes": -3}, "at least 0"),
        ("dropsample", {"data.label_noise": 20}, "from 0 to 1"),
        ("dropsample", {"optimiser.learning_rate": "nan"}, "should be a number"),
        ("dropsample", {"sampler.kind": "unifrom"}, "Did you mean uniform"),
        ("dropsample", {"distortion.degrees": "0.4,0.3,0.2,0.1"}, "needs 3 fractions"),
        ("dropsample:Z", {}, "no preset Z"),
        ("configs/dropsampel.py", {}, "Did you mean configs/dropsample.py"),
        ("elsewhere/dropsample.py", {}, "no such config"),
    ],
)
def test_mistakes_are_explained(spec, overrides, message):
    with pytest.raises(HccrError, match=message):
        checked(load_config(spec, overrides))


def test_a_config_is_locked_against_typos():
    with pytest.raises(AttributeError):
        load_config("dropsample").train.stepz = 1


def test_a_broken_config_file_is_named(tmp_path):
    (tmp_path / "mine.py").write_text("def get_config(:")
    with pytest.raises(HccrError, match=r"mine\.py: SyntaxError"):
        load_config(tmp_path / "mine.py")

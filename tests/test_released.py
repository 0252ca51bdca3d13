"""A program written against a release keeps working. Never regenerate the lists in released/: add new ones."""

import functools
import importlib
import json
import subprocess
import sys

import pytest
from helpers import ROOT
from released_names import flags, parameters, settings

from hccr_jax import load_config

RELEASES = {path.stem: json.loads(path.read_text()) for path in (ROOT / "tests/released").glob("*.json")}


def accepts_the_same_calls(now, then):
    """Parameters may be added at the end or as keywords, if they are optional. A required one may become optional."""

    def parts(words):
        star = words.index("*") if "*" in words else len(words)
        return words[:star], words[star + 1 :]

    def kept(word, among):
        return word in among or f"{word}=" in among

    (positional, keywords), (old_positional, old_keywords) = parts(now), parts(then)
    added = [word for word in now if word != "*" and word not in then and word.rstrip("=") not in then]
    return (
        all(kept(word, positional[at : at + 1]) for at, word in enumerate(old_positional))
        and all(kept(word, positional + keywords) for word in old_keywords)
        and all(word.endswith("=") or word.startswith("*") for word in added)
    )


@pytest.mark.parametrize(
    ("now", "accepted"),
    [(["a", "b=", "c=", "*", "d="], True), (["a=", "b="], True), (["a", "b"], False), (["b=", "a"], False)]
    + [(["a", "c=", "b="], False), (["a", "*", "b="], False), (["a", "b=", "*", "c"], False), (["a"], False)],
)
def test_the_comparison_of_parameters(now, accepted):
    assert accepts_the_same_calls(now, ["a", "b="]) == accepted


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_resolves_and_takes_its_released_arguments(release):
    modules = {name: own for name, own in RELEASES[release].items() if name.startswith("hccr_jax")}
    assert len(modules) > 100
    broken = []
    for path, names in modules.items():
        module = importlib.import_module(path)
        for name, then in names.items():
            try:
                value = functools.reduce(getattr, name.split("."), module)
            except AttributeError:
                broken.append(f"{path}.{name} is gone")
            else:
                if then is not None and not accepts_the_same_calls(parameters(value), then):
                    broken.append(f"{path}.{name} took {then}, and now takes {parameters(value)}")
    assert not broken


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_setting_and_preset_is_still_there(release):
    assert set(RELEASES[release]["flags"]) <= set(flags())
    assert set(RELEASES[release]["settings"]) <= set(settings())
    assert all(load_config(spec) for spec in RELEASES[release]["presets"])


def test_a_moved_module_can_be_a_programs_first_import():
    program = (
        "import hccr_jax.data.synthetic; from hccr_jax.data import given; from hccr_jax.data.scans import read_hgu1;"
        "print(hccr_jax.data.synthetic.Hand.__name__, given.lone_ink.__module__)"
    )
    output = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    assert output.stdout.split() == ["WriterStyle", "hccr_jax.data.python_inputs"]

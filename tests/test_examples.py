import re
import runpy

import pytest
from helpers import ROOT


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def printed(name):
        path = ROOT / "examples" / name
        assert len(path.read_text("utf-8").splitlines()) <= 60
        assert f"examples/{name}" in (ROOT / "docs/extending.md").read_text("utf-8")
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    return printed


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

"""hccr-lite: the package that its build makes runs a bundle with NumPy and ONNX Runtime alone, as hccr_jax would."""

import json
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

from hccr_jax import HccrError, TextReader
from hccr_jax.cli import main
from hccr_jax.data.templates import template
from hccr_jax.lines.bundle import Bundle

LINE = [(100 * stroke + (110 * at, 0)).tolist() for at, each in enumerate("明天去北京") for stroke in template(each)]
ALONE = """
import sys

class OnlyItsDependencies:
    def find_spec(self, name, path=None, target=None):
        if name.split(".")[0] not in {"hccr_lite", "numpy", "onnxruntime", *sys.stdlib_module_names}:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, OnlyItsDependencies())
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    package = tmp_path_factory.mktemp("lite") / "hccr_lite"
    runpy.run_path(ROOT / "lite/hatch_build.py")["write_code"](package, "1.2")
    assert main(["export", "ink-free", "--bundle", str(package / "ink-free")]) == 0
    return package / "ink-free"


def test_the_readme_runs_with_no_other_library(folder):
    example = (ROOT / "lite/README.md").read_text("utf-8").split("```python")[1].split("```")[0]
    erasing = (
        "try: model.read([ten[0], {'points': ten[1], 'isEraser': True}])\nexcept hccr_lite.HccrError as e: print(e)"
    )
    command = [sys.executable, "-X", "utf8", "-c", ALONE + example + erasing]
    done = subprocess.run(command, cwd=folder.parents[1], capture_output=True, encoding="utf-8")
    assert done.stdout.splitlines()[:2] == ["十", "二十"], done.stderr
    assert "hccr-lite[formats]" in done.stdout


def test_a_bundle_answers_as_its_model_does(folder):
    bundle, reader = Bundle(folder), TextReader.load("ink-free")
    for options in ({}, {"context": "这个周"}, {"partial": True}, {"charset": "traditional"}, {"y_up": True}):
        ours, theirs = (each.recognize(template("未"), 3, **options) for each in (bundle, reader.recognizer))
        assert [text for text, _ in ours] == [text for text, _ in theirs]
        np.testing.assert_allclose([score for _, score in ours], [score for _, score in theirs], atol=0.01)
    for options in ({}, {"language": False, "words": ["北京"]}):
        ours, theirs = (each.read(LINE, **options).lines[0].characters for each in (bundle, reader))
        assert [(each.text, each.box, each.strokes) for each in ours] == [(x.text, x.box, x.strokes) for x in theirs]
        np.testing.assert_allclose([each.score for each in ours], [each.score for each in theirs], atol=0.01)


def test_bad_input_and_a_damaged_bundle_get_a_message(folder, tmp_path):
    bundle = Bundle(folder)
    assert bundle.read([]).text == ""
    for message, arguments in {"blank": ([],), "top should": (LINE, 0), "The ink": (5,)}.items():
        with pytest.raises(HccrError, match=message):
            bundle.recognize(*arguments)
    with pytest.raises(HccrError, match="there is no bundle"):
        Bundle(tmp_path)
    about = json.loads((folder / "bundle.json").read_bytes())
    for message, changes in {"newer": {"format_version": 2}, "not describe": {"log_prior": [0]}}.items():
        (tmp_path / "bundle.json").write_text(json.dumps(about | changes))
        with pytest.raises(HccrError, match=message):
            Bundle(tmp_path)
    shutil.copy(folder / "bundle.json", tmp_path)
    (tmp_path / "character.onnx").write_bytes(b"not a graph")
    with pytest.raises(HccrError, match="missing or damaged"):
        Bundle(tmp_path)

"""Nothing that a user made is lost to a file that the product writes, and nothing private leaks into one."""

import os
import shutil
import stat

import numpy as np
import onnx
import pytest
from helpers import contents, unfinished_copy, write_jsonl

from hccr_jax import HccrError, Recognizer, export
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.data.templates import template
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.suspects import Suspects
from hccr_jax.models.model_file import load_arrays

TEXT = "啊埃阿埃哎"


def taught(model, text=TEXT):
    person = Recognizer.load(model)
    person.adapt([template(character) for character in text], list(text))
    return person


@pytest.fixture(scope="module")
def writers(trained):
    return {
        "model": lambda path: export(trained, path),
        "profile": taught(trained).save_profile,
        "arrays": lambda path: np.savez(path, header=np.arange(3)),
        "text": lambda path: path.write_text("my notes"),
        "folder": lambda path: (path / "inner").mkdir(parents=True),
    }


@pytest.mark.parametrize("first", ["model", "profile", "arrays", "text", "folder"])
@pytest.mark.parametrize("second", ["model", "profile"])
def test_a_file_is_replaced_only_by_one_of_the_same_purpose(writers, tmp_path, first, second):
    writers[first](path := tmp_path / "mine.npz")
    before, node = contents(tmp_path), path.stat().st_ino
    if first == second:
        writers[second](path)
        assert path.stat().st_ino != node
    else:
        with pytest.raises(HccrError, match=r"mine\.npz: it exists, and is not an? (profile|exported model)"):
            writers[second](path)
        assert contents(tmp_path) == before


def test_only_our_own_onnx_files_are_replaced(trained, tmp_path):
    for with_features in (False, True, False):
        export(trained, path := tmp_path / "a.onnx", with_features=with_features)
    (model := onnx.load(path)).producer_name = "pytorch"
    onnx.save(model, path)
    with pytest.raises(HccrError, match="is not an ONNX file that hccr_jax wrote"):
        export(trained, path)


def test_a_replaced_file_keeps_its_permissions_and_its_links(writers, tmp_path):
    (path := tmp_path / "me.npz").touch()  # Empty, as from `mkstemp`.
    path.chmod(0o640)
    (link := tmp_path / "link.npz").symlink_to(path)
    for name in (path, link):
        writers["profile"](name)
        assert (stat.S_IMODE(path.stat().st_mode), link.is_symlink()) == (0o640, True)
    assert load_arrays(path)


def test_a_read_only_file_is_kept(writers, tmp_path, monkeypatch):
    writers["profile"](path := tmp_path / "me.npz")
    monkeypatch.setattr(os, "access", lambda *_: False)  # To root, no file is read-only.
    with pytest.raises(PermissionError, match=r"me\.npz"):
        writers["profile"](path)


def test_an_unadapted_recogniser_does_not_erase_a_profile(trained, writers, tmp_path):
    for _ in range(2):
        Recognizer.load(trained).save_profile(path := tmp_path / "me.npz")
    writers["profile"](path)
    before = path.read_bytes()
    with pytest.raises(HccrError, match="has not adapted"):
        Recognizer.load(trained).save_profile(path)
    assert path.read_bytes() == before


def test_a_profile_does_not_keep_the_order_of_the_text(trained, tmp_path):
    stored = []
    for text in (TEXT, TEXT[::-1]):
        taught(trained, text).save_profile(tmp_path / "me.npz")
        stored += [arrays for name, arrays in load_arrays(tmp_path / "me.npz").items() if name != "header"]
    for name in ("labels", "vectors"):
        np.testing.assert_array_equal(stored[0][name], stored[1][name])


@pytest.mark.parametrize("copy", [shutil.copytree, unfinished_copy])
def test_an_export_never_becomes_another_runs_model(trained, tmp_path, copy):
    copy(trained, other := tmp_path / "other")
    (tmp_path / "link.npz").symlink_to(other / "model.npz")
    before = contents(other)
    for path in (other / "model.npz", tmp_path / "link.npz"):
        with pytest.raises(HccrError, match="where a training run keeps its own model"):
            export("online", path)
    assert contents(other) == before


def test_export_shows_the_terms_of_use(hccr):
    _, (row,), err = hccr("export", "online", "a.npz", "--json")
    assert "research" in row["notice"].lower()
    assert row["notice"] in err


@pytest.mark.parametrize("name", ["writers.csv", "top_n.csv", "evaluation.json", "report.png"])
def test_a_report_keeps_the_users_files(hccr, trained, tmp_path, name):
    ink = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(8, 1, "test"))
    (tmp_path / name).write_text("writer,age\n7,31\n")
    before = contents(tmp_path)
    code, out, err = hccr("evaluate", "--model", trained, "--report", ".", ink)
    assert (code, out, contents(tmp_path)) == (1, [], before)
    assert f"{name}: it exists, and is not part of an earlier report" in err


def test_a_report_replaces_an_earlier_one(hccr, trained, tmp_path):
    ink = write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(8, 1, "test"))
    for flags in (["--adapt"], []):
        assert hccr("evaluate", "--model", trained, "--report", "report", *flags, ink)[0] == 0
        assert ("top1_unadapted" in (tmp_path / "report/writers.csv").read_text("utf-8")) == bool(flags)


@pytest.mark.parametrize(
    ("output", "name"),
    [
        (Suspects([], np.arange(0), None, None), "suspects.csv"),
        (Results("A", [{"seeds": 1}], {}, {}), "results.md"),
    ],
)
def test_lists_and_results_keep_the_users_files(tmp_path, output, name):
    for _ in range(2):
        output.write(tmp_path / "ours")
    (tmp_path / name).write_text("mine")
    with pytest.raises(HccrError, match=f"{name}: it exists"):
        output.write(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_escape_codes_do_not_reach_the_terminal(hccr, trained, tmp_path):
    code = "\x1b]0;x\x07\x9b2J\u202e"
    (ink := tmp_path / f"{code}.json").write_text('{"label": "\\u001b", "strokes": [[[0, 0], [9, 1]]]}')
    for words in (["inspect"], ["recognize", "--model", trained], ["evaluate", "--model", trained]):
        _, out, err = hccr(*words, ink)
        assert "\\u001b" in "".join(out) + err
        assert not set("".join(out) + err) & set("\x1b\x07\x9b\u202e")
    assert hccr("recognize", "--model", trained, "--json", ink)[1][0]["source"] == str(ink)

import json
import os
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT, TINY, flags, pot_record, write_jsonl

from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.experiments.studies import STUDIES


@pytest.fixture
def ink(tmp_path):
    return write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(8, 2, "test"))


def test_inspect(hccr, ink):
    _, (counts,), _ = hccr("inspect", "--json", ink)
    assert (counts["samples"], counts["classes"], counts["writers"]) == (16, 8, 2)
    assert "啊 阿" in hccr("inspect", ink)[1][-1]


def test_evaluate_and_recognize_agree(hccr, ink, trained, tmp_path):
    _, lines, _ = hccr("recognize", "--model", trained, "--top", 3, "--json", ink)
    assert [(line["source"], line["index"], len(line["candidates"])) for line in lines] == [
        (str(ink), n, 3) for n in range(16)
    ]
    right = sum(
        line["candidates"][0]["text"] == label for line, label in zip(lines, "啊阿埃挨哎唉哀皑" * 2, strict=True)
    )
    for models in (["--model", trained], ["--model", trained, "--model", trained / "model.npz", "--combine", "vote"]):
        _, (scores,), _ = hccr("evaluate", *models, "--json", ink)
        assert (scores["samples"], scores["top1"], scores["top10"]) == (16, right / 16, 1)
    assert hccr("evaluate", "--model", trained, "--report", "report", ink)[1][0].startswith("Top-1")
    assert (tmp_path / "report/report.png").exists()


def test_train_has_a_default_workdir_and_says_that_data_is_synthetic(hccr, tmp_path):
    code, (summary,), err = hccr(
        "train",
        "--config",
        "configs/dropsample.py:B",
        *flags(TINY),
        "--config.sampler.lag",
        0,
        "--noconfig.features.time",
        "--json",
    )
    assert code == 0
    assert "synthetic writers" in err
    assert json.loads((tmp_path / summary["workdir"] / "config.json").read_text())["sampler"]["lag"] == 0
    assert "training samples look mislabelled" in hccr("suspects", summary["workdir"])[1][0]


def test_ablate(hccr):
    assert len(hccr("ablate", "--list")[1]) == len(STUDIES)
    _, rows, _ = hccr(
        "ablate", "--config=dropsample:B", *flags(TINY), "--grid", "distortion.degrees=(0.1,)", "--seeds", "0", "--json"
    )
    assert [(row["variant"], row["runs"]) for row in rows] == [("distortion.degrees=(0.1,)", 1)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train --config=dropsample --workdir=run --config.data.train=cut.pot", "cut.pot: record 1 at byte 0"),
        ("train --config=dropsample --workdir=run --config.data.test=nowhere", "nowhere: no such file"),
        ("train --config=dropsample --workdir=run --config.train.stepz=3", "no setting train.stepz"),
        ("train --config=dropsample --workdir=cut.pot", "cut.pot: cannot be used as a workdir"),
        ("evaluate --model nowhere cut.pot", "nowhere: no such workdir"),
        ("evaluate --model . cut.pot", "not a workdir"),
        ("inspect cut.pot", "cut off"),
        ("ablate --study table99", "no study table99"),
        ("ablate --config=dropsample --grid=oops", "should look like"),
        ("suspects nowhere", "nowhere: no such folder"),
    ],
)
def test_bad_input_gives_one_message_and_leaves_nothing(hccr, tmp_path, words, message):
    (tmp_path / "cut.pot").write_bytes(pot_record("一", [[(0, 0), (9, 0)]])[:-1])
    code, out, err = hccr(*words.split())
    assert (code, out, err.count("error:")) == (1, [], 1)
    assert message in err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["cut.pot"]


def test_inspect_does_not_load_jax(ink):
    script = f"import sys, hccr_jax.cli; hccr_jax.cli.main(['inspect', {str(ink)!r}]); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True).returncode == 0


def test_the_wheel_trains_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = "import sys, hccr_jax.cli as cli; assert '/site/' in cli.__file__; sys.exit(cli.main())"
    command = [sys.executable, "-c", script, "train", "--config=configs/dropsample.py:B", "--json", *flags(TINY)]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        stdout=subprocess.PIPE,
        check=True,
    )
    assert json.loads(done.stdout)["top1"] >= 0.9

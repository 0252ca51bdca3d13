import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time

import filelock
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ROOT, contents, tiny_command, tiny_config, unfinished_copy, write_jsonl

from hccr_jax import HccrError, Recognizer, load_config, train
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.model_file import load_arrays
from hccr_jax.registry import lookup
from hccr_jax.training.checkpoints import read_item, saved_steps
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.learner import Learner, compile_featuriser
from hccr_jax.training.losses import LossSettings, apply_loss
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.plateau import Plateau, PlateauState
from hccr_jax.training.step import Recipe

DROP_DISTORTION = {
    "model.layers": "8C3-MP2-12C2-SSMP1.5-32FC",
    "model.execution": "dense",
    "distortion.degrees": (0.3, 0.2, 0.1),
    "distortion.schedule": "plateau",
    "plateau.tolerance": 0.5,
    "plateau.window": 0.15,
}


def assert_same_run(workdir, reference):
    for item in ("model", "trainer", "sampler"):
        ours, theirs = (read_item(folder / "checkpoints/120", item) for folder in (workdir, reference))
        jax.tree.map(np.testing.assert_array_equal, ours, theirs)
    ours, theirs = (
        [r | {"seconds": 0, "seconds_selecting": 0} for r in read_metrics(folder / "metrics.jsonl")]
        for folder in (workdir, reference)
    )
    assert ours == theirs


def test_a_tiny_run_learns_and_fills_its_workdir(trained):
    summary = json.loads((trained / "summary.json").read_text())
    assert summary["top1"] >= 0.9
    assert (summary["steps"], summary["test_samples"], summary["synthetic"]) == (120, 80, True)
    assert summary["samples_per_second"] > 0
    assert saved_steps(trained / "checkpoints") == [100, 120]
    assert (trained / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert b"equivalent_size" in next(trained.glob("tensorboard/events.*")).read_bytes()

    records = read_metrics(trained / "metrics.jsonl")
    assert [record["step"] for record in records if "test_top1" in record] == [40, 80, 120]
    last = records[-1]
    assert last["unseen"] + last["well_recognised"] + last["confusing"] + last["noisy"] == 160
    assert last["equivalent_size"] == pytest.approx(read_item(trained / "checkpoints/120", "sampler")["quotas"].sum())
    assert last["equivalent_size"] < 150


def test_a_run_stopped_and_then_killed_ends_with_the_same_bits(trained, tmp_path):
    command = tiny_command(tmp_path, {"train.checkpoint_every": 7, "train.keep_checkpoints": 3})
    for after, how in ((10, signal.SIGTERM), (50, signal.SIGKILL)):
        with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and max(saved_steps(tmp_path / "checkpoints"), default=0) < after:
                time.sleep(0.005)
            process.send_signal(how)
        assert process.returncode == -how
        assert not (tmp_path / "summary.json").exists()
    assert Recognizer.load(tmp_path).vocabulary[0] == "啊"  # An unfinished run can be used.
    train(tiny_config(), tmp_path)
    assert_same_run(tmp_path, trained)


def test_a_kill_during_a_save_loses_nothing(trained, tmp_path):
    process = subprocess.Popen(tiny_command(tmp_path), cwd=ROOT)
    while not (saved_steps(tmp_path / "checkpoints") and list(tmp_path.glob("checkpoints/*tmp*/*/*"))):
        assert process.poll() is None
        time.sleep(0.001)
    process.kill()
    process.wait()
    train(tiny_config(), tmp_path)
    assert_same_run(tmp_path, trained)
    assert not list(tmp_path.glob("checkpoints/*tmp*"))


def test_a_full_disk_stops_the_run_with_one_message_and_loses_nothing(trained, tmp_path):
    workdir = unfinished_copy(trained, tmp_path / "run")
    shutil.rmtree(workdir / "checkpoints/120")
    # Writes past a file size limit fail as they do on a full disk.
    limited = (
        "import resource as r, sys, hccr_jax.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (20_000,) * 2); sys.exit(c.main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", limited, "train", *tiny_command(workdir)[3:]], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("error:"), "Traceback" in done.stderr) == (1, 1, False), done.stderr
    assert "checkpoints: a checkpoint cannot be saved (File too large)" in done.stderr
    train(tiny_config(), workdir)
    assert_same_run(workdir, trained)


@pytest.mark.parametrize("files", ["model/**/*", "trainer/ocdbt.process_0/d/*", "sampler/manifest.ocdbt", "progress/*"])
def test_a_damaged_newest_checkpoint_is_set_aside(trained, tmp_path, files):
    workdir = unfinished_copy(trained, tmp_path / "run")
    for path in (workdir / "checkpoints/120").glob(files):
        if path.is_file():
            path.write_bytes(path.read_bytes()[:20])
    train(tiny_config(), workdir)
    assert_same_run(workdir, trained)
    assert list(workdir.glob("checkpoints/damaged-120*"))


@pytest.mark.parametrize("name", ["model.npz", "test_ranks.npz", "summary.json"])
def test_a_result_that_is_cut_off_is_made_again_from_the_checkpoint(trained, tmp_path, name):
    workdir = shutil.copytree(trained, tmp_path / "run")
    (workdir / name).write_bytes((trained / name).read_bytes()[:100])
    before = contents(workdir / "checkpoints")
    assert train(tiny_config(), workdir) == json.loads((trained / "summary.json").read_text())
    for each in ("model.npz", "test_ranks.npz"):
        np.testing.assert_equal(load_arrays(workdir / each), load_arrays(trained / each))
    assert contents(workdir / "checkpoints") == before


def test_with_no_whole_checkpoint_nothing_is_retrained(trained, tmp_path):
    workdir = unfinished_copy(trained, tmp_path / "run")
    for path in workdir.glob("checkpoints/*/model"):
        shutil.rmtree(path)
    before = contents(workdir)
    with pytest.raises(HccrError, match="120: the checkpoint is cut off or damaged"):
        train(tiny_config(), workdir)
    assert contents(workdir) == before


def test_a_finished_or_different_run_leaves_the_workdir_alone(trained, tmp_path):
    before = contents(trained)
    assert train(tiny_config(), trained)["steps"] == 120
    with pytest.raises(HccrError, match=r"data\.classes was 8, now 9"):
        train(tiny_config({"data.classes": 9}), trained)
    with pytest.raises(HccrError, match=r"data\.train was 160 samples"):
        train(tiny_config({"data.train": write_jsonl(tmp_path / "ink.jsonl", synthetic_dataset(8, 3))}), trained)
    with filelock.FileLock(trained / ".lock"), pytest.raises(HccrError, match="another run"):
        train(tiny_config(), trained)
    assert contents(trained) == before


def test_no_file_that_a_run_writes_is_written_over_if_it_is_someone_elses(trained, tmp_path):
    for name in {path.name for path in trained.iterdir()} | {"profile", "model-network.npz", "model-lbg.npz", ".lock"}:
        (folder := tmp_path / f"with {name}").mkdir()
        (folder / name).write_text('{"format_version": 1}')
        with pytest.raises(HccrError, match=name):
            train(tiny_config(), folder)
        assert [path.read_text() for path in folder.iterdir()] == ['{"format_version": 1}']


@pytest.mark.parametrize(("writers", "warning"), [(slice(8), "8 are also in the training data"), (slice(24, 32), "")])
def test_copies_of_training_samples_in_the_test_data_are_reported(tmp_path, caplog, writers, warning):
    ink = synthetic_dataset(8, 5)
    ink = ink.select(np.argsort(ink.writers, kind="stable"))
    files = {"data.train": ink.select(slice(24)), "data.test": ink.select(np.r_[writers, 32:40])}
    splits_for(tiny_config({key: write_jsonl(tmp_path / f"{key}.jsonl", data) for key, data in files.items()}))
    assert warning in caplog.text if warning else not caplog.text


def test_a_non_finite_loss_stops_the_run_before_it_is_saved(tmp_path):
    with pytest.raises(HccrError, match=r"diverged at step \d+"):
        train(tiny_config({"optimiser.learning_rate": 1e30, "model.execution": "dense"}), tmp_path)
    assert not saved_steps(tmp_path / "checkpoints")


def test_four_devices_train_like_one(trained, tmp_path):
    """Under sparse execution. test_clusters.py splits the dense step."""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run(tiny_command(tmp_path, {"model.execution": "sparse"}), cwd=ROOT, env=environment, check=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["devices"], summary["top1"] >= 0.9) == ("4 x cpu", True)
    ours, theirs = (read_metrics(folder / "metrics.jsonl")[0] for folder in (tmp_path, trained))
    assert ours["loss"] == pytest.approx(theirs["loss"], rel=1e-3)
    assert ours["gradient_norm"] == pytest.approx(theirs["gradient_norm"], rel=1e-2)
    assert read_item(tmp_path / "checkpoints/120", "model").keys() == {"weights"}  # Read on one device.


@pytest.mark.parametrize("smoothing", [0, 0.2])
def test_loss_and_confidences_are_taken_before_the_update(smoothing):
    dataset = synthetic_dataset(8, 2)
    config = tiny_config(
        {"distortion.degrees": 0, "model.dropout_scale": 0, "optimiser.warmup": 0, "model.execution": "dense"}
    )
    config.train.label_smoothing = smoothing
    classifier = Classifier(config, dataset.vocabulary)
    p = np.exp(next(classifier.log_probabilities(dataset)))
    own = p[np.arange(16), dataset.labels]
    outcome = Learner(classifier, 16).learn(Batch(dataset.batch(np.arange(16), config.features.points), dataset.labels))
    np.testing.assert_allclose(outcome.confidence, own / (1 - smoothing), atol=1e-4)
    targets = (1 - smoothing) * np.eye(8)[dataset.labels] + smoothing / 8
    assert outcome.metrics["loss"] == pytest.approx(-(targets * np.log(p)).sum(axis=1).mean(), rel=1e-3)
    np.testing.assert_allclose(outcome.margin, (p.max(axis=1) - own) / (1 - smoothing), atol=1e-4)


def test_plateaus_lower_the_distortion_and_survive_a_restart(tmp_path):
    train(tiny_config(DROP_DISTORTION | {"train.keep_checkpoints": 9}), tmp_path / "whole")
    degrees = [round(record["distortion"], 3) for record in read_metrics(tmp_path / "whole/metrics.jsonl")]
    assert list(dict.fromkeys(degrees)) == [0.3, 0.2, 0.1]
    resumed = unfinished_copy(tmp_path / "whole", tmp_path / "resumed")
    for step in (80, 100, 120):
        shutil.rmtree(resumed / f"checkpoints/{step}")
    train(tiny_config(DROP_DISTORTION), resumed)
    assert_same_run(resumed, tmp_path / "whole")

    dataset = synthetic_dataset(8, 2, "test")
    one, two, again = (next(Recognizer.load(resumed, passes=n).log_probabilities(dataset)) for n in (1, 2, 2))
    np.testing.assert_array_equal(two, again)
    second_pass = 2 * np.exp(two) - np.exp(one)
    assert np.abs(second_pass - np.exp(one)).max() > 1e-3
    assert second_pass.min() > -1e-6


def test_fixed_points_lower_the_distortion_without_compiling(caplog):
    config = tiny_config(DROP_DISTORTION | {"distortion.schedule": "fixed", "train.steps": 10})
    dataset = synthetic_dataset(8, 2)
    learner = Learner(Classifier(config, dataset.vocabulary), 16)
    batch = Batch(dataset.batch(np.arange(16), config.features.points), dataset.labels)
    with jax.log_compiles():
        degrees = [learner.learn(batch).metrics["distortion"] for _ in range(10)]
    np.testing.assert_allclose(degrees, [0.3] * 5 + [0.2] * 3 + [0.1] * 2, rtol=1e-6)
    assert caplog.text.count("Compiling jit(train_step)") == 1


def test_the_featuriser_compiled_ahead_is_the_one_that_training_uses(caplog):
    config, dataset = tiny_config({"features.points": 120}), synthetic_dataset(8, 2)
    with jax.log_compiles():
        compile_featuriser(config)
        Learner(Classifier(config, dataset.vocabulary), 16).size_tables(dataset)
    assert caplog.text.count("Compiling jit(featurise)") == 1


def test_plateau_on_worked_losses():
    plateau, state, counts = jax.jit(Plateau(window=2, tolerance=0.1, patience=2)), PlateauState(), []
    for step, loss in enumerate(np.repeat([4, 3, 2.9, 2, 1.9, 1.95, 5, 5, 5], 2)):
        state = plateau(state, step, np.float32(loss))
        counts.append(int(state.plateaus))
    assert counts[1::2] == [0, 0, 0, 0, 0, 1, 1, 1, 2]


def test_a_flat_start_is_no_plateau():
    plateau, state, counts = jax.jit(Plateau(window=2, tolerance=0.1, patience=1, after=8)), PlateauState(), []
    for step, loss in enumerate(np.repeat([4, 4, 4, 4, 3, 2, 2], 2)):
        state = plateau(state, step, np.float32(loss))
        counts.append(int(state.plateaus))
    assert counts[1::2] == [0, 0, 0, 0, 0, 0, 1]


def test_the_papers_learning_rates():
    def rates(spec, *steps):
        optimiser = Recipe.create(Classifier(load_config(spec), "ab"), samples=9600).optimiser
        return [float(optimiser.rate(jnp.array(step))) for step in steps]

    assert rates("dropsample:A,paper", 0, 200_000) == pytest.approx([0.002, 0.002 / math.e], rel=1e-4)
    assert rates("dropdistortion:paper", 99, 100, 7000) == pytest.approx([0.003, 0.0015, 1e-5], rel=1e-4)
    assert rates("dropsample:A", 50, 275, 500) == pytest.approx([0.002, 0.001, 0], abs=1e-7)


@pytest.mark.parametrize(("execution", "warned"), [("auto", True), ("dense", False)])
def test_a_run_says_when_batch_norm_costs_it_sparse_execution(caplog, execution, warned):
    Learner(Classifier(tiny_config({"model.batch_norm": True, "model.execution": execution}), "ab"), 10)
    assert ("model.batch_norm rules out sparse execution" in caplog.text) == warned


@pytest.mark.parametrize("level", [-200.0, 200.0])
def test_a_wrong_answer_is_not_counted_as_right_when_tanh_saturates(level):
    logits = level + jnp.array([[0.0, 5.0], [5.0, 0.0]])
    _, own, best = apply_loss(lookup("loss", "mse"), logits, jnp.array([0, 0]), LossSettings())
    assert (own >= best).tolist() == [False, True]

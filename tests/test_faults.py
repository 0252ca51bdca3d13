"""Faults of storage, signals and devices, in one process. test_clusters.py has those that need two."""

import errno
import os
import shutil
import signal
from pathlib import Path

import filelock
import jax
import orbax.checkpoint as ocp
import pytest
from helpers import contents, tiny_config, unfinished_copy

from hccr_jax import HccrError, train
from hccr_jax.data.dataset import Dataset
from hccr_jax.models.classifier import load_model
from hccr_jax.sampling import DropSample
from hccr_jax.training import retries
from hccr_jax.training.checkpoints import saved_steps
from hccr_jax.training.cluster import Cluster, leaving_on_error
from hccr_jax.training.interrupts import deferred_signals
from hccr_jax.training.metrics import read_metrics


@pytest.fixture
def stopped(trained, tmp_path, monkeypatch):
    """A run with 20 steps to go."""
    monkeypatch.setattr(retries, "PAUSES", (0, 0))
    workdir = unfinished_copy(trained, tmp_path / "run")
    shutil.rmtree(workdir / "checkpoints/120")
    return workdir


def fail(monkeypatch, owner, name, error, times):
    real, calls = getattr(owner, name), []

    def call(*arguments, **options):
        calls.append(1)
        if len(calls) <= times:
            raise error
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


def test_passing_faults_and_a_missing_lock_change_nothing_and_a_trace_is_written(stopped, trained, monkeypatch, caplog):
    fail(monkeypatch, ocp.PyTreeCheckpointHandler, "restore", ValueError("UNAVAILABLE: 503 from the bucket"), 3)
    fail(monkeypatch, ocp.CheckpointManager, "save", OSError(errno.ESTALE, "Stale file handle"), 2)
    fail(monkeypatch, os, "fsync", OSError(errno.EIO, "Input/output error"), 2)
    fail(monkeypatch, filelock.FileLock, "acquire", NotImplementedError("no flock"), 99)
    train(tiny_config(), stopped, profile=True)
    assert load_model(stopped / "model.npz").fingerprint() == load_model(trained / "model.npz").fingerprint()
    assert saved_steps(stopped / "checkpoints") == [100, 120]
    assert len(read_metrics(stopped / "metrics.jsonl")) == 12
    assert "cannot be locked" in caplog.text
    (trace,) = stopped.glob("profile/**/*.xplane.pb")
    assert b"step_num" in trace.read_bytes()


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.EIO, "I/O error"),
        PermissionError("denied"),
        MemoryError(),
        ValueError("UNAUTHENTICATED"),
        Exception(),
    ],
)
def test_a_checkpoint_that_cannot_be_read_just_now_is_not_set_aside(stopped, monkeypatch, error):
    before = contents(stopped / "checkpoints")
    fail(monkeypatch, ocp.PyTreeCheckpointHandler, "restore", error, 99)
    with pytest.raises(HccrError, match="100: the checkpoint cannot be read just now"):
        train(tiny_config(), stopped)
    assert contents(stopped / "checkpoints") == before


def test_a_file_that_cannot_be_reached_is_not_taken_for_a_missing_one(stopped, monkeypatch):
    fail(monkeypatch, ocp.PyTreeCheckpointHandler, "restore", FileNotFoundError("No structure"), 99)
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path.parent if path.name == "_METADATA" else path))
    with pytest.raises(HccrError, match="100: the checkpoint cannot be read just now"):
        train(tiny_config(), stopped)


@pytest.mark.parametrize("backend", ["cpu", "gpu", "tpu"])
def test_several_processes_use_no_cache_of_compiled_programs(backend, monkeypatch):
    settings = {}
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **__: None)
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    Cluster("127.0.0.1:1", 2, 0).join()
    assert settings["jax_enable_compilation_cache"] is False


def test_a_batch_is_loaded_before_the_last_steps_results_are_awaited(stopped, monkeypatch):
    events, load, update = [], Dataset.batch, DropSample.update_confidence
    monkeypatch.setattr(Dataset, "batch", lambda *arguments: events.append("L") or load(*arguments))
    monkeypatch.setattr(DropSample, "update_confidence", lambda *arguments: events.append("F") or update(*arguments))
    train(tiny_config(), stopped)
    loads_before = [events[:at].count("L") for at, event in enumerate(events) if event == "F"]
    assert len(loads_before) == 20
    assert all(loads >= step + 1 for step, loads in enumerate(loads_before[:-1], 1))  # At the logged step 110 too.


def test_repeated_sigterms_wait_for_the_save_but_a_second_ctrl_c_does_not():
    events = []

    def run(number):
        with deferred_signals():
            for _ in range(3):
                signal.raise_signal(number)
            events.append("saved")

    # A shell starts a background job with SIGINT ignored, so the test sets both handlers.
    handlers = {signal.SIGTERM: lambda *_: events.append("obeyed"), signal.SIGINT: signal.default_int_handler}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        for number in handlers:
            with pytest.raises(KeyboardInterrupt):
                run(number)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    assert events == ["saved", "obeyed"]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory"), "error: a device ran out of memory"),
        (ValueError("UNKNOWN: Gloo all-reduce failed: Connection closed by peer"), "another process may have ended"),
        (ValueError("shapes differ"), "Traceback"),
    ],
)
def test_a_failed_step_is_blamed_on_its_cause(error, message, monkeypatch, capsys):
    codes = []
    monkeypatch.setattr(jax.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(os, "_exit", codes.append)
    with leaving_on_error():
        raise error
    printed = capsys.readouterr().err
    assert (codes, message in printed, "another process" in printed) == ([1], True, "Gloo" in str(error))


@pytest.mark.parametrize(
    ("options", "environment", "ids"),
    [({}, {}, [1]), ({"local_devices": (2, 3)}, {}, [2, 3]), ({}, {"CUDA_VISIBLE_DEVICES": "5"}, None)],
)
def test_processes_on_one_machine_take_different_gpus(options, environment, ids, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **keywords: calls.append(keywords))
    Cluster("127.0.0.1:1", 2, 1, **options).join()
    assert [call["local_device_ids"] for call in calls] == [ids]

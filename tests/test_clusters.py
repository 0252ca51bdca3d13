"""Several processes over loopback, steps lowered for accelerators, the launch scripts, and workdirs in a bucket."""

import functools
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from etils.epath import backend
from fsspec.implementations.memory import MemoryFileSystem
from helpers import ROOT, TINY, flags, tiny_command, tiny_config
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from hccr_jax import Recognizer, load_config, train
from hccr_jax.data.dataset import Pictures
from hccr_jax.data.splits import splits_for
from hccr_jax.data.templates import template
from hccr_jax.locations import locate
from hccr_jax.models.classifier import Classifier, planner_for
from hccr_jax.models.model_file import load_arrays
from hccr_jax.training.checkpoints import read_item, saved_steps
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.step import Recipe, initial_state, train_step

DENSE = {"model.execution": "dense", "model.batch_norm": True, "train.steps": 200, "train.keep_checkpoints": 99}
AWKWARD = "--config.data.train=my ink's $(touch ran) `x` *.json"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def start_pair(workdir):
    cluster = [f"--coordinator=127.0.0.1:{free_port()}", "--processes=2", "--cluster-timeout=30"]
    return [subprocess.Popen([*tiny_command(workdir, DENSE), *cluster, f"--process-id={n}"], cwd=ROOT) for n in (0, 1)]


def wait_for_checkpoint(workdir, processes, after):
    while max(saved_steps(workdir / "checkpoints"), default=0) <= after:
        assert all(process.poll() is None for process in processes)
        time.sleep(0.01)


def test_two_processes_match_one_and_survive_a_kill_and_a_signal(tmp_path):
    alone, pair = tmp_path / "alone", tmp_path / "pair"
    train(tiny_config(DENSE), alone)

    processes = start_pair(pair)
    wait_for_checkpoint(pair, processes, after=0)
    processes[1].kill()
    assert processes[0].wait(200) != 0
    assert not (pair / "summary.json").exists()

    processes = start_pair(pair)
    wait_for_checkpoint(pair, processes, after=saved_steps(pair / "checkpoints")[-1])
    processes[1].terminate()
    assert all(process.wait(200) != 0 for process in processes)
    assert saved_steps(pair / "checkpoints")[-1] == read_metrics(pair / "metrics.jsonl")[-1]["step"] < 200
    single = shutil.copytree(pair, tmp_path / "single")

    environment = os.environ | {"PYTHON": sys.executable, "PORT": str(free_port())}
    launch = [ROOT / "launch/local.sh", "--config=dropsample:B", f"--workdir={pair}", "--json", *flags(TINY | DENSE)]
    output = subprocess.run(launch, cwd=ROOT, env=environment, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    (summary,) = map(json.loads, output.splitlines())
    assert (summary["devices"], summary["test_samples"], summary["top1"] >= 0.9) == ("2 x cpu", 80, True)
    assert [record["step"] for record in read_metrics(pair / "metrics.jsonl")] == [
        record["step"] for record in read_metrics(alone / "metrics.jsonl")
    ]
    for name in ("model", "sampler"):
        ours, theirs = (read_item(folder / "checkpoints/20", name) for folder in (pair, alone))
        jax.tree.map(functools.partial(np.testing.assert_allclose, atol=5e-3), ours, theirs)
    test = load_arrays(pair / "test_ranks.npz")["ranks"]
    np.testing.assert_array_equal(test, Recognizer.load(pair).classifiers[0].ranks(splits_for(tiny_config()).test))
    assert train(tiny_config(DENSE), single)["top1"] >= 0.9  # On one device, from a checkpoint of two.


@pytest.mark.parametrize(
    "spec",
    [
        "dropsample",
        "dropdistortion",
        "compact",
        "directmap:online,paper",
        "directmap:offline",
        "hangul",
        "online",
        "offline",
    ],
)
def test_every_configs_sharded_step_lowers_for_tpu_and_cuda(spec, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")  # Every accelerator takes the same route.
    # Unlike any other test's, so that no trace made for the CPU is reused.
    config = load_config(
        spec, {"features.points": 144, "model.precision": "float32" if "paper" in spec else "bfloat16"}
    )
    classifier = Classifier(config, "ab")
    recipe, planner = Recipe.create(classifier, 64), planner_for(config, classifier.architecture)
    inputs = np.zeros((64, 144, 3), np.float32)
    if "images" in classifier.featuriser.kinds:
        inputs = Pictures(np.zeros((64, 64, 64), np.uint8), inputs)

    def sharded(tree, *axes):
        sharding = NamedSharding(AbstractMesh((32,), ("data",)), PartitionSpec(*axes))
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), tree)

    exported = jax.export.export(jax.jit(functools.partial(train_step, recipe)), platforms=["tpu", "cuda"])(
        sharded(initial_state(recipe, classifier.variables, 0)),
        sharded(Batch(inputs, np.zeros(64, np.int32)), "data"),
        sharded(planner(None, np.random.default_rng(0), True)),
    )
    module = exported.mlir_module()
    assert (exported.nr_devices, planner.sparse) == (32, False)
    assert ("stablehlo.convolution" in module, "bf16" in module) == (spec != "compact", "paper" not in spec)


def launch(script, *words, folder, **environment):
    """Runs a script in a folder whose programs stand in for the scheduler's."""
    environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"} | environment
    return subprocess.run(
        [ROOT / "launch" / script, *words], cwd=folder, env=environment, capture_output=True, text=True
    )


def stand_in(folder, name, body):
    (folder / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
    (folder / name).chmod(0o755)


def test_the_scripts_pass_shellcheck():
    scripts = [*ROOT.glob("launch/*.sh"), ROOT / "run", ROOT / ".ci/run"]
    assert subprocess.run([Path(sys.executable).with_name("shellcheck"), "-x", *scripts], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("script", ["gpus.sh", "local.sh", "slurm.sh", "tpu_pod.sh"])
def test_a_dry_run_passes_overrides_on_as_text(script, tmp_path):
    output = launch(script, "--dry-run", "--config=x", AWKWARD, folder=tmp_path, TPU="t", ZONE="z").stdout
    words = shlex.split(next(line for line in output.splitlines() if "hccr_jax.main" in line))
    assert AWKWARD in (shlex.split(words[-1].removeprefix("--command=")) if script == "tpu_pod.sh" else words)
    assert not list(tmp_path.iterdir())


def test_the_slurm_job_saves_and_requeues_near_its_time_limit(tmp_path):
    stand_in(tmp_path, "sbatch", "cat > job; SLURM_JOB_ID=7 exec bash job")
    stand_in(
        tmp_path,
        "srun",
        "echo $$ > pid; trap 'echo saved >> log; exit 143' TERM; kill -USR1 $PPID; while :; do sleep 0.05; done",
    )
    stand_in(tmp_path, "scancel", 'kill -TERM "$(cat pid)"')
    stand_in(tmp_path, "scontrol", 'echo "$@" >> log')
    launch("slurm.sh", "--config=x", AWKWARD, folder=tmp_path)
    assert (tmp_path / "log").read_text() == "saved\nrequeue 7\n"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("state", "calls"), [("PREEMPTED", "ssh describe delete create ssh"), ("READY", "ssh describe")]
)
def test_only_a_preempted_pod_is_made_again(tmp_path, state, calls):
    stand_in(tmp_path, "gcloud", f'echo "$4" >> log; echo {state}; [ "$4" != ssh ] || grep -q create log')
    done = launch(
        "tpu_pod.sh", "--config=x", folder=tmp_path, TPU="t", ZONE="z", ACCELERATOR_TYPE="a", RUNTIME_VERSION="r"
    )
    assert ((tmp_path / "log").read_text().split(), done.returncode) == (calls.split(), int(state == "READY"))


class Bucket(MemoryFileSystem):
    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(os.fspath(path).removeprefix("gs://"))

    def glob(self, path, **options):
        return [found.lstrip("/") for found in super().glob(path, **options)]


def test_a_workdir_in_a_bucket(monkeypatch):
    """The bucket is in memory. The run has no network stage, as Orbax would go to the real service."""
    monkeypatch.setattr(type(backend.fsspec_backend), "_get_filesystem", lambda self, name: Bucket())
    monkeypatch.setenv("EPATH_USE_TF", "0")
    monkeypatch.setattr("hccr_jax.training.stages.Loop", None)
    changes = {"data.classes": 8, "data.synthetic.train_writers": 30, "model.lda": 8, "prototypes.count": 2}
    config, workdir = load_config("compact:lbg", changes), locate("gs://bucket/run")
    summary = train(config, "gs://bucket/run")
    assert Recognizer.load("gs://bucket/run").recognize(template("啊"))[0].text == "啊"
    (workdir / "summary.json").unlink()
    assert train(config, "gs://bucket/run")["stages"] == summary["stages"]
    assert [record["step"] for record in read_metrics(workdir / "metrics.jsonl")] == list(range(1, 10))
    assert list(workdir.glob("tensorboard/*"))
    for name in ("3/commit_success.txt", "4/model"):
        (workdir / "checkpoints" / name).parent.mkdir()
        (workdir / "checkpoints" / name).write_text("")
    assert saved_steps(workdir / "checkpoints") == [3]

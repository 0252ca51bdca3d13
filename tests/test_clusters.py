"""Several processes over loopback, steps lowered for accelerators, and workdirs in a bucket."""

import functools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
from etils.epath import backend
from fsspec.implementations.memory import MemoryFileSystem
from helpers import ROOT, TINY, flags, tiny_command, tiny_config
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec

from hccr_jax import Recognizer, load_config, register, train
from hccr_jax.data.splits import splits_for
from hccr_jax.data.templates import template
from hccr_jax.features.inputs import Pictures
from hccr_jax.locations import locate
from hccr_jax.models.classifier import Classifier, planner_for
from hccr_jax.models.model_file import load_arrays
from hccr_jax.training.checkpoints import read_item, saved_steps
from hccr_jax.training.fitting import class_means
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.metrics import read_metrics
from hccr_jax.training.step import Recipe, initial_state, train_step
from hccr_jax.training.testing import ranks_of

# It has a stage before the network, and batch statistics.
DENSE = {"model.execution": "dense", "model.batch_norm": True, "model.initialisation": "gaussian"}
DENSE |= {"train.steps": 200, "train.keep_checkpoints": 99, "train.log_every": 100, "train.evaluations": 0}
# Rounding parts two runs in the end. Under spaced-weighted that starts at step 19, before the compared checkpoint.
DENSE |= {"sampler.kind": "spaced"}
FAULTS = f"--plugin={ROOT / 'tests/faulty_host.py'}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def start_pair(workdir):
    cluster = [f"--coordinator=127.0.0.1:{free_port()}", "--processes=2", "--cluster-timeout=20", FAULTS]
    return [subprocess.Popen([*tiny_command(workdir, DENSE), *cluster, f"--process-id={n}"], cwd=ROOT) for n in (0, 1)]


def wait_for_checkpoint(workdir, processes, after):
    hung = time.monotonic() + 400
    while max(saved_steps(workdir / "checkpoints"), default=0) <= after:
        assert time.monotonic() < hung
        assert all(process.poll() is None for process in processes)
        time.sleep(0.01)


def test_two_processes_match_one_and_survive_a_kill_signals_and_faulty_storage(tmp_path):
    alone, pair = tmp_path / "alone", tmp_path / "pair"
    train(tiny_config(DENSE), alone)

    processes = start_pair(pair)
    wait_for_checkpoint(pair, processes, after=0)
    processes[1].kill()
    assert processes[0].wait(200) != 0
    assert not (pair / "summary.json").exists()

    processes = start_pair(pair)
    wait_for_checkpoint(pair, processes, after=saved_steps(pair / "checkpoints")[-1])
    saved = saved_steps(pair / "checkpoints")[-1]
    for _ in range(3):  # As Slurm repeats it, and to one host only.
        processes[1].terminate()
        time.sleep(0.002)
    assert [process.wait(200) for process in processes] == [-signal.SIGTERM] * 2
    assert saved < saved_steps(pair / "checkpoints")[-1] < 200
    single = shutil.copytree(pair, tmp_path / "single")

    environment = os.environ | {"PYTHON": sys.executable, "PORT": str(free_port())}
    launch = [ROOT / "launch/local.sh", "--config=dropsample:B", f"--workdir={pair}", "--json", *flags(TINY | DENSE)]
    launch.append(FAULTS)
    done = subprocess.run(launch, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr.count("injected")) == (0, 4), done.stderr
    assert not [*pair.glob("checkpoints/damaged*"), *tmp_path.glob("*unseen")]
    (summary,) = map(json.loads, done.stdout.splitlines())
    assert (summary["devices"], summary["test_samples"], summary["top1"] >= 0.9) == ("2 x cpu", 80, True)
    assert [record["step"] for record in read_metrics(pair / "metrics.jsonl")] == [
        record["step"] for record in read_metrics(alone / "metrics.jsonl")
    ]
    for name in ("model", "sampler"):
        ours, theirs = (read_item(folder / "checkpoints/20", name) for folder in (pair, alone))
        jax.tree.map(functools.partial(np.testing.assert_allclose, rtol=1e-4, atol=5e-3), ours, theirs)
    classifier, splits = Recognizer.load(pair).classifiers[0], splits_for(tiny_config())
    np.testing.assert_array_equal(load_arrays(pair / "test_ranks.npz")["ranks"], ranks_of(classifier, splits.test))
    np.testing.assert_allclose(classifier.class_means, class_means(classifier, splits.train), atol=1e-4)
    assert train(tiny_config(DENSE), single)["top1"] >= 0.9  # On one device, from a checkpoint of two.


def test_a_host_gets_the_loss_weights_of_its_own_part_of_each_batch(tmp_path, monkeypatch):
    class Learnt(Exception):
        pass

    def learn(self, batch, stop):
        raise Learnt(batch)

    register("rule", "by-label", weights=lambda quotas, context: 1 + context.labels)(lambda quotas, p, margin: quotas)
    monkeypatch.setattr("hccr_jax.training.loop.process_slice", lambda _: slice(8, 16))
    monkeypatch.setattr("hccr_jax.training.learner.Learner.learn", learn)
    with pytest.raises(Learnt) as caught:
        train(tiny_config({"sampler.kind": "by-label", "model.execution": "dense"}), tmp_path)
    (batch,) = caught.value.args
    assert len(batch.labels) == 8
    assert batch.weights.tolist() == (1 + batch.labels).tolist()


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
        "ink",
        "image",
        "segmenter",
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
        sharding = NamedSharding(AbstractMesh((32,), ("data",), (AxisType.Auto,)), PartitionSpec(*axes))
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), tree)

    exported = jax.export.export(jax.jit(functools.partial(train_step, recipe)), platforms=["tpu", "cuda"])(
        sharded(initial_state(recipe, classifier.variables, 0)),
        sharded(Batch(inputs, np.zeros((64, 144) if config.data.lines else 64, np.int32)), "data"),
        sharded(planner(None, np.random.default_rng(0), True)),
    )
    module = exported.mlir_module()
    assert (exported.nr_devices, planner.sparse) == (32, False)
    assert ("stablehlo.convolution" in module) == (spec not in ("compact", "segmenter"))
    assert ("bf16" in module) == ("paper" not in spec)


@pytest.mark.parametrize("spec", ["dropsample", "dropdistortion", "compact", "directmap", "hangul", "ink", "image"])
def test_every_configs_step_takes_bfloat16_on_several_cpu_devices(spec, monkeypatch):
    monkeypatch.setattr(jax, "device_count", lambda: 2)
    config = load_config(spec, {"features.points": 136, "model.precision": "bfloat16"})  # No other test's trace.
    classifier = Classifier(config, "ab")
    recipe, planner = Recipe.create(classifier, 64), planner_for(config, classifier.architecture)
    inputs = np.zeros((4, 136, 3), np.float32)
    if "images" in classifier.featuriser.kinds:
        inputs = Pictures(np.zeros((4, 64, 64), np.uint8), inputs)
    state, plan = initial_state(recipe, classifier.variables, 0), planner(None, np.random.default_rng(0), True)
    state, _ = jax.eval_shape(functools.partial(train_step, recipe), state, Batch(inputs, np.zeros(4, np.int32)), plan)
    assert {weight.dtype.name for weight in jax.tree.leaves(state.variables["weights"])} == {"float32"}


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

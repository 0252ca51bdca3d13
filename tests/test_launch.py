"""The launch scripts, against stand-ins for Slurm and gcloud."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT

AWKWARD = "--config.data.train=my ink's $(touch ran) `x` *.json"
BUCKET = "--workdir=gs://bucket/run"
POD = {"TPU": "t", "ZONE": "z", "ACCELERATOR_TYPE": "a", "RUNTIME_VERSION": "r", "PAUSE": "0", "CREATE_TRIES": "3"}
# Like the trainer, it takes a moment to save, whatever further signals come.
TRAINER = """echo "$JAX_PLATFORMS" >> log; echo $$ > pid
trap 'trap "" TERM; sleep 0.2; echo saved >> log; exit 143' TERM; touch ready; while :; do sleep 0.02; done"""
# Like srun, it kills its task on SIGTERM, unless told to ignore that.
SRUN = """if [ "$1" = --help ]; then echo --ignore-signals; exit; fi
if [ "$1" = --ignore-signals=TERM ]; then trap : TERM; else trap 'kill -KILL $!' TERM; fi
trainer & echo $$ > srun-pid; while wait $!; status=$?; kill -0 $! 2> /dev/null; do :; done; exit $status"""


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
    scripts = [*ROOT.glob("launch/*.sh"), ROOT / "run", *ROOT.glob(".ci/*")]
    assert subprocess.run([Path(sys.executable).with_name("shellcheck"), "-x", *scripts], cwd=ROOT).returncode == 0


def test_the_scripts_need_no_more_than_the_bash_of_macos():
    newer = r"wait -[nfp]|mapfile|readarray|declare -[Agn]|local -[An]|coproc|\|&|&>>|;;?&|\$\{\w+(,|\^|@[A-Z])|\[-1\]"
    assert [path.name for path in (*ROOT.glob("launch/*"), ROOT / "run") if re.search(newer, path.read_text())] == []


@pytest.mark.parametrize(("second", "code"), [("exit 0", 0), ("until [ -e ready ]; do sleep 0.02; done; exit 3", 3)])
def test_local_processes_are_awaited_and_one_failure_stops_the_rest(second, code, tmp_path):
    first = TRAINER if code else "sleep 0.5; echo saved > log; exit"
    stand_in(tmp_path, "trainer", f"if [[ $* == *--process-id=1 ]]; then {second}; fi\n{first}")
    assert launch("local.sh", "--config=x", folder=tmp_path, PYTHON="trainer").returncode == code
    assert "saved" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("programs", ["bin", "Scripts"])
def test_run_finds_the_environments_programs(programs, tmp_path):
    stand_in(tmp_path, "made", 'echo "${0#"$HCCR_VENV"} $1 $2" >> log')
    stand_in(tmp_path, "base", f'[ "$1" = -c ] || (mkdir -p "$3/{programs}" && cp made "$3/{programs}/python")')
    launch("../run", "python", "mine.py", "x", folder=tmp_path, PYTHON="base", HCCR_VENV=str(tmp_path / "venv"))
    assert (tmp_path / "log").read_text() == f"/{programs}/python -m pip\n/{programs}/python mine.py x\n"


def wait_for(*paths):
    deadline = time.monotonic() + 60
    while not all(path.exists() for path in paths):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("script", ["gpus.sh", "local.sh", "slurm.sh", "tpu_pod.sh"])
def test_a_dry_run_passes_overrides_on_as_text(script, tmp_path):
    output = launch(script, "--dry-run", "--config=x", BUCKET, AWKWARD, folder=tmp_path, **POD).stdout
    if script == "tpu_pod.sh":
        words = shlex.split(shlex.split(output)[-1].removeprefix("--command="))
    else:
        words = shlex.split(next(line for line in output.splitlines() if "hccr_jax.main" in line))
    assert AWKWARD in words
    assert not list(tmp_path.iterdir())
    assert "PYTHON" in launch(script, "--help", folder=tmp_path).stderr


@pytest.mark.parametrize("nodes", ["1", "2"])
@pytest.mark.parametrize("why", ["time limit", "pre-emption"])
def test_a_slurm_job_outlives_its_save(nodes, why, tmp_path):
    stand_in(tmp_path, "trainer", TRAINER)
    stand_in(tmp_path, "srun", SRUN)
    stand_in(tmp_path, "scancel", 'kill -TERM "$(cat pid)"')
    stand_in(tmp_path, "scontrol", 'echo "$@" >> log')
    job = launch("slurm.sh", "--dry-run", "--config=x", AWKWARD, folder=tmp_path, NODES=nodes, PYTHON="trainer").stdout
    assert "--mem=32G" in job
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    process = subprocess.Popen(["bash", "-c", job], cwd=tmp_path, env=environment)
    others = [tmp_path / name for name in ("pid", "srun-pid")[: int(nodes)]]
    wait_for(tmp_path / "ready", *others)
    if why == "time limit":
        process.send_signal(signal.SIGUSR1)
    else:  # The tasks get SIGTERM, and at once every process of the job gets another.
        for pid in [*(int(path.read_text()) for path in (others[0], *others)), process.pid]:
            os.kill(pid, signal.SIGTERM)
    assert process.wait(60) == 143
    assert (tmp_path / "log").read_text() == "cuda,cpu\nsaved\n" + "requeue 7\n" * (why == "time limit")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("describe", "refusals", "calls", "code"),
    [
        ("echo PREEMPTED", 0, "ssh describe delete create ssh", 0),
        ("echo PREEMPTED", 2, "ssh describe delete create create create ssh", 0),
        ("echo PREEMPTED", 9, "ssh describe delete create create create", 1),
        ("echo 'ERROR: NOT_FOUND' >&2; false", 0, "ssh describe create ssh", 0),
        ("echo 'ERROR: PERMISSION_DENIED' >&2; false", 0, "ssh describe", 1),
        ("echo READY", 0, "ssh describe", 1),
    ],
)
def test_only_a_preempted_or_missing_pod_is_made_again(tmp_path, describe, refusals, calls, code):
    cases = f'ssh) grep -q create log;; describe) {describe};; create) [ "$(grep -c create log)" -gt {refusals} ];;'
    stand_in(tmp_path, "gcloud", f'echo "$4" >> log; case $4 in {cases} esac')
    done = launch("tpu_pod.sh", "--config=x", BUCKET, folder=tmp_path, **POD)
    assert ((tmp_path / "log").read_text().split(), done.returncode) == (calls.split(), code)


@pytest.mark.parametrize("workdir", [[], ["--workdir=run"], ["--workdir", "run"]])
def test_a_pod_needs_a_workdir_in_a_bucket(workdir, tmp_path):
    done = launch("tpu_pod.sh", "--dry-run", "--config=x", *workdir, folder=tmp_path, **POD)
    assert (done.returncode, done.stdout, "gs://" in done.stderr) == (2, "", True)


def test_a_pods_run_outlives_ssh_and_is_started_once(tmp_path):
    """gcloud repeats the command: once after a session that dropped, and once after the run has ended."""
    session = 'bash -c "${8#--command=}"'
    drop = f"setsid {session} & until [ -e ready ]; do sleep 0.02; done; kill -HUP -- -$!; kill -KILL -- -$!"
    stand_in(tmp_path, "gcloud", f"{drop}\n(sleep 0.3; touch go) &\n{session} && {session}")
    waits = "touch ready; until [ -e go ]; do sleep 0.02; done; echo finished"
    stand_in(tmp_path, "trainer", f'[ "$1" = -c ] && exit; printf "%s\\n" "$JAX_PLATFORMS" "$5" >> log; {waits}')
    settings = {"PYTHON": "trainer", "HOME": str(tmp_path), "SETUP": "echo setup >> log"}
    done = launch("tpu_pod.sh", "--config=x", BUCKET, AWKWARD, folder=tmp_path, **POD | settings)
    assert (done.returncode, done.stdout.split()) == (0, ["finished"] * 2)
    assert (tmp_path / "log").read_text().splitlines() == ["setup", "tpu,cpu", AWKWARD]


def test_an_old_python_on_a_pod_is_named(tmp_path):
    stand_in(tmp_path, "gcloud", 'if [ "$4" = ssh ]; then bash -c "${8#--command=}"; else echo READY; fi')
    done = launch("tpu_pod.sh", "--config=x", BUCKET, folder=tmp_path, **POD, PYTHON="false", HOME=str(tmp_path))
    assert (done.returncode, "needs Python 3.11" in done.stdout) == (1, True)

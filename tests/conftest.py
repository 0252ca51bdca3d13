import gc
import json
import logging
import math
import os
from pathlib import Path

import jax
import pytest
from helpers import tiny_config

import hccr_jax
from hccr_jax import progress
from hccr_jax.cli import main
from hccr_jax.runtime import cache_compilations

# The tests spend longer compiling than computing. Subprocesses inherit this.
# The older code generator, which JAX 0.12 no longer has, takes half the time.
QUICK_CODEGEN = " --xla_cpu_use_fusion_emitters=false" if jax.__version__.startswith("0.10.") else ""
os.environ.setdefault("XLA_FLAGS", f"--xla_backend_optimization_level=1{QUICK_CODEGEN}")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # ONNX Runtime would report its use over the network.
PLATFORM = os.environ.get("HCCR_TEST_PLATFORM", "cpu")
jax.config.update("jax_platforms", PLATFORM)
if PLATFORM != "cpu":  # The tests' tolerances are for float32, where an accelerator rounds its products.
    jax.config.update("jax_default_matmul_precision", "highest")
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(100_000, 20, 100)  # Tracing makes millions of objects, and each full collection visits them all.

collect_ignore = ["faulty_host.py"]  # Importing it, as the search for doctests would, breaks storage on purpose.


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keeps the user's cache clean, and lets workers and subprocesses reuse what the others have compiled."""
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["HCCR_CACHE"] = os.environ.get("HCCR_TEST_CACHE") or str(shared / "cache")
    os.environ["JAX_PLATFORMS"] = PLATFORM
    cache_compilations()


@pytest.fixture(autouse=True)
def no_progress_bars(monkeypatch):
    """A bar shows once its job is slow, so stderr would depend on the machine's speed."""
    for name in ("_BAR_DELAY", "_LOG_INTERVAL"):
        monkeypatch.setattr(progress, name, math.inf)


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("HCCR_DATA"):
        pytest.skip("HCCR_DATA is not set")
    return Path(os.environ["HCCR_DATA"])


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished workdir. Tests must not change it."""
    workdir = tmp_path_factory.mktemp("trained")
    hccr_jax.train(tiny_config(), workdir)
    return workdir


@pytest.fixture(scope="session")
def shipped():
    """Tests must not adapt it: they take a copy."""
    return hccr_jax.Recognizer.load()


@pytest.fixture
def hccr(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder. Gives its exit code, output lines and error text."""
    logger = logging.getLogger("hccr_jax")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(logger, name, getattr(logger, name))
    monkeypatch.chdir(tmp_path)

    def run(*words):
        code = main([str(word) for word in words])
        gc.unfreeze()
        out, err = capsys.readouterr()
        return code, [json.loads(line) if "--json" in words else line for line in out.splitlines()], err

    return run

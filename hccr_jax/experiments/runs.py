"""The runs behind an ablation. Each is an ordinary workdir, named after its settings so that studies share it."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Int
from ml_collections import ConfigDict

from hccr_jax import atomic
from hccr_jax.config.defaults import default_config
from hccr_jax.config.overrides import flatten
from hccr_jax.data.dataset import Dataset
from hccr_jax.models.model_file import load_arrays
from hccr_jax.training.curves import series
from hccr_jax.training.metrics import Record, read_metrics
from hccr_jax.training.run import train
from hccr_jax.training.workdir import BOOKKEEPING_KEYS, Workdir, comparable


@dataclasses.dataclass(frozen=True)
class Run:
    workdir: Path
    seed: int
    summary: dict[str, Any]
    metrics: list[Record]
    right: Bool[np.ndarray, " samples"]  # Which test samples it read correctly.
    test_fingerprint: str
    writers: Int[np.ndarray, " samples"] | None = None  # Of the test samples.

    @classmethod
    def read(cls, workdir: Workdir) -> "Run":
        """A finished run."""
        ranks, summary = load_arrays(workdir.ranks), atomic.read_json(workdir.summary)
        metrics, fingerprint = read_metrics(workdir.metrics), workdir.data()["test_fingerprint"]
        seed = atomic.read_json(workdir.config_file)["seed"]
        return cls(workdir.path, seed, summary, metrics, ranks["ranks"] == 0, fingerprint, ranks.get("writers"))

    def last_on_curve(self) -> float:
        return (series(self.metrics, "test_top1")[1] or [self.summary["top1"]])[-1]

    def steps_to(self, accuracy: float) -> float | None:
        """Where the test curve first reaches this accuracy, along a straight line between its points."""
        steps, curve = series(self.metrics, "test_top1")
        at = next((at for at, top1 in enumerate(curve) if top1 >= accuracy), None)
        if at is None:
            return None
        segment = slice(max(at - 1, 0), at + 1)
        return float(np.interp(accuracy, curve[segment], steps[segment]))

    def seconds_to(self, step: float) -> float:
        """The time to this step, without compilation, which only the first of several like runs pays for.

        Steps go at their median pace. Selection may come in bursts that a median would miss, so all of it is added.
        """
        records = [record for record in self.metrics if "seconds" in record]
        if not records:
            return step * self.summary["seconds"] / self.summary["steps"]
        rows = [(each["step"], each["seconds"], each.get("seconds_selecting", 0)) for each in records]
        steps, seconds, selecting = np.transpose([(0, 0, 0), *rows])
        paces = np.diff(seconds - selecting) / np.diff(steps)
        return float(step * np.median(paces[1:] if len(paces) > 1 else paces) + np.interp(step, steps, selecting))

    def seconds_per_step(self) -> float:
        return self.seconds_to(self.summary["steps"]) / self.summary["steps"]

    def share_selecting(self) -> float:
        """The share of the training time that went on choosing samples."""
        selecting = max(series(self.metrics, "seconds_selecting")[1], default=0)
        return selecting and selecting / self.seconds_to(self.summary["steps"])


def run_path(config: ConfigDict, folder: Path) -> Path:
    defaults = flatten(default_config())
    changed = {key: value for key, value in comparable(config).items() if key not in defaults or value != defaults[key]}
    settings = {key: value for key, value in changed.items() if key not in ("seed", *BOOKKEEPING_KEYS)}
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]
    return folder / "runs" / f"{digest}-seed{config.seed}"


def finished_run(config: ConfigDict, folder: Path, train_data: Dataset | None, test_data: Dataset | None) -> Run:
    """This config's run, trained or resumed if need be."""
    workdir = Workdir(run_path(config, folder))
    train(config, workdir.path, train_data, test_data)
    return Run.read(workdir)

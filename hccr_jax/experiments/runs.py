"""The runs behind an ablation. Each is an ordinary workdir, named after its settings so that studies share it."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict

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

    def best_on_curve(self) -> float:
        return max(series(self.metrics, "test_top1")[1], default=self.summary["top1"])

    def steps_to(self, accuracy: float) -> int | None:
        """The first test during training that reached this accuracy."""
        return next((record["step"] for record in self.metrics if record.get("test_top1", -1) >= accuracy), None)

    def seconds_per_step(self) -> float:
        """The median pace. It leaves out compilation, which only the first of several like runs pays for."""
        steps, seconds = series(self.metrics, "seconds")
        if not steps:
            return self.summary["seconds"] / self.summary["steps"]
        paces = np.diff(seconds, prepend=0) / np.diff(steps, prepend=0)
        return float(np.median(paces[1:] if len(paces) > 1 else paces))


def run_path(config: ConfigDict, folder: Path) -> Path:
    defaults = flatten(default_config())
    changed = {key: value for key, value in comparable(config).items() if key not in defaults or value != defaults[key]}
    settings = {key: value for key, value in changed.items() if key not in ("seed", *BOOKKEEPING_KEYS)}
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]
    return folder / "runs" / f"{digest}-seed{config.seed}"


def finished_run(config: ConfigDict, folder: Path, train_data: Dataset | None, test_data: Dataset | None) -> Run:
    """This config's run, trained or resumed if need be."""
    workdir = Workdir(run_path(config, folder))
    summary = train(config, workdir.path, train_data, test_data)
    right = load_arrays(workdir.ranks)["ranks"] == 0
    fingerprint = workdir.data()["test_fingerprint"]
    return Run(workdir.path, config.seed, summary, read_metrics(workdir.metrics), right, fingerprint)

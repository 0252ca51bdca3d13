"""How large a study is, and where it runs."""

import dataclasses
import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int
from ml_collections import ConfigDict

from hccr_jax.config.loading import load_config
from hccr_jax.config.overrides import Overrides, flatten
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import splits_for
from hccr_jax.evaluation.scoring import evaluate
from hccr_jax.experiments.ablation import SEEDS, run_variants
from hccr_jax.experiments.comparison import Variant, accuracy_columns, gap_columns
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.runs import Run
from hccr_jax.models.model_file import load_arrays, save_arrays
from hccr_jax.recognition.adaptation import Adaptation
from hccr_jax.recognition.recognizer import Recognizer
from hccr_jax.training.testing import ranks_of
from hccr_jax.training.workdir import Workdir, is_whole


@dataclasses.dataclass(frozen=True)
class Scale:
    preset: str
    overrides: Overrides
    seeds: tuple[int, ...]
    forgetting: tuple[int, int, int]  # Repeats, batches of noise, and samples tested after each batch.


def _short_run(classes: int, steps: int, evaluations: int, tested: int) -> Overrides:
    train = {"steps": steps, "batch_size": 32, "evaluations": evaluations, "evaluation_samples": tested}
    return {"data.classes": classes, **flatten(train, "train.")}


SCALES = {
    "trial": Scale("", _short_run(classes=4, steps=20, evaluations=2, tested=96), (0,), forgetting=(2, 20, 96)),
    "small": Scale("", _short_run(classes=50, steps=400, evaluations=4, tested=480), (0,), forgetting=(5, 60, 192)),
    "full": Scale("", {"data.classes": 3755}, SEEDS, forgetting=(10, 1000, 7200)),
    "paper": Scale("paper", {"data.classes": 3755}, SEEDS, forgetting=(10, 1000, 7200)),
}


@dataclasses.dataclass(frozen=True)
class Setting:
    scale: Scale
    folder: Path
    seeds: tuple[int, ...]
    overrides: Overrides  # The user's, which apply to every run.
    target: float | None

    def config(self, spec: str, varied: Overrides, defaults: Overrides | None = None) -> ConfigDict:
        """The config at this scale. What the study varies wins over the user's overrides, which win over the rest."""
        settings = {**(defaults or {}), **self.scale.overrides, **self.overrides, **varied}
        return load_config(f"{spec},{self.scale.preset}", settings)

    def variant(
        self, name: str, spec: str, varied: Overrides, paper: float | None = None, baseline: str | None = None
    ) -> Variant:
        return Variant(name, self.config(spec, varied), baseline, paper)

    def compare(self, variants: Iterable[Variant]) -> Results:
        return run_variants("", list(variants), self.folder, self.seeds, self.target)

    def with_seeds(self, seeds: Iterable[int]) -> "Setting":
        return dataclasses.replace(self, seeds=tuple(seeds))

    def again(self, variant: Variant, offset: int) -> list[Run]:
        """Further runs of a variant, from seeds that are so much higher. Each stands under its original seed."""
        runs = self.with_seeds(seed + offset for seed in self.seeds).compare([variant]).runs
        return [dataclasses.replace(run, seed=run.seed - offset) for run in runs[variant.name]]


def rescored(
    name: str, members: Sequence[Sequence[Run]], paper: float | None, test: Dataset | None = None, **options: Any
) -> dict[str, Any]:
    """A table row for finished runs tested in another way: as an ensemble, adapted, or with more `passes`.

    `members` has each member's runs. Those of equal seed form an ensemble, whose baseline is its first member.
    `test` is for runs that were handed their data.
    """
    retested = []
    for seed in sorted(set.intersection(*({run.seed for run in runs} for runs in members))):
        runs = [run for each in members for run in each if run.seed == seed]
        key = repr(([run.workdir.name for run in runs], sorted(options.items())))
        path = runs[0].workdir / f"retested-{hashlib.sha256(key.encode()).hexdigest()[:10]}.npz"
        if not is_whole(path):
            save_arrays(path, {"ranks": _ranks([run.workdir for run in runs], test, **options)})
        retested.append(dataclasses.replace(runs[0], right=load_arrays(path)["ranks"] == 0))
    return {
        "variant": name,
        **accuracy_columns(retested),
        **gap_columns(retested, members[0]),
        "paper_top1": None if paper is None else round(paper / 100, 6),
    }


def _ranks(
    workdirs: list[Path], test: Dataset | None, adapt: bool | Adaptation = False, **options: Any
) -> Int[np.ndarray, " samples"]:
    recognizer = Recognizer.load(workdirs, **options)
    test = splits_for(Workdir(workdirs[0]).config()).test if test is None else test
    if len(workdirs) == 1 and not adapt:  # As at the end of training, with fresh pooling windows for each batch.
        return ranks_of(recognizer.classifiers[0], test, options.get("passes"))
    return evaluate(recognizer, test, adapt).ranks

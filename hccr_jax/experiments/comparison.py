"""The statistics that compare variants."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict
from scipy import stats

from hccr_jax.data.dataset import Dataset
from hccr_jax.experiments.intervals import estimate
from hccr_jax.experiments.runs import Run

Data = tuple[Dataset | None, Dataset | None]  # To train on and to test on, in place of the config's files.


@dataclasses.dataclass(frozen=True)
class Variant:
    name: str
    config: ConfigDict
    baseline: str | None = None  # The name of the variant to test it against. None: the first.
    paper: float | None = None  # The top-1 accuracy that its paper reports, in per cent.
    data: Data = (None, None)


def mcnemar(first: Bool[np.ndarray, " samples"], second: Bool[np.ndarray, " samples"]) -> float:
    """The exact two-sided p-value of McNemar's test, given which samples each of two models read correctly."""
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    return min(1.0, 2 * float(stats.binom.cdf(min(only_first, only_second), only_first + only_second, 0.5)))


def spread(values: Sequence[float]) -> float | None:
    """The sample standard deviation, which one value does not have."""
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def common_target(runs: Sequence[Run]) -> float | None:
    """The accuracy that every run ends at or above. It is the same whichever variant is called the baseline."""
    return min((run.last_on_curve() for run in runs), default=None)


def compare(variant: Variant, runs: Sequence[Run], baseline: Sequence[Run], target: float | None) -> dict[str, Any]:
    """One row of an ablation's table. The time to the target is given only if every seed reached it."""
    reached = [(steps, run.seconds_to(steps)) for run in runs if target and (steps := run.steps_to(target))]
    steps, seconds = np.mean(reached, axis=0).tolist() if runs and len(reached) == len(runs) else (None, None)
    return {
        "variant": variant.name,
        **accuracy_columns(runs),
        **gap_columns(runs, baseline),
        "target": target,
        "steps_to_target": steps,
        "seconds_to_target": seconds,
        "selecting": float(np.mean([run.share_selecting() for run in runs])) if runs else None,
        "paper_top1": None if variant.paper is None else round(variant.paper / 100, 6),
    }


def accuracy_columns(runs: Sequence[Run]) -> dict[str, Any]:
    accuracies = [float(run.right.mean()) for run in runs]
    same_test = len({run.test_fingerprint for run in runs}) == 1
    return {
        "runs": len(runs),
        "top1": float(np.mean(accuracies)) if runs else None,
        "interval": estimate(np.array([run.right for run in runs], float), runs[0].writers).margin
        if same_test
        else None,
        "spread": spread(accuracies),
    }


def gap_columns(runs: Sequence[Run], baseline: Sequence[Run]) -> dict[str, Any]:
    """The lead over the baseline, from runs of equal seed on the same test set.

    One seed cannot show how far runs scatter, so it resolves nothing. McNemar's test asks only whether two trained
    models differ, and the row has its median over the seeds.
    """
    pairs = [
        (run, other)
        for run in runs
        for other in baseline
        if run is not other and (run.seed, run.test_fingerprint) == (other.seed, other.test_fingerprint)
    ]
    if len({run.test_fingerprint for run, _ in pairs}) != 1:
        return dict.fromkeys(("gap", "gap_interval", "verdict", "resolution", "mcnemar_p"))
    gap = estimate(np.array([run.right.astype(float) - other.right for run, other in pairs]), pairs[0][0].writers)
    resolved = len(pairs) > 1 and abs(gap.mean) > gap.margin
    return {
        "gap": gap.mean,
        "gap_interval": gap.margin,
        "verdict": ("better" if gap.mean > 0 else "worse") if resolved else "unresolved",
        "resolution": gap.resolution,
        "mcnemar_p": float(np.median([mcnemar(run.right, other.right) for run, other in pairs])),
    }

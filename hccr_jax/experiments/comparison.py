"""The statistics that compare variants."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool
from ml_collections import ConfigDict
from scipy import stats

from hccr_jax.experiments.runs import Run


@dataclasses.dataclass(frozen=True)
class Variant:
    name: str
    config: ConfigDict
    baseline: str | None = None  # The name of the variant to test it against. None: the first.
    paper: float | None = None  # The top-1 accuracy that its paper reports, in per cent.


def mcnemar(first: Bool[np.ndarray, " samples"], second: Bool[np.ndarray, " samples"]) -> float:
    """The exact two-sided p-value of McNemar's test, given which samples each of two models read correctly."""
    only_first, only_second = int((first & ~second).sum()), int((second & ~first).sum())
    return min(1.0, 2 * float(stats.binom.cdf(min(only_first, only_second), only_first + only_second, 0.5)))


def spread(values: Sequence[float]) -> float | None:
    """The sample standard deviation, which one value does not have."""
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def compare(variant: Variant, runs: Sequence[Run], baseline: Sequence[Run], target: float | None) -> dict[str, Any]:
    """One row of an ablation's table.

    McNemar's test pairs runs of equal seed. Seeds share their test samples and cannot be pooled, so the row has the
    median p-value. The time to the target is given only if every seed reached it. By default the target is the best
    accuracy that all of the baseline's seeds reach, as in DropSample's Fig. 9.
    """
    accuracies = [run.summary["top1"] for run in runs]
    pairs = [(run, other) for run in runs for other in baseline if run.seed == other.seed and run is not other]
    p_values = [
        mcnemar(run.right, other.right) for run, other in pairs if run.test_fingerprint == other.test_fingerprint
    ]
    if target is None:
        target = min((run.best_on_curve() for run in baseline), default=None)
    times = [
        (steps, steps * run.seconds_per_step())
        for run in runs
        if target is not None and (steps := run.steps_to(target))
    ]
    steps, seconds = np.mean(times, axis=0).tolist() if runs and len(times) == len(runs) else (None, None)
    return {
        "variant": variant.name,
        "runs": len(runs),
        "top1": float(np.mean(accuracies)) if runs else None,
        "spread": spread(accuracies),
        "mcnemar_p": float(np.median(p_values)) if p_values else None,
        "target": target,
        "steps_to_target": steps,
        "seconds_to_target": seconds,
        "paper_top1": None if variant.paper is None else round(variant.paper / 100, 6),
    }

"""Ablations: variants of a config, each trained with several seeds and compared with a baseline."""

import itertools
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from hccr_jax.config.checks import checked
from hccr_jax.config.loading import load_config, split_spec
from hccr_jax.config.overrides import Overrides, override
from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import DivergedError, HccrError
from hccr_jax.experiments.comparison import Variant, common_target, compare
from hccr_jax.experiments.plots import plot_against_time, plot_column, plot_metric
from hccr_jax.experiments.results import Results, check_results_folder
from hccr_jax.experiments.runs import Run, finished_run
from hccr_jax.locations import locate
from hccr_jax.models.classifier import architecture_for

logger = logging.getLogger(__name__)

SEEDS = (0, 1, 2)
FIGURES = ("accuracy", "curves", "curves-by-time", "time")


def ablate(
    config: ConfigDict | str,
    grid: Mapping[str, Sequence[Any]],
    workdir: str | os.PathLike[str],
    *,
    seeds: Iterable[int] = SEEDS,
    overrides: Overrides | None = None,
    target: float | None = None,
    train_data: Dataset | None = None,
    test_data: Dataset | None = None,
) -> Results:
    """Trains every combination in the grid with every seed. The same call again skips the finished runs.

    Args:
        config: A config, or a name such as "dropsample:C".
        grid: The values to try for each setting. The first values together are the baseline. If `config` is a name,
            the key "preset" varies its presets.
        workdir: Where the runs, the table and the plots are kept.
        seeds: The seeds to run each combination with.
        overrides: Settings that all runs share.
        target: The accuracy whose time is measured. By default, the lowest that any run ends at.
        train_data: A data set to use in place of `data.train`.
        test_data: Likewise for `data.test`.

    Returns:
        A row for each combination, the figures and the runs.
    """
    if not grid or "seed" in grid:
        raise HccrError("The grid needs at least one setting to vary, other than the seed.")
    for key, values in grid.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise HccrError(f"The grid needs a list of values for {key}, not {values!r}.")
    variants = []
    for values in itertools.product(*grid.values()):
        settings = dict(zip(grid, values, strict=True))
        name = ", ".join(f"{key}={value}" for key, value in settings.items())
        base = _with_preset(config, settings.pop("preset", ""))
        variants.append(Variant(name, override(base, {**(overrides or {}), **settings}), data=(train_data, test_data)))
    folder = locate(workdir)
    check_results_folder(folder, FIGURES)
    results = run_variants("Ablation", variants, folder, seeds, target)
    results.write(folder)
    return results


def run_variants(
    title: str, variants: Sequence[Variant], folder: Path, seeds: Iterable[int], target: float | None
) -> Results:
    seeds = list(dict.fromkeys(seeds))
    if not seeds:
        raise HccrError("An ablation needs at least one seed.")
    if target is not None and not 0 < target <= 1:
        raise HccrError(f"The target accuracy should be a fraction such as 0.95, not {target}.")
    variants = list({variant.name: variant for variant in variants}.values())
    jobs = [(each, _checked_early(override(each.config, {"seed": seed}))) for seed in seeds for each in variants]
    runs: dict[str, list[Run]] = {variant.name: [] for variant in variants}
    notes = []
    for number, (variant, config) in enumerate(jobs, 1):
        name = variant.name
        logger.info("Run %d of %d: %s, seed %d", number, len(jobs), name, config.seed)
        try:
            runs[name].append(finished_run(config, folder, *variant.data))
        except DivergedError as error:
            logger.warning("%s", error)
            notes.append(
                f"Variant {list(runs).index(name) + 1} diverged with seed {config.seed}; that run is left out."
            )

    return tabulate(title, variants, runs, target, notes)


def tabulate(
    title: str, variants: Sequence[Variant], runs: dict[str, list[Run]], target: float | None, notes: list[str]
) -> Results:
    """The table and plots of finished runs. Variants that share a baseline also share a target."""
    baselines = {each.name: each.baseline or variants[0].name for each in variants}
    groups: dict[str, dict[str, list[Run]]] = {}
    for name, baseline in baselines.items():
        groups.setdefault(baseline, {})[name] = runs[name]
    rows = []
    for each in variants:
        rivals = [run for seeds in groups[baselines[each.name]].values() for run in seeds]
        rows.append(compare(each, runs[each.name], runs[baselines[each.name]], target or common_target(rivals)))
    figures = {
        "accuracy": plot_column(rows, "top1", "top-1 accuracy (%), with its 95% interval", 100, "interval"),
        "curves": plot_metric(runs, "test_top1", "test error (%)", error=True),
        "curves-by-time": plot_against_time(list(groups.values())),
        "time": plot_column(rows, "seconds_to_target", "seconds of training to reach the target"),
    }
    return Results(title, rows, figures, runs, notes)


def _checked_early(config: ConfigDict) -> ConfigDict:
    """The config, checked down to its layers, so that a mistake is found before any variant is trained."""
    config = checked(config)
    architecture_for(config, config.data.classes or 2)
    return config


def _with_preset(config: ConfigDict | str, preset: str) -> ConfigDict:
    if isinstance(config, str):
        name, presets = split_spec(config)
        return load_config(f"{name}:{presets},{preset}".removesuffix(","))
    if preset:
        raise HccrError('To vary the preset, give the config by name, such as "dropsample".')
    return config

"""The papers' tables and figures as ready-made studies."""

import os
from collections.abc import Iterable

from hccr_jax.config.overrides import Overrides
from hccr_jax.errors import HccrError, suggestion
from hccr_jax.experiments.ablation import FIGURES
from hccr_jax.experiments.results import Results, check_results_folder
from hccr_jax.experiments.studies import (
    claims,
    compact,
    directmap,
    dropdistortion,
    dropsample,
    hangul,
    payoff,
    rules,
    selection,
)
from hccr_jax.experiments.studies.setting import SCALES, Setting
from hccr_jax.locations import locate

STUDIES = {
    f"{module.__name__.rpartition('.')[2]}-{study.__name__.replace('_', '-')}": study
    for module in (dropsample, payoff, dropdistortion, hangul, directmap, compact, rules, selection, claims)
    for study in module.STUDIES
}


def describe_study(name: str) -> str:
    return (STUDIES[name].__doc__ or name).splitlines()[0].rstrip(".")


def run_study(
    name: str,
    workdir: str | os.PathLike[str],
    *,
    scale: str = "trial",
    seeds: Iterable[int] | None = None,
    overrides: Overrides | None = None,
    target: float | None = None,
) -> Results:
    """Runs a study, and writes its table and plots to `workdir/NAME-SCALE`. Studies in one workdir share runs.

    Args:
        name: The study. `hccr ablate --list` shows them all.
        workdir: Where the runs, the table and the plots are kept.
        scale: "trial", "small", "full" or "paper".
        seeds: The seeds to run with, in place of the scale's.
        overrides: Settings for every run. Without `data.train`, the data is synthetic.
        target: The accuracy whose time is measured. By default, the lowest that any run ends at.

    Returns:
        The table's rows, the figures and the runs.
    """
    for word, known, kind in ((name, list(STUDIES), "study"), (scale, list(SCALES), "scale")):
        if word not in known:
            raise HccrError(f"There is no {kind} {word}. {suggestion(word, known)}")
    folder = locate(workdir)
    setting = Setting(
        SCALES[scale], folder, tuple(SCALES[scale].seeds if seeds is None else seeds), overrides or {}, target
    )
    check_results_folder(folder / f"{name}-{scale}", FIGURES)
    results = STUDIES[name](setting)
    results.title = f"{name} at {scale} scale: {describe_study(name)}"
    results.write(folder / f"{name}-{scale}")
    return results

"""`hccr ablate`."""

import argparse
import json
import logging
import re
from typing import Any

from hccr_jax.errors import HccrError
from hccr_jax.experiments.ablation import ablate
from hccr_jax.experiments.studies import STUDIES, describe_study, run_study
from hccr_jax.runtime import cache_compilations

logger = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    if arguments.list:
        for name in STUDIES:
            about = describe_study(name)
            print(json.dumps({"study": name, "about": about}) if arguments.json else f"{name:<24}{about}")
        return
    if arguments.grid if arguments.study else arguments.scale:
        raise HccrError("--grid goes with --config, and --scale with --study.")
    if "seed" in arguments.overrides:
        raise HccrError("An ablation takes its seeds from --seeds, not from --config.seed.")

    options: dict[str, Any] = {"overrides": arguments.overrides, "target": arguments.target}
    if arguments.seeds:
        options["seeds"] = arguments.seeds.split(",")
    cache_compilations()
    if arguments.study:
        results = run_study(arguments.study, arguments.workdir, scale=arguments.scale or "trial", **options)
    else:
        results = ablate(arguments.config, _grid(arguments.grid), arguments.workdir, **options)
    print("\n".join(map(json.dumps, results.rows)) if arguments.json else results.table().rstrip())
    logger.info("The table and the plots are under %s", arguments.workdir)


def _grid(words: list[str]) -> dict[str, list[str]]:
    grid: dict[str, list[str]] = {}
    for word in words:
        key, _, values = word.partition("=")
        if not values:
            raise HccrError(f"--grid should look like sampler.kind=uniform,ds1, not {word!r}.")
        # A comma inside brackets belongs to one value, as in distortion.degrees=0.3,(0.3,0.1).
        grid.setdefault(key, []).extend(value.strip() for value in re.split(r",(?![^(\[]*[)\]])", values))
    return grid

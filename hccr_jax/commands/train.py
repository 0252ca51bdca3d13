"""`hccr train`."""

import argparse
import hashlib
import json
import logging
import os
import shlex
import sys
from pathlib import Path

from hccr_jax.commands.options import reading
from hccr_jax.commands.printing import describe_scores
from hccr_jax.config.checks import checked
from hccr_jax.config.loading import load_config, split_spec
from hccr_jax.config.overrides import Overrides
from hccr_jax.plugins import load_plugin
from hccr_jax.runtime import cache_compilations


def run(arguments: argparse.Namespace) -> None:
    if arguments.coordinator or arguments.detect_cluster or (arguments.processes, arguments.process_id) != (None, None):
        _join_cluster(arguments)
    for plugin in arguments.plugin:
        load_plugin(plugin)
    overrides = {
        **arguments.overrides,
        **{f"data.{name}": str(value).lower() for name, value in reading(arguments).items()},
    }
    config = checked(load_config(arguments.config, overrides))
    workdir = arguments.workdir or _default_workdir(arguments.config, overrides)

    # After the config is known to be good: these imports take seconds.
    from hccr_jax.training.cluster import is_leader, leaving_on_error
    from hccr_jax.training.run import train

    for library in ("gcsfs", "fsspec", "asyncio"):  # Each logs the traceback of a storage fault that it also raises.
        logging.getLogger(library).setLevel(logging.CRITICAL)
    cache_compilations()
    with leaving_on_error():
        summary = train(config, workdir, profile=arguments.profile)
    if not is_leader():
        return
    if arguments.json:
        print(json.dumps({**summary, "workdir": str(workdir)}))
        return
    kind = "synthetic test samples" if summary["synthetic"] and not config.data.test else "test samples"
    print(describe_scores(summary), f"on {summary['test_samples']:,} {kind}.")
    plugins = [f"--plugin={plugin}" for plugin in arguments.plugin]
    command, flag = ("read", "--segmenter") if config.data.lines else ("recognize", "--model")
    if not config.data.pages:
        print("Try it:", shlex.join(["hccr", command, *plugins, flag, str(workdir), "FILE"]))


def _join_cluster(arguments: argparse.Namespace) -> None:
    """Joins the other processes. A plugin or config that ran sooner and made an array would start JAX alone."""
    from hccr_jax.training.cluster import Cluster

    cluster = (arguments.coordinator, arguments.processes, arguments.process_id, arguments.detect_cluster)
    Cluster(*cluster, arguments.cluster_timeout, arguments.local_devices).join()
    # Gloo, which joins CPU processes, chatters on the descriptor of stdout. From here on that leads to stderr.
    sys.stdout = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)


def _default_workdir(spec: str, overrides: Overrides) -> Path:
    """A folder named after the command, so that the same command resumes and a different one starts afresh."""
    name, presets = split_spec(spec)
    digest = hashlib.sha256(json.dumps(overrides, sort_keys=True).encode()).hexdigest()[:6] if overrides else ""
    return Path("workdirs", "-".join(filter(None, [Path(name).stem, *presets.split(","), digest])))

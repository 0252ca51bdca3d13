"""The four quota rules at several batch sizes, on a narrow network that cannot fit its data."""

from collections.abc import Sequence

from ml_collections import ConfigDict

from hccr_jax.config.overrides import override
from hccr_jax.experiments.comparison import Variant, compare
from hccr_jax.experiments.plots import plot_column
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.setting import Setting

_KINDS = ("uniform", "ds1", "ds2", "spaced")
_SHARES = (1, 4)

# Net E on a coarse grid and with few channels, under the paper's distortion.
_NARROW_NET = {
    "features.size": 14,
    "features.grid": 24,
    "features.samples": 160,
    "features.points": 128,
    "model.layers": "24C3-MP2-48C2-MP2-72C2-MP2-D0.1-96FC-D0.2",
    "distortion.degrees": (0.3,),
    "distortion.shift": 0.625,
}
_SGD = {
    "optimiser.kind": "momentum",
    "optimiser.learning_rate": 0.02,
    "optimiser.schedule": "exponential",
    "optimiser.weight_decay": 0.0,
    "optimiser.clip_norm": 0.0,
    "optimiser.centre": False,
}
_WHOLE_DECAY = 3.5  # Of the rate's logarithm: the paper's 5e-6 a step, over the 700,000 that it mentions.


def default(setting: Setting) -> Results:
    """The four quota rules on a narrow network under strong distortion, with the default optimiser."""
    config = setting.config("dropsample:E", {}, _NARROW_NET | {"optimiser.learning_rate": 5e-3})
    return compare_rules(setting, config, _SHARES)


def sgd(setting: Setting) -> Results:
    """The four quota rules on a narrow network under strong distortion, with the paper's momentum and decay."""
    steps = setting.config("dropsample:E", {}).train.steps
    decay = {"optimiser.decay": _WHOLE_DECAY / steps} if steps else {}
    return compare_rules(setting, setting.config("dropsample:E", {}, _NARROW_NET | _SGD | decay), _SHARES)


STUDIES = (default, sgd)


def compare_rules(setting: Setting, config: ConfigDict, shares: Sequence[int]) -> Results:
    """Each rule on the same number of samples, with the batch size divided by each of `shares`.

    The baseline of every row is `uniform` at its best batch size.
    """
    variants = [_variant(config, kind, share) for share in shares for kind in _KINDS]
    variants = list({each.name: each for each in variants}.values())  # A tiny batch size may come up twice.
    results = setting.compare(variants)
    uniform = results.rows[:: len(_KINDS)]
    baseline = results.runs[max(uniform, key=lambda row: row["top1"] or 0)["variant"]]
    for variant, row in zip(variants, results.rows, strict=True):
        row |= compare(variant, results.runs[variant.name], baseline, row["target"])
        steps = row["steps_to_target"]
        row["samples to target"] = steps and round(steps * variant.config.train.batch_size)
    results.figures["time"] = plot_column(results.rows, "samples to target", "samples drawn to reach the target")
    return results


def _variant(config: ConfigDict, kind: str, share: int) -> Variant:
    size = max(config.train.batch_size // share, 1)
    changes = {"sampler.kind": kind, "train.batch_size": size, "train.steps": config.train.steps * share}
    if config.optimiser.schedule == "exponential":
        changes["optimiser.decay"] = config.optimiser.decay / share
    return Variant(f"{kind}, batches of {size}", override(config, changes))

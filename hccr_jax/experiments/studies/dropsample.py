"""The experiments of the DropSample paper. Its figures here are accuracies on OLHWDB1.1, in per cent."""

import numpy as np

from hccr_jax.experiments.comparison import Variant, spread
from hccr_jax.experiments.forgetting import forgetting_curve
from hccr_jax.experiments.plots import Lines, plot_lines, plot_metric
from hccr_jax.experiments.results import Results
from hccr_jax.experiments.studies.rules import compare_rules
from hccr_jax.experiments.studies.setting import Setting, rescored
from hccr_jax.training.workdir import Workdir

_NETS = "ABCDEFGHI"
_PAPER = {
    "uniform": dict(zip(_NETS, (93.99, 95.95, 96.12, 96.12, 96.13, 95.81, 96.22, 96.33, 96.39), strict=True)),
    "ds2": dict(zip(_NETS, (94.26, 96.08, 96.30, 96.31, 96.29, 96.08, 96.36, 96.45, 96.57), strict=True)),
}
_PAPER_ENSEMBLES = {"max": 96.97, "vote": 96.99, "average": 97.06}
_NOISE = (0.0, 0.1, 0.2, 0.4)


def table2(setting: Setting) -> Results:
    """Nets A to I without DropSample, and their ensembles."""
    results = setting.compare([_net(setting, net, "uniform") for net in _NETS])
    members = list(results.runs.values())
    results.rows += [rescored(f"A to I, {how}", members, None, combine=how) for how in _PAPER_ENSEMBLES]
    return results


def table3(setting: Setting) -> Results:
    """Each net without and with DropSample."""
    return setting.compare([_net(setting, net, kind, f"{net}, uniform") for net in _NETS for kind in _PAPER])


def table4(setting: Setting) -> Results:
    """Milliseconds of training for each character, without and with DropSample."""
    results = table3(setting)
    for row, runs in zip(results.rows, results.runs.values(), strict=True):
        paces = [run.seconds_per_step() / Workdir(run.workdir).config().train.batch_size for run in runs]
        row["ms a character"] = round(1000 * float(np.mean(paces)), 3) if paces else None
    return results


def table5(setting: Setting) -> Results:
    """The bitmap, the fusion net, DropSample, and ensembles of all nine nets."""
    singles = [_net(setting, net, "uniform") for net in "AI"]
    results = setting.compare([*singles, *(_net(setting, net, "ds2") for net in _NETS)])
    members = [results.runs[f"{net}, ds2"] for net in _NETS]
    results.rows += [
        rescored(f"A to I, ds2, {how}", members, top1, combine=how) for how, top1 in _PAPER_ENSEMBLES.items()
    ]
    return results


def fig4(setting: Setting) -> Results:
    """The forgetting curve of the bitmap network."""
    config = setting.config("dropsample:A", {"sampler.kind": "uniform"}, defaults={"train.epochs": 1})
    results = setting.compare([Variant("pre-training", config)])
    repeats, steps, tested = setting.scale.forgetting
    runs = results.runs["pre-training"]
    if curves := [forgetting_curve(run.workdir, repeat, steps, tested) for run in runs for repeat in range(repeats)]:
        at_step = np.transpose(curves).tolist()
        results.rows = [
            {"batches of noise": n, "top1": float(np.mean(row)), "spread": spread(row)} for n, row in enumerate(at_step)
        ]
        line = {"net A": (range(steps + 1), curves)}
        results.figures = {"fig4": plot_lines(line, "batches of noise", "accuracy on the studied classes")}
    return results


def fig5(setting: Setting) -> Results:
    """The bitmap alone, with 8 directions, and with signatures of depth 1 to 3."""
    variants = [_net(setting, net, "uniform") for net in "ABCD"]
    directions = {"sampler.kind": "uniform", "features.directions": True}
    results = setting.compare([*variants, setting.variant("A, 8 directions", "dropsample:A", directions)])
    results.figures["fig5"] = results.figures.pop("curves")
    return results


def fig6(setting: Setting) -> Results:
    """The equivalent training set size as training goes on."""
    results = setting.compare([_net(setting, "I", kind) for kind in ("uniform", "ds1", "ds2")])
    results.figures["fig6"] = plot_metric(results.runs, "equivalent_size", "sum of the quotas")
    return results


def fig7(setting: Setting) -> Results:
    """Test error under the two quota rules, on the fusion net."""
    results = setting.compare([_net(setting, "I", kind) for kind in ("uniform", "ds1", "ds2")])
    results.figures["fig7"] = results.figures.pop("curves")
    return results


def fig9(setting: Setting) -> Results:
    """Time for each net to reach an accuracy that it ends at both without and with DropSample."""
    results = table3(setting)
    results.figures["fig9"] = results.figures.pop("time")
    return results


def fig10(setting: Setting) -> Results:
    """Accuracy as more training labels are made wrong."""
    results = _under_label_noise(setting)
    results.figures["fig10"] = plot_lines(_against_noise(results, "top1"), "fraction of wrong labels", "top-1 accuracy")
    return results


def fig11(setting: Setting) -> Results:
    """Time to accuracy as more training labels are made wrong."""
    results = _under_label_noise(setting)
    lines = _against_noise(results, "seconds_to_target")
    results.figures["fig11"] = plot_lines(lines, "fraction of wrong labels", "seconds to the target")
    return results


def rules(setting: Setting) -> Results:
    """Samples that each quota rule needs to reach a common accuracy, at three batch sizes."""
    return compare_rules(setting, setting.config("dropsample:I", {}), (1, 2, 4))


STUDIES = (table2, table3, table5, fig4, fig6, fig7, fig9, fig10, fig11, fig5, table4, rules)


def _net(setting: Setting, net: str, kind: str, baseline: str | None = None) -> Variant:
    config = setting.config(f"dropsample:{net}", {"sampler.kind": kind})
    return Variant(f"{net}, {kind}", config, baseline, _PAPER.get(kind, {}).get(net))


def _under_label_noise(setting: Setting) -> Results:
    variants = []
    for noise in _NOISE:
        for kind in _PAPER:
            config = setting.config("dropsample:A", {"sampler.kind": kind, "data.label_noise": noise})
            variants.append(Variant(f"{noise:.0%} wrong, {kind}", config, f"{noise:.0%} wrong, uniform"))
    return setting.compare(variants)


def _against_noise(results: Results, column: str) -> Lines:
    return {kind: (_NOISE, [[row[column] for row in results.rows if row["variant"].endswith(kind)]]) for kind in _PAPER}

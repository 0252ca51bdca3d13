"""Plots that compare variants."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hccr_jax.evaluation.drawing import plain
from hccr_jax.evaluation.tables import Rows
from hccr_jax.experiments.runs import Run
from hccr_jax.training.curves import series

# For each line: its x values, and one list of y values for each seed or repeat.
Lines = Mapping[str, tuple[Sequence[float], Sequence[Sequence[float]]]]


def plot_lines(lines: Lines, x_label: str, y_label: str) -> Figure:
    """A plot of each line's mean over seeds, within a band from their least to their greatest."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    _draw_lines(figure.add_subplot(xlabel=x_label, ylabel=y_label), lines)
    if lines:
        figure.legend(loc="outside right upper", fontsize=8)
    return figure


def _draw_lines(axes: Axes, lines: Lines) -> None:
    for at, (name, (x, repeats)) in enumerate(lines.items()):
        y, marker = np.array(repeats, float), "o" if len(x) <= 20 else None
        (line,) = axes.plot(
            x, y.mean(axis=0), ("-", "--", ":")[at // 10 % 3], marker=marker, markersize=4, label=plain(name)
        )
        axes.fill_between(x, y.min(axis=0), y.max(axis=0), color=line.get_color(), alpha=0.15, linewidth=0)
    axes.grid(alpha=0.3)


def plot_metric(runs: Mapping[str, Sequence[Run]], metric: str, y_label: str, error: bool = False) -> Figure:
    """A logged metric against the step. With `error`, an accuracy is shown as an error rate in per cent."""
    lines = {
        name: (steps, [[100 * (1 - value) if error else value for value in curve] for curve in curves])
        for name, (steps, curves) in _logged(runs, metric).items()
    }
    return plot_lines(lines, "step", y_label)


def plot_against_time(groups: Sequence[Mapping[str, Sequence[Run]]]) -> Figure:
    """The test accuracy against the seconds of training, selection included. Each group of variants has a panel."""
    figure = Figure(figsize=(9, 1.5 + 3 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, runs in zip(panels, groups, strict=True):
        lines = {}
        for name, (steps, curves) in _logged(runs, "test_top1").items():
            seconds = [float(np.mean([run.seconds_to(step) for run in runs[name]])) for step in steps]
            lines[name] = seconds, [[100 * top1 for top1 in curve] for curve in curves]
        _draw_lines(axes, lines)
        axes.set_ylabel("top-1 accuracy (%)")
        if lines:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    panels[-1].set_xlabel("seconds of training")
    return figure


def _logged(runs: Mapping[str, Sequence[Run]], metric: str) -> Lines:
    """Each variant's values of a metric, at the steps where all its seeds logged it."""
    lines = {}
    for name, seeds in runs.items():
        if curves := [dict(zip(*series(run.metrics, metric), strict=True)) for run in seeds]:
            steps = sorted(set(curves[0]).intersection(*curves))
            lines[name] = steps, [[curve[step] for step in steps] for curve in curves]
    return lines


def plot_column(rows: Rows, column: str, x_label: str, scale: float = 1.0, spread: str | None = None) -> Figure:
    """One column of a table, a dot for each variant that has a value."""
    figure = Figure(figsize=(8, 1.2 + 0.3 * len(rows)), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylim=(len(rows) - 0.5, -0.5))
    for at, row in enumerate(rows):
        if row.get(column) is not None:
            axes.errorbar(scale * row[column], at, xerr=scale * (row.get(spread or "") or 0), fmt="o", color="tab:blue")
    axes.set_yticks(range(len(rows)), [plain(row["variant"]) for row in rows])
    axes.grid(alpha=0.3)
    return figure

"""The picture of a run's curves."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from hccr_jax import atomic
from hccr_jax.training.metrics import Record

_PANELS = {
    "Loss": ("loss",),
    "Top-1 accuracy": ("train_top1", "test_top1"),
    "Samples": ("equivalent_size", "well_recognised", "confusing", "noisy"),
    "Learning rate": ("learning_rate",),
    "Distortion degree": ("distortion",),
    "Gradient norm": ("gradient_norm",),
    "LBG: mean squared distance": ("lbg_distortion",),
    "SSM-MCE loss": ("mce_loss",),
}


def series(records: Sequence[Record], name: str, against: str = "step") -> tuple[list[float], list[float]]:
    records = [record for record in records if name in record]
    return [record[against] for record in records], [record[name] for record in records]


def plot_curves(records: Sequence[Record]) -> Figure:
    panels = {title: names for title, names in _PANELS.items() if any(series(records, name)[0] for name in names)}
    columns = max(min(len(panels), 3), 1)
    rows = max(math.ceil(len(panels) / columns), 1)
    figure = Figure(figsize=(4.3 * columns, 3.5 * rows), layout="constrained")
    for at, (title, names) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, at, title=title, xlabel="step")
        for name in names:
            steps, values = series(records, name)
            if steps:
                axes.plot(steps, values, marker="o" if len(steps) <= 20 else None, label=name.replace("_", " "))
        axes.grid(alpha=0.3)
        if len(names) > 1:
            axes.legend()
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with atomic.replacing(path) as file:
        figure.savefig(file, format="png", dpi=110)

"""An evaluation as tables and a picture."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hccr_jax import atomic, outputs
from hccr_jax.evaluation.drawing import draw_label
from hccr_jax.evaluation.scoring import Evaluation, describe_left_out
from hccr_jax.evaluation.tables import Rows, write_csv
from hccr_jax.evaluation.text_errors import TextEvaluation
from hccr_jax.training.curves import save_figure

_PAIRS_DRAWN = 12
_PART = "part of an earlier report"
REPORT_FILES = {
    "evaluation.json": outputs.starting_with(_PART, r'{\s+"samples": \d+,\s+"top1"'),
    "top_n.csv": (_TOP_N := outputs.table(_PART, "n", "accuracy")),
    "writers.csv": outputs.table(_PART, "writer", "samples", "top1"),
    "confused_pairs.csv": outputs.table(_PART, "label", "read_as", "count"),
    "lines.csv": outputs.table(_PART, "file", "index", "label", "text"),
    "report.png": outputs.beside(_PART, "top_n.csv", _TOP_N),
}


def write_report(evaluation: Evaluation, folder: Path) -> None:
    outputs.check_folder(folder, REPORT_FILES)
    folder.mkdir(parents=True, exist_ok=True)
    atomic.write_json(folder / "evaluation.json", evaluation.summary())
    write_csv(folder / "top_n.csv", evaluation.top_n(), ("n", "accuracy"))
    writers = evaluation.by_writer()
    write_csv(folder / "writers.csv", writers, list(writers[0]))
    write_csv(folder / "confused_pairs.csv", evaluation.confused_pairs(), ("label", "read_as", "count"))
    save_figure(plot_report(evaluation), folder / "report.png")


def write_text_report(evaluation: TextEvaluation, folder: Path) -> None:
    outputs.check_folder(folder, REPORT_FILES)
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / "lines.csv", evaluation.rows, list(evaluation.rows[0]))


def plot_report(evaluation: Evaluation) -> Figure:
    figure = Figure(figsize=(13, 5), layout="constrained")
    top, writers, labels, pairs = figure.subplots(1, 4, width_ratios=(5, 5, 1.2, 3.5))
    rows = evaluation.top_n()
    top.plot([row["n"] for row in rows], [100 * row["accuracy"] for row in rows], marker="o")
    top.set(title="Top-N accuracy", xlabel="N", ylabel="%")
    rows = evaluation.by_writer()
    writers.plot(range(1, len(rows) + 1), [100 * row["top1"] for row in rows], "o")
    if evaluation.unadapted_ranks is not None:
        writers.plot(range(1, len(rows) + 1), [100 * row["top1_unadapted"] for row in rows], "x")
        writers.legend(["adapted", "unadapted"])
    writers.set(title="Top-1 accuracy by writer", xlabel="writers, worst first", ylabel="%")
    _plot_pairs(labels, pairs, evaluation.confused_pairs(_PAIRS_DRAWN))
    for axes in (top, writers, pairs):
        axes.grid(alpha=0.3)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supxlabel(describe_left_out(evaluation.summary()), fontsize=10)
    return figure


def _plot_pairs(labels: Axes, bars: Axes, pairs: Rows) -> None:
    for at, pair in enumerate(pairs):
        draw_label(labels, pair["label"], 0, at - 0.45, 0.9)
        labels.text(1.25, at, "→", ha="center", va="center")
        draw_label(labels, pair["read_as"], 1.6, at - 0.45, 0.9, "tab:red")
    bars.barh(range(len(pairs)), [pair["count"] for pair in pairs])
    bars.set(title="Most confused pairs", xlabel="samples", yticks=[], ylim=(_PAIRS_DRAWN - 0.5, -0.5))
    labels.set(xlim=(0, 2.5), ylim=bars.get_ylim())
    labels.set_axis_off()

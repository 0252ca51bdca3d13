"""What an ablation or a study gives back."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from hccr_jax import atomic, outputs
from hccr_jax.evaluation.tables import markdown, write_csv
from hccr_jax.experiments.runs import Run
from hccr_jax.training.curves import save_figure

_PERCENT, _MARGIN = "{:.2%}".format, "±{:.2%}".format
_UNRESOLVED = (
    "An unresolved gap may be chance: these seeds and test writers can show only gaps of about the size given. "
    "It does not mean that the variants are equal."
)
_ONE_SEED = "With one seed, the intervals cover only the test writers, and no gap counts as resolved."

# The heading and the format of each column that has one of its own.
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "top1": ("top-1", _PERCENT),
    "interval": ("95% interval", _MARGIN),
    "spread": ("spread", _PERCENT),
    "gap": ("gap", "{:+.2%}".format),
    "gap_interval": ("its interval", _MARGIN),
    "resolution": ("least gap resolved", _PERCENT),
    "mcnemar_p": ("McNemar p", "{:.2g}".format),
    "target": ("target", _PERCENT),
    "steps_to_target": ("steps to target", "{:,.0f}".format),
    "seconds_to_target": ("seconds to target", "{:,.0f}".format),
    "selecting": ("time selecting", "{:.1%}".format),
    "precision": ("suspects' precision", "{:.1%}".format),
    "recall": ("recall", "{:.1%}".format),
    "paper_top1": ("paper (its own data and scale)", _PERCENT),
}


@dataclasses.dataclass
class Results:
    """An ablation's table, figures and runs. In a notebook it shows as its table."""

    title: str
    rows: list[dict[str, Any]]
    figures: dict[str, Figure]
    runs: dict[str, list[Run]]  # By variant, in order of seed.
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    def table(self) -> str:
        shown = {
            name: _COLUMNS.get(name, (name, str))
            for name in self.columns
            if any(row.get(name) is not None for row in self.rows)
        }
        cells = [
            {head: "-" if row.get(name) is None else form(row[name]) for name, (head, form) in shown.items()}
            for row in self.rows
        ]
        synthetic = any(run.summary["synthetic"] for runs in self.runs.values() for run in runs)
        notes = ["Trained on synthetic writers, not on real handwriting."] * synthetic + self.notes
        if unresolved := [row for row in self.rows if row.get("verdict") == "unresolved"]:
            notes.append(_ONE_SEED if all(row["runs"] == 1 for row in unresolved) else _UNRESOLVED)
        return "\n\n".join([self.title, markdown(cells).rstrip(), *notes]) + "\n"

    def write(self, folder: Path) -> None:
        check_results_folder(folder, self.figures)
        folder.mkdir(parents=True, exist_ok=True)
        workdirs = {name: [str(run.workdir) for run in runs] for name, runs in self.runs.items()}
        atomic.write_json(folder / "results.json", {"title": self.title, "rows": self.rows, "workdirs": workdirs})
        atomic.write_text(folder / "results.md", self.table())
        write_csv(folder / "results.csv", [dict.fromkeys(self.columns) | row for row in self.rows], self.columns)
        for name, figure in self.figures.items():
            save_figure(figure, folder / f"{name}.png")

    def _repr_markdown_(self) -> str:
        return self.table()


def check_results_folder(folder: Path, figures: Iterable[str]) -> None:
    """Raises if results would be written over something else."""
    index = outputs.starting_with("part of earlier results", r'{\s+"title": ".*?",\s+"rows"')
    others = ["results.md", "results.csv", *(f"{name}.png" for name in figures)]
    beside = outputs.beside(index.name, "results.json", index, pattern="")
    outputs.check_folder(folder, {"results.json": index} | dict.fromkeys(others, beside))

"""Training samples that look mislabelled, found from a run's quotas."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int
from matplotlib.figure import Figure

from hccr_jax import outputs
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.splits import splits_for
from hccr_jax.errors import HccrError
from hccr_jax.evaluation.drawing import draw_label, draw_sample
from hccr_jax.evaluation.tables import write_csv
from hccr_jax.progress import with_progress
from hccr_jax.recognition.loading import load_classifier
from hccr_jax.sampling.rules import Group
from hccr_jax.training.checkpoints import read_newest, saved_steps
from hccr_jax.training.curves import save_figure
from hccr_jax.training.workdir import Workdir

COLUMNS = ("source", "index", "label", "read_as", "label_probability", "quota")
_LEAST_ODDS = 2  # Of the model's reading against the label.


@dataclasses.dataclass(frozen=True)
class Suspects:
    """The samples, most suspect first. `read_as` is the model's reading, not a checked label."""

    rows: list[dict[str, Any]]
    ids: Int[np.ndarray, " suspects"]
    dataset: Dataset
    planted: dict[str, float] | None  # Under `data.label_noise`: precision and recall on the labels that it changed.

    def contact_sheet(self, most: int = 96, columns: int = 12) -> Figure:
        shown = self.rows[:most]
        lines = max(math.ceil(len(shown) / columns), 1)
        figure = Figure(figsize=(1.1 * columns, 1.5 * lines + 0.5), layout="constrained")
        axes = figure.add_subplot(xlim=(0, columns), ylim=(1.4 * lines, 0), aspect="equal")
        axes.set_title(
            f"{len(shown)} of {len(self.rows):,} suspects: the sample, its label (red) and the model's reading (blue)"
        )
        axes.set_axis_off()
        for at, row in enumerate(shown):
            x, y = at % columns, 1.4 * (at // columns)
            draw_sample(axes, self.dataset, self.ids[at], x + 0.12, y + 0.05, 0.76)
            draw_label(axes, row["label"], x + 0.1, y + 0.88, 0.38, "tab:red")
            draw_label(axes, row["read_as"], x + 0.52, y + 0.88, 0.38, "tab:blue")
        return figure

    def write(self, folder: Path) -> None:
        table = outputs.table("an earlier list of suspects", *COLUMNS)
        sheet = outputs.beside("an earlier sheet of suspects", "suspects.csv", table)
        outputs.check_folder(folder, {"suspects.csv": table, "suspects.png": sheet})
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(folder / "suspects.csv", self.rows, COLUMNS)
        save_figure(self.contact_sheet(), folder / "suspects.png")


def find_suspects(
    workdir: str | os.PathLike[str], train_data: Dataset | None = None, test_data: Dataset | None = None
) -> Suspects:
    """The samples that the model, shown them undistorted, clearly reads as another class. Lowest quotas come first.

    Those that were well recognised when last drawn are not shown to it again. A run that was given its data in
    Python needs the same data here.
    """
    folder = Workdir(workdir)
    config = folder.config()
    if not saved_steps(folder.checkpoints):
        raise HccrError(f"{folder.path}: there is no checkpoint, so there are no quotas to read.")
    sampler = read_newest(folder.checkpoints, ["sampler"])[1]["sampler"]
    splits = splits_for(config, train_data, test_data)
    folder.check(config, splits)
    train, classifier = splits.train, load_classifier(workdir)
    if len(train) != len(sampler["quotas"]):
        raise HccrError(f"{folder.path}: its data now gives another number of samples, so its quotas no longer fit.")

    ids = np.flatnonzero(sampler["groups"] != Group.WELL_RECOGNISED)
    rows = []
    scored = (row for batch in classifier.log_probabilities(train.select(ids)) for row in np.exp(batch))
    for sample, p in zip(ids, with_progress(scored, "Checking", len(ids), "sample"), strict=True):
        entry = train.index[sample]
        label_probability = p[entry["label"]]
        if p.max() > _LEAST_ODDS * label_probability:
            where = train.source_names[entry["source"]], int(entry["record"])
            reading = train.vocabulary[entry["label"]], train.vocabulary[p.argmax()], float(label_probability)
            rows.append((sample, dict(zip(COLUMNS, (*where, *reading, float(sampler["quotas"][sample])), strict=True))))
    rows.sort(key=lambda pair: (pair[1]["quota"], pair[1]["label_probability"]))

    ids = np.array([sample for sample, _ in rows], np.int64)
    changed, planted = train.labels != splits.true_labels, None
    if changed.any():
        found = int(changed[ids].sum())
        planted = {"precision": found / max(len(ids), 1), "recall": found / int(changed.sum())}
    return Suspects([row for _, row in rows], ids, train, planted)

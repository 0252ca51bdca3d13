"""Samples, labels and feature maps in Matplotlib, with no need for a Chinese font."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.viewing import viewable_maps
from hccr_jax.ink.raw import Stroke


def plain(text: str) -> str:
    """Text that Matplotlib's own font can set, and will not read as mathematics."""
    settable = "".join(
        letter if " " <= letter < "\u0180" and letter.isprintable() else f"U+{ord(letter):04X}" for letter in text
    )
    return settable.replace("$", r"\$")


def draw_ink(axes: Axes, strokes: Sequence[Stroke], x: float, y: float, size: float, colour: str = "black") -> None:
    """Draws ink from the unit square into the square whose top left is (x, y). The y axis must point down."""
    for stroke in strokes:
        dot = "." if np.ptp(stroke, axis=0).max() == 0 else None
        axes.plot(
            x + size * stroke[:, 0], y + size * stroke[:, 1], color=colour, linewidth=1.1, marker=dot, markersize=2
        )


def draw_sample(axes: Axes, dataset: Dataset, sample: int, x: float, y: float, size: float) -> None:
    """Likewise for ink or an image."""
    draw_ink(axes, dataset.strokes(sample), x, y, size)
    if (image := dataset.image(sample)) is not None:
        axes.imshow(image, cmap="gray_r", extent=(x, x + size, y + size, y))


def draw_label(axes: Axes, label: str, x: float, y: float, size: float, colour: str = "black") -> None:
    """Draws a label from its stroke template, unless it is ASCII or has none. Then it is set as text."""
    if not label.isascii() and (strokes := template(label)):
        draw_ink(axes, strokes, x, y, size, colour)
    else:
        text = plain(label)
        axes.text(
            x + size / 2,
            y + size / 2,
            text,
            color=colour,
            ha="center",
            va="center",
            fontsize=12 if len(text) < 3 else 6,
        )


def plot_feature_maps(config: ConfigDict, ink: Any, columns: int = 8) -> Figure:
    """One character's channels as the network sees them, from ink or an image. Red is positive and blue negative."""
    featuriser = Featuriser.from_config(config)
    dataset = dataset_of([ink])
    if dataset.kinds[0] not in featuriser.kinds:
        raise HccrError(
            f"The config's features are made from {' and '.join(featuriser.kinds)}, not {dataset.kinds[0]}."
        )
    maps = viewable_maps(featuriser, dataset)
    if maps.shape[:2] == (featuriser.grid, featuriser.grid):
        margin = max((len(maps) - featuriser.size) // 2 - 2, 0)
        maps = maps[margin : len(maps) - margin, margin : len(maps) - margin]

    columns = min(columns, maps.shape[-1])
    rows = math.ceil(maps.shape[-1] / columns)
    figure = Figure(figsize=(1.5 * columns, 1.65 * rows), layout="constrained")
    for channel in range(maps.shape[-1]):
        axes = figure.add_subplot(rows, columns, channel + 1, xticks=[], yticks=[])
        reach = max(np.abs(maps[..., channel]).max(), 1e-6)
        axes.imshow(maps[..., channel], cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
        axes.set_title(str(channel), fontsize=9)
    return figure

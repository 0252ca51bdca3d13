"""Draws samples and labels in plots. Hanzi are drawn from the stroke templates, so no font is needed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.templates import template
from hccr_jax.ink.raw import Stroke


def plain(text: str) -> str:
    """Text that Matplotlib's own font can set, and will not read as mathematics."""
    settable = "".join(
        letter if " " <= letter < "\u0180" and letter.isprintable() else f"U+{ord(letter):04X}" for letter in text
    )
    return settable.replace("$", r"\$")


def draw_ink(
    axes: Axes, strokes: Sequence[Stroke], x: float, y: float, size: float, colour: ColorType = "black"
) -> None:
    """Draws ink from the unit square into the square whose top left is (x, y). The y axis must point down."""
    for stroke in strokes:
        dot = "." if np.ptp(stroke, axis=0).max() == 0 else None
        axes.plot(
            x + size * stroke[:, 0], y + size * stroke[:, 1], color=colour, linewidth=1.1, marker=dot, markersize=2
        )


def draw_sample(axes: Axes, dataset: Dataset, sample: int, x: float, y: float, size: float) -> None:
    """Draws a sample, ink or an image, into the square whose top left is (x, y)."""
    draw_ink(axes, dataset.strokes(sample), x, y, size)
    if (image := dataset.image(sample)) is not None:
        axes.imshow(image, cmap="gray_r", extent=(x, x + size, y + size, y))


def draw_label(axes: Axes, label: str, x: float, y: float, size: float, colour: ColorType = "black") -> None:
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

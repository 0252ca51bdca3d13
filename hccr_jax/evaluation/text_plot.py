"""Draws ink as it was read: each character in a colour of its own, with its text."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hccr_jax import atomic, outputs
from hccr_jax.errors import HccrError
from hccr_jax.evaluation.drawing import draw_label
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.text import Text
from hccr_jax.text.places import PLACES, place_of

MOST_SAMPLES = 20

_MAKER = "hccr read"
_PLOT = outputs.starting_with("a plot that `hccr read` drew", f"(.PNG|<\\?xml).*{_MAKER}")
_METADATA = {".png": {"Software": _MAKER}, ".svg": {"Creator": _MAKER}}
_SMALL = {"low": (0.55, 0.4), "high": (0, 0.4)}  # The top and the size of a mark.
_WIDTH, _LABELS_IN_ROW = 12, 40


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise HccrError(f"{path}: a plot's name should end in .png or .svg.")
    outputs.check_replaceable(path, _PLOT)


def write_plot(samples: Sequence[tuple[RawInk, Text]], path: Path) -> None:
    """One picture of each sample's ink, with its text below."""
    check_plot_path(path)
    heights = [height for ink, text in samples for height in (_ink_height(ink), 0.3 * len(_label_rows(text)))]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.3 * len(samples)), layout="constrained")
    grid = figure.subplots(len(heights), squeeze=False, height_ratios=heights).reshape(-1, 2)
    for (ink, text), (above, below) in zip(samples, grid, strict=True):
        _draw(above, below, ink, text)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic.replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], metadata=_METADATA[path.suffix.lower()])


def _ink_height(ink: RawInk) -> float:
    width, height = np.ptp(ink.xy, axis=0)
    return float(np.clip(_WIDTH * height / (width or 1), 0.6, 1.5 if ink.opens.sum() < 60 else _WIDTH))


def _label_rows(text: Text) -> list[range]:
    """The characters' numbers in each row of the printed text."""
    ends = np.cumsum([len(line.characters) for line in text.lines]).tolist()
    spans = zip([0, *ends], ends, strict=False)
    return [
        range(at, min(at + _LABELS_IN_ROW, end)) for start, end in spans for at in range(start, end, _LABELS_IN_ROW)
    ]


def _draw(above: Axes, below: Axes, ink: RawInk, text: Text) -> None:
    characters = [character for line in text.lines for character in line.characters]
    strokes, rows = np.split(ink.xy, np.flatnonzero(ink.opens)[1:]), _label_rows(text)
    for y, row in enumerate(rows):
        for x, number in enumerate(row):
            colour = colormaps["tab10"](number % 10)
            for stroke in (strokes[at] for at in characters[number].strokes):
                above.plot(*stroke.T, color=colour, linewidth=1.2, marker="." if len(stroke) == 1 else None)
            top, size = _SMALL.get(list(PLACES)[place_of(label := characters[number].text)], (0, 0.95))
            draw_label(below, label, x, y + top, size, colour)
    above.set(aspect="equal", anchor="W")
    above.invert_yaxis()
    below.set(aspect="equal", anchor="W", xlim=(0, _LABELS_IN_ROW), ylim=(len(rows), 0))
    above.set_axis_off()
    below.set_axis_off()

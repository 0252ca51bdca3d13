"""Draws ink or a page as it was read, with its text. Doubtful characters are boxed in red."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.typing import ColorType

from hccr_jax import atomic, outputs
from hccr_jax.data.line_inputs import Sample
from hccr_jax.errors import HccrError
from hccr_jax.evaluation.drawing import draw_label
from hccr_jax.imaging.colours import colour_image
from hccr_jax.lines.text import DOUBTFUL, Text
from hccr_jax.text.places import PLACES, place_of

MOST_SAMPLES = 20

_MAKER = "hccr read"
_PLOT = outputs.starting_with("a plot that `hccr read` drew", f"(.PNG|<\\?xml).*{_MAKER}")
_METADATA = {".png": {"Software": _MAKER}, ".svg": {"Creator": _MAKER}}
_SMALL = {"low": (0.55, 0.4), "high": (0, 0.4)}  # The top and the size of a mark.
_WIDTH, _LABELS_IN_ROW = 12, 40
_PIXELS = 1200  # Of a page's longer side.
_COLOURS = [colormaps["tab10"](at) for at in (0, 1, 2, 4, 5, 7, 8, 9)]  # Red is kept for doubts.


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise HccrError(f"{path}: a plot's name should end in .png or .svg.")
    outputs.check_replaceable(path, _PLOT)


def reduced(sample: Sample) -> Sample:
    """The sample with no more pixels than a plot shows."""
    if sample.page is None:
        return sample
    image = colour_image(sample.page.image)
    image.thumbnail((_PIXELS, _PIXELS))
    return sample._replace(page=sample.page._replace(image=image))


def write_plot(samples: Sequence[tuple[Sample, Text]], path: Path) -> None:
    """One picture of each sample, with its text below."""
    check_plot_path(path)
    heights = [height for each, text in samples for height in (_height(each), 0.3 * len(_label_rows(text)) + 0.01)]
    figure = Figure(figsize=(_WIDTH, sum(heights) + 0.3 * len(samples)), layout="constrained")
    grid = figure.subplots(len(heights), squeeze=False, height_ratios=heights).reshape(-1, 2)
    for (sample, text), (above, below) in zip(samples, grid, strict=True):
        _draw(above, below, sample, text)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic.replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], metadata=_METADATA[path.suffix.lower()])


def _height(sample: Sample) -> float:
    width, height = sample.page.size if sample.page else np.ptp(sample.ink.xy, axis=0)
    few = max(sample.page.size) < 400 if sample.page else sample.ink.opens.sum() < 60
    return float(np.clip(_WIDTH * height / (width or 1), 0.6, 1.5 if few else _WIDTH))


def _label_rows(text: Text) -> list[range]:
    """The characters' numbers in each row of the printed text."""
    ends = np.cumsum([len(line.characters) for line in text.lines]).tolist()
    spans = zip([0, *ends], ends, strict=False)
    return [
        range(at, min(at + _LABELS_IN_ROW, end)) for start, end in spans for at in range(start, end, _LABELS_IN_ROW)
    ]


def _draw(above: Axes, below: Axes, sample: Sample, text: Text) -> None:
    """Ink has a colour for each character, and a page one for each line."""
    characters = [(at, character) for at, line in enumerate(text.lines) for character in line.characters]
    strokes, rows = np.split(sample.ink.xy, np.flatnonzero(sample.ink.opens)[1:]), _label_rows(text)
    if sample.page:
        above.imshow(sample.page.image, extent=(0, sample.page.size[0], sample.page.size[1], 0))
    for y, row in enumerate(rows):
        for x, number in enumerate(row):
            line, character = characters[number]
            colour, doubtful = _COLOURS[(line if sample.page else number) % len(_COLOURS)], character.score < DOUBTFUL
            for stroke in (strokes[at] for at in character.strokes):
                above.plot(*stroke.T, color=colour, linewidth=1.2, marker="." if len(stroke) == 1 else None)
            if sample.page:
                _draw_box(above, character.box, "red" if doubtful else colour, 1.6 if doubtful else 0.7)
            if doubtful:
                _draw_box(below, (x, y, x + 0.97, y + 0.97), "red", 1)
            top, size = _SMALL.get(list(PLACES)[place_of(character.text)], (0, 0.95))
            draw_label(below, character.text, x, y + top, size, colour)
    above.set(aspect="equal", anchor="W")
    above.yaxis.set_inverted(True)
    below.set(aspect="equal", anchor="W", xlim=(0, _LABELS_IN_ROW), ylim=(len(rows) or 1, 0))
    above.set_axis_off()
    below.set_axis_off()


def _draw_box(axes: Axes, box: Sequence[float], colour: ColorType, width: float) -> None:
    left, top, right, bottom = box
    axes.add_artist(Rectangle((left, top), right - left, bottom - top, fill=False, color=colour, linewidth=width))

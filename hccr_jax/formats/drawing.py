"""Picks the handwriting out of a vector drawing, which may also paint paper, ruling and erasures."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.ink.erasing import Eraser, erased
from hccr_jax.ink.raw import Stroke

_LINES = ("line", "step")
_UNSEEN = 0.04  # A colour that differs less than this from the paper's is the paper's.
_DOT = 0.1  # The most that a filled circle may span, as a share of the character, to be a dot.
_DOTS_IN_A_GRID = 9


class Mark(NamedTuple):
    """One thing that a drawing paints."""

    kind: str  # "line", "step" (a line that may continue the one before), "frame", "dot", "rectangle" or "area".
    xy: Stroke
    window: Float[np.ndarray, "2 2"]  # The corners of the box outside which it is not shown.
    colour: tuple[float, ...]  # Red, green, blue and opacity, from 0 to 1.
    width: float = 0.0  # Of a line or a frame. Other marks are filled.
    dashed: bool = False

    @property
    def style(self) -> tuple:
        return self.colour, round(self.width, 6), self.dashed


def handwriting(marks: Sequence[Mark], where: str) -> tuple[list[Stroke], int]:
    """The pen's strokes as they show, and how many other shapes are left out that may be part of the character."""
    if not all((np.abs(mark.xy) < 1e150).all() for mark in marks if mark.xy is not mark.window):
        raise HccrError(f"{where}: a coordinate is not a finite number.")
    marks = _joined([mark for mark in marks if _overlaps(mark.xy, mark.window)])
    paper = _paper(marks)
    contrasts = [np.abs(paper - mark.colour[:3]).max() * mark.colour[3] for mark in marks]
    seen = {at: mark for at, mark in enumerate(marks) if contrasts[at] > _UNSEEN}
    lines = {at: mark for at, mark in seen.items() if mark.kind in _LINES}
    ruling = _ruling(lines, contrasts)
    kept = {at: mark.xy for at, mark in lines.items() if at not in ruling}

    pens, dots = {marks[at].colour for at in kept}, {at: mark for at, mark in seen.items() if mark.kind == "dot"}
    counts = collections.Counter(dot.colour for dot in dots.values())
    dots = {at: dot for at, dot in dots.items() if dot.colour in pens or counts[dot.colour] < _DOTS_IN_A_GRID}
    centres = {at: (dot.xy.min(axis=0) + dot.xy.max(axis=0))[None] / 2 for at, dot in dots.items()}
    side = _side([*kept.values(), *centres.values()])
    kept |= {at: centres[at] for at, dot in dots.items() if _side([dot.xy]) <= _DOT * side}
    outlines = sum(at not in kept and (mark.kind == "area" or at in dots) for at, mark in seen.items())
    styles = {marks[at].style for at in kept}
    outlines += sum(mark.kind == "frame" and mark.style in styles for mark in seen.values())

    order = sorted(kept)
    strokes = [kept[at] for at in order]
    covers = [(at, mark) for at, mark in enumerate(marks) if at not in seen and mark.colour[3] > 0.5]
    erasers = [Eraser(after, mark.xy, mark.width) for at, mark in covers if (after := int(np.searchsorted(order, at)))]
    limits.check_limit(sum(len(each.path) for each in erasers), limits.ERASER_POINTS, "points of erasers", where)
    return erased(strokes, erasers) if erasers else strokes, outlines


def _overlaps(xy: Stroke, window: np.ndarray) -> bool:
    return bool((xy.max(axis=0) >= window[0]).all() and (xy.min(axis=0) <= window[1]).all())


def _side(strokes: Sequence[Stroke]) -> float:
    return np.ptp(np.concatenate(strokes), axis=0).max() if strokes else 0.0


def _joined(marks: Sequence[Mark]) -> list[Mark]:
    """The marks, with each run of steps that meet as one."""
    joined: list[Mark] = []
    for mark in marks:
        last = joined[-1] if joined else None
        if (
            last
            and last.kind == mark.kind == "step"
            and last.colour == mark.colour
            and (last.xy[-1] == mark.xy[0]).all()
        ):
            joined[-1] = last._replace(xy=np.concatenate([last.xy, mark.xy[1:]]))
        else:
            joined.append(mark)
    return joined


def _paper(marks: Sequence[Mark]) -> Float[np.ndarray, "3"]:
    """The colour of the last sheet under the middle of every line. With none, white, unless every line is white."""
    lines = [mark for mark in marks if mark.kind in _LINES]
    middles = np.array([line.xy.mean(axis=0) for line in lines]).reshape(-1, 2)
    for mark in reversed(marks if lines else []):
        under = ((mark.xy.min(axis=0) <= middles) & (middles <= mark.xy.max(axis=0))).all()
        if under and mark.kind in ("rectangle", "area") and mark.colour[3] > 0.5:
            return np.array(mark.colour[:3])
    return np.zeros(3) if lines and all(min(line.colour[:3]) > 1 - _UNSEEN for line in lines) else np.ones(3)


def _ruling(lines: dict[int, Mark], contrasts: Sequence[float]) -> set[int]:
    """The lines that are ruling, a grid or a frame.

    They are ruled, and not drawn by hand. Either they are in another style than the pen's and about as long as the
    character, or three or more cross the whole page.
    """
    weights = {at: mark.width * contrasts[at] / (1 + mark.dashed) for at, mark in lines.items()}
    ruled = {at: mark for at, mark in lines.items() if _is_ruled(mark.xy)}
    by_hand, heaviest = [at for at in lines if at not in ruled], max(weights.values(), default=0)
    pen = by_hand or [at for at in lines if weights[at] > 0.6 * heaviest]
    styles, lightest = {lines[at].style for at in pen}, min(map(weights.__getitem__, pen), default=0)
    counts = collections.Counter(mark.style for mark in ruled.values())
    # A line that is alone in its style may be one of the pen's, unless it is a frame, or is faint and much too long.
    reaches = {at: 0.95 for at, mark in ruled.items() if counts[mark.style] > 1 or (mark.xy[0] == mark.xy[-1]).all()}
    reaches = {at: 1.2 for at in ruled if weights[at] < 0.4 * lightest} | reaches
    ruling = {at for at in reaches if lines[at].style not in styles}
    side = _side([mark.xy for at, mark in lines.items() if at not in ruling])
    short = {lines[at].style for at in ruling if _side([lines[at].xy]) < reaches[at] * side}
    ruling = {at for at in ruling if lines[at].style not in short}
    across = {at for at, mark in ruled.items() if (np.ptp(mark.xy, axis=0) >= np.ptp(mark.window, axis=0)).any()}
    return ruling | across if by_hand and len(across) > 2 else ruling


def _is_ruled(xy: Stroke) -> bool:
    """Whether it is one straight line, or an upright closed frame."""
    steps, chord = np.diff(xy, axis=0), xy[-1] - xy[0]
    if not chord.any():
        return len(xy) > 4 and not steps.prod(axis=1).any()
    return bool(np.abs((xy - xy[0]) @ [chord[1], -chord[0]]).max() <= 1e-3 * (chord @ chord))

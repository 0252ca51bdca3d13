"""Stroke templates of hanzi, digits, letters and punctuation. See `assets/README.md` for their origins and licences."""

import functools
import re
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hccr_jax.ink.geometry import Strokes
from hccr_jax.ink.raw import Stroke

CORE_TEMPLATES = 9574  # The first characters, from hanzi-writer-data. The plain simulated writers know only these.

_ASSETS = resources.files(__package__) / "assets"
_GRID = 9  # The last coordinate in symbols.txt.
_CURVE_STEPS = 4  # Points between two control points of a curve.


class Variant(NamedTuple):
    """One way to write a symbol: control points, and for each stroke the weights that turn them into its points."""

    controls: Float[np.ndarray, "controls 2"]
    weights: list[Float[np.ndarray, "_ controls"]]

    def strokes(self) -> list[Stroke]:
        return [np.clip(weights @ self.controls, 0, 1) for weights in self.weights]


def template_characters() -> tuple[str, ...]:
    """Every character that has a template: the core hanzi in class order, the other hanzi, then symbols."""
    return tuple(dict.fromkeys([*_arrays()[0], *compositions(), *_entries("symbols.txt")]))


def template(character: str) -> list[Stroke] | None:
    """The character's strokes in the standard order, within the unit square, with y pointing down."""
    number, first_stroke, first_point, points = _arrays()
    if character in number:
        strokes = range(first_stroke[number[character]], first_stroke[number[character] + 1])
        return [points[first_point[stroke] : first_point[stroke + 1]].copy() for stroke in strokes]
    if character in compositions():
        return _composed(*compositions()[character].split())
    return variants[0].strokes() if (variants := symbol_variants(character)) else None


def everyday_template(character: str) -> list[Stroke] | None:
    """The template, or a redrawn one for the few hanzi whose template shows another form, such as 爲 for 為."""
    redrawn = _entries("redrawn.txt")
    return _variant(redrawn[character]).strokes() if character in redrawn else template(character)


def template_strokes(characters: Sequence[str]) -> Strokes:
    """The everyday templates of characters that have one, in flat arrays."""
    return Strokes.of([everyday_template(character) or [] for character in characters])


def has_hanzi_template(character: str) -> bool:
    return character in _arrays()[0] or character in compositions()


def compositions() -> dict[str, str]:
    """How each character of `composed.txt` is made."""
    return _entries("composed.txt")


def component(name: str) -> list[Stroke]:
    """The strokes that a name such as 江1-3 stands for. A character alone stands for all of its own."""
    return (everyday_template(name[0]) or [])[_span(name[1:])]


def fitted(strokes: Sequence[Stroke], place: Sequence[Stroke]) -> list[Stroke]:
    """The strokes, moved and stretched to fill the box around some others."""
    own, other = np.concatenate(strokes), np.concatenate(place)
    scale = np.ptp(other, axis=0) / np.maximum(np.ptp(own, axis=0), 1e-6)
    return [(stroke - own.min(axis=0)) * scale + other.min(axis=0) for stroke in strokes]


def forms(name: str) -> dict[str, list[list[Stroke]]]:
    """The other ways to write each component in a file of forms."""
    return {each: [_variant(way).strokes() for way in ways.split(";")] for each, ways in _lines(name)}


@functools.cache
def symbol_variants(character: str) -> tuple[Variant, ...]:
    """The ways to write a digit, a letter or a punctuation mark, the usual one first. Other characters have none."""
    ways = _entries("symbols.txt").get(character)
    return tuple(map(_variant, ways.split(";"))) if ways else ()


@functools.cache
def _arrays() -> tuple[dict[str, int], np.ndarray, np.ndarray, np.ndarray]:
    parts = []
    for name in ("templates.npz", "animcjk.npz"):
        with (_ASSETS / name).open("rb") as file, np.load(file) as packed:
            points = np.cumsum(packed["moves"], axis=1, dtype=np.uint8).T / 255
            parts.append((packed["characters"], packed["stroke_counts"], packed["point_counts"], points))
    codes, stroke_counts, point_counts, points = map(np.concatenate, zip(*parts, strict=True))
    number = {chr(code): position for position, code in enumerate(codes)}
    first_stroke = np.append(0, np.cumsum(stroke_counts, dtype=np.int64))
    first_point = np.append(0, np.cumsum(point_counts, dtype=np.int64))
    return number, first_stroke, first_point, points


@functools.cache
def _entries(name: str) -> dict[str, str]:
    return dict(sorted((character, ways) for characters, ways in _lines(name) for character in characters))


def _lines(name: str) -> list[list[str]]:
    entries = (_ASSETS / name).read_text("utf-8").split("\n\n", 1)[1]
    return [entry.split(maxsplit=1) for entry in re.split(r"\n(?=\S)", entries)]


def _span(strokes: str) -> slice:
    first, _, last = strokes.partition("-")
    return slice(int(first) - 1, int(last)) if first else slice(None)


def _composed(host: str, *changes: str) -> list[Stroke]:
    strokes = component(host)
    for place, name in reversed(list(zip(map(_span, changes[::2]), changes[1::2], strict=True))):
        strokes[place] = [] if name == "-" else fitted(component(name), strokes[place])
    return strokes


def _variant(text: str) -> Variant:
    """A point that is named twice is one control point, so strokes that meet still do when it moves."""
    names = sorted(set(re.findall(r"\d\d", text)))
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    weights = []
    for stroke in text.split("/"):
        rows = np.concatenate([_curve(np.array([unit[name] for name in part.split("~")])) for part in stroke.split()])
        weights.append(rows[np.append(True, np.diff(rows, axis=0).any(axis=1))])
    controls = np.array([[int(x), int(y)] for x, y in map(tuple, names)])
    return Variant(0.05 + 0.9 * controls / _GRID, weights)


def _curve(points: Float[np.ndarray, "controls axes"]) -> Float[np.ndarray, "_ axes"]:
    """The Catmull-Rom spline through the points."""
    if len(points) < 3:
        return points
    tangents = np.gradient(points, axis=0, edge_order=2)
    t = np.arange(_CURVE_STEPS)[:, None, None] / _CURVE_STEPS
    ease = t * t * (3 - 2 * t)
    spans = (1 - ease) * points[:-1] + ease * points[1:] + t * (1 - t) * ((1 - t) * tangents[:-1] - t * tangents[1:])
    return np.concatenate([*spans.swapaxes(0, 1), points[-1:]])

"""The fields beside a stroke's points that move it, hide it or make it an eraser. Each is applied or refused."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.values import coordinate, is_list
from hccr_jax.ink.raw import Stroke

Fields = Mapping[str, Any]  # Under keys in lower case, with no underscore or hyphen.

_HIDING = ("deleted", "removed", "erased", "undone", "hidden", "invisible")
_ERASING = ("eraser", "erase", "erasing", "erasermode", "erasemode")
_TOOLS = ("tool", "tooltype", "type", "mode", "kind", "brush", "pen", "pointertype")
_BLENDS = ("compositeoperation", "globalcompositeoperation", "blendmode")
_COLOURS = ("color", "colour", "pencolor", "strokecolor", "brushcolor", "strokestyle", "stroke")
_WHITE = re.compile(r"white|#(f{3,4}|f{6}|f{8})|rgba?\(255,255,255(,1(\.0*)?)?\)")
_CLEAR = re.compile(r"transparent|rgba\(.*,0(\.0*)?\)")
# The keys of a width, each with the factor that gives the line's full width.
_WIDTHS = {"strokewidth": 1, "linewidth": 1, "brushsize": 1, "size": 1, "width": 1, "maxwidth": 2, "brushradius": 2}
_USUAL_ERASER = 0.06  # The width of an eraser that states none, as a share of the ink's longer side.

_OFFSETS = (("x", "y"), ("left", "top"), ("dx", "dy"), ("translatex", "translatey"))
_OFFSET_PAIRS = ("offset", "origin", "position", "point", "translate", "translation")
# Apps disagree on the unit, the sign or the pivot of these.
TURNS = ("angle", "rotation", "rotate", "skewx", "skewy", "flipx", "flipy", "transform", "matrix")
MOVES = (*TURNS, "offsetx", "offsety", "scale", "scalex", "scaley", *_OFFSET_PAIRS, *sum(_OFFSETS, ()))
_IDENTITIES = ([1, 0, 0, 1, 0, 0], [1, 0, 0, 0, 1, 0, 0, 0, 1], "none")


def plain_fields(fields: Mapping[Any, Any]) -> Fields:
    return {re.sub("[-_]", "", str(key).lower()): value for key, value in fields.items()}


def is_hidden(fields: Fields) -> bool:
    """Whether a stroke, a group or a character is deleted or fully transparent."""
    unseen = any(str(fields.get(key)).lower() in ("false", "0", "0.0") for key in ("visible", "isvisible", "opacity"))
    return unseen or _is_set(fields, _HIDING) or bool(_CLEAR.fullmatch(_colour(fields)))


def refuse_moves(fields: Fields, keys: Sequence[str], where: str) -> None:
    """Raises an error if a field under one of the keys moves the ink."""
    for key in filter(fields.__contains__, keys):
        value = np.asarray(fields[key], object).tolist() if isinstance(fields[key], np.ndarray | tuple) else fields[key]
        if value and value not in (1 if key.startswith("scale") else "0", *_IDENTITIES):
            raise HccrError(f'{where}: its "{key}" cannot be applied. Apply it to the points, and remove the field.')


def as_shown(strokes: Sequence[Stroke], styles: Sequence[Fields], where: str, notes: list[str]) -> list[Stroke]:
    """The strokes as the app showed them: each in its place, without what is hidden or erased."""
    shown = [(stroke, fields) for stroke, fields in zip(strokes, styles, strict=True) if not is_hidden(fields)]
    white_paper = shown and not _WHITE.fullmatch(_colour(shown[0][1]))
    pens: list[Stroke] = []
    erasers = []
    for stroke, fields in shown:
        if _is_eraser(fields) or (white_paper and _WHITE.fullmatch(_colour(fields))):
            erasers.append((len(pens), _placed(stroke, fields, where), _width(fields, where)))
        else:
            pens.append(_placed(stroke, fields, where))
    if not pens or not erasers:
        return pens
    from hccr_jax.ink.erasing import Eraser, erased  # Other ink does not need Pillow.

    limits.check_limit(sum(len(path) for _, path, _ in erasers), limits.ERASER_POINTS, "points of erasers", where)
    if not all(width for *_, width in erasers):
        notes.append('an eraser states no "strokeWidth", so it is taken to be narrow.')
    usual = _USUAL_ERASER * np.ptp(np.concatenate(pens), axis=0).max()
    return erased(pens, [Eraser(after, path, width or usual) for after, path, width in erasers])


def _is_set(fields: Fields, flags: Sequence[str]) -> bool:
    return any(str(fields.get(key)).lower() in ("true", "1") for flag in flags for key in (flag, f"is{flag}"))


def _colour(fields: Fields) -> str:
    return next((fields[key].lower().replace(" ", "") for key in _COLOURS if isinstance(fields.get(key), str)), "")


def _is_eraser(fields: Fields) -> bool:
    tools = " ".join(str(fields.get(key)) for key in (*_TOOLS, *_BLENDS)).lower()
    return (
        _is_set(fields, _ERASING) or fields.get("drawmode") is False or bool(re.search("eras|destination-out", tools))
    )


def _width(fields: Fields, where: str) -> float:
    key = next((key for key in _WIDTHS if isinstance(fields.get(key), int | float)), None)
    return abs(coordinate(fields[key], where)) * _WIDTHS[key] if key else 0.0


def _placed(stroke: Stroke, fields: Fields, where: str) -> Stroke:
    """The stroke scaled, turned and moved by its fields."""
    if any(key in fields for key in MOVES):
        with np.errstate(all="ignore"):
            stroke = _moved(stroke, dict(fields), where)
    if np.abs(stroke).max() < 1e150:
        return stroke
    raise HccrError(f"{where}: a stroke lies too far away to be placed.")


def _moved(stroke: Stroke, fields: dict[str, Any], where: str) -> Stroke:
    def numbers(values: Any) -> np.ndarray:
        return np.array([coordinate(value, where) for value in values])

    stroke = stroke * numbers(fields.get(f"scale{axis}", fields.get("scale", 1)) for axis in "xy")
    if str(fields.get("type")) in ("freedraw", "line", "arrow"):  # Excalidraw's angle is in radians, about the centre.
        angle, centre = coordinate(fields.pop("angle", 0), where), (stroke.min(axis=0) + stroke.max(axis=0)) / 2
        turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        stroke = (stroke - centre) @ turn + centre if angle else stroke
    for key in ("transform", "matrix"):
        if is_list(fields.get(key)) and len(fields[key]) == 6:  # As in SVG and on a canvas.
            matrix = numbers(fields.pop(key)).reshape(3, 2)
            stroke = stroke @ matrix[:2] + matrix[2]
    offsets = [[fields.pop(key, 0) for key in keys] for keys in _OFFSETS if not is_list(fields.get(keys[0]))]
    pairs: list[Any] = [fields.get(key) for key in _OFFSET_PAIRS]
    offsets += [[pair.get(axis) for axis in "xy"] for pair in pairs if isinstance(pair, Mapping)]
    offsets += [pair[:2] for pair in pairs if is_list(pair) and len(pair) > 1]
    refuse_moves(fields, (*TURNS, "offsetx", "offsety"), where)
    for offset in map(numbers, offsets):
        # A field may only repeat where the points already are.
        places = np.array([stroke[0], stroke.min(axis=0), (stroke.min(axis=0) + stroke.max(axis=0)) / 2])
        if np.abs(places - offset).max(axis=1).min() > 0.1 * np.abs(offset).max():
            stroke = stroke + offset
    return stroke

"""The points of InkML's traces: which context each has, and what its values mean there."""

import copy
import dataclasses
import functools
import math
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from jaxtyping import Float

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.values import number_from_text
from hccr_jax.ink.raw import Stroke

_ID = "{http://www.w3.org/XML/1998/namespace}id"
# An optional mark of difference order, then a value. InkML needs no space between values that a sign or mark divides.
_VALUE = re.compile(r"""([!'"]?)\s{0,8}(-?#[0-9A-Fa-f]{1,15}|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\s!'"])""")
_MILLIMETRES = {"m": 1000, "cm": 10, "mm": 1, "in": 25.4, "pt": 25.4 / 72, "pc": 25.4 / 6, "himetric": 0.01}


@dataclasses.dataclass(frozen=True)
class _Context:
    format: Element | None = None  # With none, a point is X and Y.
    device: Element | None = None  # An inkSource.
    transform: Element | None = None  # A canvasTransform.
    brush: Element | None = None


@dataclasses.dataclass(frozen=True)
class _Axis:
    place: int  # Among a point's values.
    unit: float = 1.0
    reversed: bool = False


@dataclasses.dataclass
class _Pen:
    """What the differences in a trace build on. A trace that continues another takes it over."""

    marks: list[str] = dataclasses.field(default_factory=lambda: ["!", "!"])
    place: list[float] = dataclasses.field(default_factory=lambda: [0.0, 0.0])
    speed: list[float] = dataclasses.field(default_factory=lambda: [0.0, 0.0])
    acceleration: list[float] = dataclasses.field(default_factory=lambda: [0.0, 0.0])


class Traces:
    """The traces of one document, in one unit and with y pointing down."""

    def __init__(self, ink: Element, source: str, y_up: bool) -> None:
        self._source, self._y_up = source, y_up
        self._named = {element.get(_ID) or element.get("id") or None: element for element in ink.iter()}
        self._devices = {each: device for device in ink.iter("inkSource") for each in device.findall("traceFormat")}
        self._axes = functools.cache(self._find_axes)
        self._pens: dict[Element, _Pen] = {}
        self._unit: float | None = None
        self.points: dict[Element, Stroke] = {}
        self.priors: dict[Element, Element] = {}  # The trace that each continues.
        self.styles: dict[Element, dict[str, Any]] = {}  # What each one's brush says, in the fields of JSON ink.
        self.applied: set[Element] = set()  # Mappings.

        # Writers often describe their one format, and never refer to it.
        contexts = [_Context(each, self._devices.get(each)) for each in ink.iter("traceFormat")]
        self._one_format = len(set(map(self._axes, contexts))) <= 1
        self._default = contexts[0] if contexts and self._one_format else _Context()
        self._read(ink, self._default)

    def target(self, element: Element, attribute: str, tags: tuple[str, ...]) -> Element | None:
        """What an attribute refers to. None if it is absent, or names one of InkML's defaults."""
        name = element.get(attribute, "").lstrip("#")
        if not name or (name.startswith("Default") and name not in self._named):
            return None
        if (target := self._named.get(name)) is None or target.tag not in tags:
            raise HccrError(f"{self._source}: a {element.tag} names {name!r}, which is no {tags[0]} in the file.")
        return target

    def _read(self, parent: Element, current: _Context) -> None:
        for element in parent:
            if element.tag in ("context", "traceFormat", "inkSource"):
                if parent.tag != "definitions":
                    current = self._changed(current, element)
            elif element.tag == "trace":
                self._read_trace(element, self._brushed(element, self._referred(element, current)))
            else:
                self._read(element, self._brushed(element, self._referred(element, current)))

    def _brushed(self, element: Element, current: _Context) -> _Context:
        brush = self._named.get(element.get("brushRef", "").lstrip("#"))
        return current if brush is None else dataclasses.replace(current, brush=brush)

    def _referred(self, element: Element, current: _Context, depth: int = 0) -> _Context:
        limits.check_limit(depth, limits.NESTING, "contexts that refer to each other", self._source)
        name = element.get("contextRef", "").lstrip("#")
        if not name or (name not in self._named and name != "DefaultContext" and self._one_format):
            return current
        context = self.target(element, "contextRef", ("context",))
        return _Context() if context is None else self._changed(self._default, context, depth + 1)

    def _changed(self, current: _Context, element: Element, depth: int = 0) -> _Context:
        """The context after an element that sets all or part of it."""
        if element.tag == "traceFormat":
            return dataclasses.replace(current, format=element, device=self._devices.get(element, current.device))
        if element.tag == "inkSource":
            return dataclasses.replace(
                current, format=next(element.iter("traceFormat"), current.format), device=element
            )
        if element.tag == "canvasTransform":
            return dataclasses.replace(current, transform=element)
        current = self._brushed(element, self._referred(element, current, depth))
        if (brush := element.find("brush")) is not None:
            current = dataclasses.replace(current, brush=brush)
        for tag in ("inkSource", "traceFormat", "canvasTransform"):
            part = element.find(tag)
            if (part := self.target(element, f"{tag}Ref", (tag,)) if part is None else part) is not None:
                current = self._changed(current, part)
        return current

    def _find_axes(self, context: _Context) -> tuple[_Axis, _Axis]:
        channels = [] if context.format is None else context.format.findall("channel")
        names = [channel.get("name", "").upper() for channel in channels]
        if not {"X", "Y"} <= set(names):
            return _Axis(0), _Axis(1)
        properties = [] if context.device is None else context.device.iter("channelProperty")
        resolutions = {each.get("channel", "").upper(): each for each in properties if each.get("name") == "resolution"}
        known = all(_resolution(resolutions.get(name)) for name in "XY")

        def axis(name: str) -> _Axis:
            channel = channels[names.index(name)]
            units = (resolutions[name].get("units", "") if known else "").removeprefix("1/") or channel.get("units", "")
            unit = _MILLIMETRES.get(units, 1) / (_resolution(resolutions[name]) if known else 1)
            return _Axis(names.index(name), unit, channel.get("orientation") == "-ve")

        return axis("X"), axis("Y")

    def _read_trace(self, trace: Element, context: _Context) -> None:
        pen = _Pen()
        if trace.get("continuation") in ("middle", "end"):
            prior = self.target(trace, "priorRef", ("trace",)) if trace.get("priorRef") else None
            if (prior := next(reversed(self._pens), None) if prior is None else prior) in self._pens:
                self.priors[trace] = prior
                pen = dataclasses.replace(copy.deepcopy(self._pens[prior]), marks=pen.marks)
        self._pens[trace] = pen
        x, y = self._axes(context)
        self._unit = self._unit or x.unit
        scale = [x.unit * (-1 if x.reversed else 1), y.unit * (-1 if y.reversed or self._y_up else 1)]
        where = f"{self._source}: trace {len(self._pens)}"
        points = np.array(_points(trace.text or "", (x.place, y.place), pen, where)).reshape(-1, 2)
        mapping = None if context.transform is None else context.transform.find("mapping")
        with np.errstate(over="ignore", invalid="ignore"):  # The points are checked later.
            if mapping is not None and (matrix := _affine(mapping, [x.place, y.place])) is not None:
                self.applied.update(context.transform or ())  # A second mapping is the inverse.
                points = points @ matrix[:, :2].T + matrix[:, 2]
                self.points[trace] = points * (1, -1) if self._y_up and matrix[1, 1] > 0 else points
            else:
                self.points[trace] = points * (np.array([scale]) / self._unit)
        if context.brush is not None:
            self.styles[trace] = _style(context.brush)


def _affine(mapping: Element, places: list[int]) -> Float[np.ndarray, "2 3"] | None:
    """The rows and columns of an affine mapping for X and Y, and its offsets. None for any other mapping."""
    try:
        rows = [row.split() for row in (mapping.findtext("affine") or mapping.findtext("matrix", "")).split(",")]
        return np.array(list(filter(None, rows)), np.float64)[places][:, [*places, -1]]
    except (ValueError, IndexError):
        return None


def _style(brush: Element) -> dict[str, Any]:
    said = {each.get("name"): each.get("value") for each in brush.iter("brushProperty")}
    hidden = said.get("transparency") == "255" or said.get("rasterOp") == "noOperation"
    return {"hidden": hidden, "color": said.get("color"), "tool": f"{brush.get(_ID)} {said.get('tip')}"}


def _resolution(element: Element | None) -> float:
    """Values to the unit, or 0 if that is not known."""
    value = 0.0 if element is None else number_from_text(element.get("value", ""))
    return value if isinstance(value, float) and math.isfinite(value) and value > 0 else 0.0


def _points(text: str, places: tuple[int, int], pen: _Pen, where: str) -> list[list[float]]:
    """The X and Y of a trace's points.

    Values are explicit (!), first differences (') or second differences ("). A mark holds until the next. A * keeps
    the place, the speed or the acceleration, whichever the mark stands for.
    """
    limits.check_limit(text.count(",") + 1, limits.POINTS, "points", where)
    points = []
    for point in filter(str.strip, text.split(",")):
        values = _VALUE.findall(point)
        for axis, place in enumerate(places):
            mark, word = values[place] if place < len(values) else ("", "")
            mark = pen.marks[axis] = mark or pen.marks[axis]
            if word == "*":
                value: float | str = {"!": pen.place[axis], "'": pen.speed[axis], '"': pen.acceleration[axis]}[mark]
            else:
                value = float(int(word.replace("#", ""), 16)) if "#" in word[:-1] else number_from_text(word)
            if isinstance(value, str):
                raise HccrError(f"{where}: a point should be numbers for X and Y, found {point.strip()[:40]!r}.")
            speed = {"!": value - pen.place[axis], "'": value, '"': pen.speed[axis] + value}[mark]
            pen.speed[axis], pen.acceleration[axis] = speed, speed - pen.speed[axis]
            pen.place[axis] = value if mark == "!" else pen.place[axis] + pen.speed[axis]
        points.append(list(pen.place))
    return points

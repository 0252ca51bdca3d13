"""Ink as XML: W3C InkML, and the format that Tegaki and Tomoe share. No entity is expanded and no DTD is fetched."""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hccr_jax.data import limits
from hccr_jax.data.ink import Chunk
from hccr_jax.data.readers.json_ink import chunk_from_objects, number_from_text
from hccr_jax.data.readers.text import decode_text
from hccr_jax.errors import HccrError

Sample = dict[str, Any]  # As in JSON ink.

_DECLARATION = re.compile(r"\A[\s\ufeff]*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w-]+)""")
_ID = "{http://www.w3.org/XML/1998/namespace}id"
# An optional mark of difference order, then a value. InkML needs no space between values that a sign or mark divides.
_VALUE = re.compile(r"""([!'"]?)\s{0,8}([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\s!'"])""")


def read_xml_ink(data: bytes, source: str) -> Chunk:
    root = _parse(data, source)
    if root.tag == "ink":
        samples = _inkml(root, source)
    elif root.tag == "character" or root.find(".//character") is not None:
        samples = map(_tegaki, root.iter("character"))
    else:
        raise HccrError(f"{source}: the XML is neither InkML nor Tegaki's or Tomoe's: it has no <ink> or <character>.")
    return chunk_from_objects(source, ((f"{source}: sample {n}", sample) for n, sample in enumerate(samples, 1)))


def _parse(data: bytes, source: str) -> Element:
    """The tree, with namespaces dropped from its tags."""
    declared = _ENCODING.match(data)
    text = _DECLARATION.sub("", decode_text(data, source, declared[1].decode() if declared else None))
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.rstrip("\x1a")), ("start", "end")):
            depth += 1 if event == "start" else -1
            limits.check_limit(depth, limits.NESTING, "levels of nesting", source)
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException as error:
        raise HccrError(f"{source}: the XML declares entities, which are never expanded. Remove them.") from error
    except (ParseError, ValueError) as error:
        raise HccrError(f"{source}: the XML is cut off or invalid ({error}).") from error
    return element


def _tegaki(character: Element) -> Sample:
    strokes = [
        [[number_from_text(point.get(axis, "")) for axis in "xy"] for point in stroke.findall("point")]
        for stroke in character.findall("strokes/stroke")
    ]
    return {"label": character.findtext("utf8"), "strokes": strokes}


def _inkml(ink: Element, source: str) -> Iterator[Sample]:
    """A sample for each innermost trace group with a truth annotation, if they hold every trace. Else just one."""
    names = [channel.get("name", "").upper() for channel in ink.findall(".//traceFormat/channel")]
    axes = (names.index("X"), names.index("Y")) if {"X", "Y"} <= set(names) else (0, 1)
    traces = {trace: _trace(trace.text or "", axes) for trace in ink.iter("trace") if trace.get("type") != "penUp"}
    named = {element.get(_ID) or element.get("id"): element for element in ink.iter()}

    def traces_of(group: Element) -> list[Element]:
        found = []
        for element in group.iter():
            if element.tag == "traceView" and (name := element.get("traceDataRef")):
                if (target := named.get(name.lstrip("#"))) is None or target.tag != "trace":
                    raise HccrError(f"{source}: a traceView names {name!r}, which is no trace in the file.")
                element = target
            found.append(element)
        return [trace for trace in dict.fromkeys(found) if trace in traces]

    labelled = [group for group in ink.iter("traceGroup") if _annotation(group, "truth")]
    innermost = [g for g in labelled if not any(_annotation(own, "truth") for own in g.findall(".//traceGroup"))]
    groups = {group: traces_of(group) for group in innermost}
    if {trace for own in groups.values() for trace in own} != set(traces) or not groups:
        groups = {ink: list(traces)}
    limits.check_limit(sum(map(len, groups.values())), 4 * len(traces), "uses of traces", source)
    for group, own in groups.items():
        writer = _annotation(group, "writer") or _annotation(ink, "writer")
        yield {"label": _annotation(group, "truth"), "writer": writer, "strokes": [traces[trace] for trace in own]}


def _annotation(element: Element, kind: str) -> str | None:
    return next((note.text for note in element.findall("annotation") if note.get("type", "").lower() == kind), None)


def _trace(text: str, axes: tuple[int, int]) -> list[Any]:
    """Values are explicit (!), first differences (') or second differences ("). A mark holds until the next."""
    points: list[Any] = []
    marks, place, speed = ["!", "!"], [0.0, 0.0], [0.0, 0.0]
    for point in filter(str.strip, text.split(",")):
        values = _VALUE.findall(point)
        if len(values) <= max(axes):
            return [point.strip()]  # No point, which `parse_strokes` will report.
        for axis, (mark, word) in enumerate(values[at] for at in axes):
            marks[axis] = mark or marks[axis]
            same = {"!": place[axis], "'": speed[axis], '"': 0.0}[marks[axis]]
            if isinstance(value := same if word == "*" else number_from_text(word), str):
                return [point.strip()]
            speed[axis] = {"!": value - place[axis], "'": value, '"': speed[axis] + value}[marks[axis]]
            place[axis] = value if marks[axis] == "!" else place[axis] + speed[axis]
        points.append(list(place))
    return points

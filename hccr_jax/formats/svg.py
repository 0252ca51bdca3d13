"""SVG drawings of pen strokes. svgelements applies the styles and transforms, and `drawing.py` picks out the ink."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import svgelements

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.drawing import Mark, handwriting
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.xml_tree import parse_xml, xml_text
from hccr_jax.ink.raw import Stroke

_ALONG_A_CURVE = np.linspace(0, 1, 9)[1:-1]
_PLACE = ("x", "y", "width", "height")
_USUAL_VIEW = (0.0, 0.0, 1000.0, 1000.0)  # What percentages refer to in a drawing that states no size.


def read_svg(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    """The one character that an SVG file shows."""
    limits.check_limit(len(data), limits.SVG_BYTES, "bytes of SVG", source)
    if (root := parse_xml(xml_text(data, source), source)).tag != "svg":
        raise HccrError(f"{source}: the XML is not SVG.")
    _check_expansion(root, source)
    if any(part.tag not in ("mask", "rect") for mask in _used_masks(root) for part in mask.iter()):
        raise HccrError(f"{source}: a mask hides some of the drawing, and cannot be applied. Save it as PNG.")
    try:
        with np.errstate(all="ignore"):
            marks = _marks(root)
    except MemoryError:
        raise
    except Exception as error:  # The library raises many kinds.
        raise HccrError(f"{source}: the SVG has a path or a style that cannot be read.") from error
    strokes, outlines = handwriting(marks, source)
    if not strokes and (outlines or root.find(".//image") is not None):
        raise HccrError(f"{source}: it has filled outlines or pictures, and no pen strokes. Save it as PNG.")
    note = f"{source}: {outlines:,} fills or boxes are left out. If they are part of the character, save it as PNG."
    samples = samples_from_objects(source, [(source, strokes)], options.as_points())
    return samples._replace(notes=(*samples.notes, note)) if outlines else samples


def strokes_from_path_data(text: str, where: str) -> list[Stroke]:
    """The strokes of a path's `d` attribute."""
    limits.check_limit(len(text), limits.SVG_BYTES, "bytes of SVG", where)
    try:
        with np.errstate(all="ignore"):
            strokes = _flattened(segments := list(svgelements.Path(text)))
    except Exception as error:  # The library raises many kinds.
        raise HccrError(f"{where}: the SVG path {text[:30]!r} cannot be read.") from error
    if _is_closed(segments) and any(isinstance(each, svgelements.Curve) for each in segments):
        raise HccrError(f'{where}: its paths are outlines, and not pen strokes. Give the "medians", or an image.')
    return strokes


def _check_expansion(root: Element, source: str) -> None:
    """Raises an error if the tree is over a limit once each `use` is replaced by a copy of its element."""
    named = {element.get("id"): element for element in root.iter()}
    waiting, count, size = [(root, 0)], 0, 0
    while waiting:
        element, depth = waiting.pop()
        count, size = count + 1, size + sum(map(len, element.attrib.values()))
        limits.check_limit(count, limits.SVG_ELEMENTS, "SVG elements", source)
        limits.check_limit(size, limits.SVG_BYTES, "bytes of SVG", source)
        limits.check_limit(depth, limits.NESTING, "levels of nesting", source)
        waiting += [(each, depth + 1) for each in (*element, *(named[id] for id in _links(element) if id in named))]


def _links(element: Element) -> list[str]:
    return [link[1:] for key, link in element.items() if element.tag == "use" and key.endswith("href")]


def _used_masks(root: Element) -> list[Element]:
    used = set(re.findall(r"""mask(?:="|:)\s*url\(["']?#([^"')]+)""", tostring(root, "unicode")))
    return [mask for mask in root.iter("mask") if mask.get("id") in used]


def _marks(root: Element) -> list[Mark]:
    """What the drawing paints, in order. Its background comes first."""
    view = _view(root)
    _simplify(root, *(view or _USUAL_VIEW)[2:])
    text, (left, top, width, height) = io.StringIO(tostring(root, "unicode")), view or _USUAL_VIEW
    drawing = svgelements.SVG.parse(text, width=width, height=height, on_error="raise")
    page = np.array([[left, top], [left + width, top + height]]) if view else np.array([[-np.inf] * 2, [np.inf] * 2])
    clips = {id: _clip_corners(each) for id, each in drawing.objects.items() if isinstance(each, svgelements.ClipPath)}
    shapes = list(_shapes(drawing, page, clips))
    # A file that paints no line at all leaves its pen to the web page that it was cut from.
    unstyled = not any(_paint(shape, shape.stroke) for shape, _ in shapes if not isinstance(shape, svgelements.Rect))
    marks = [mark for shape, window in shapes for mark in _painted(shape, window, unstyled)]
    ground = svgelements.Color(drawing.values.get("background-color", drawing.values.get("background", "none")))
    return [Mark("area", page, page, colour) for colour in [_paint(drawing, ground)] if colour] + marks


def _view(root: Element) -> tuple[float, ...] | None:
    """The left, top, width and height of what is shown, if the file says."""
    if (box := svgelements.Viewbox(root.get("viewBox", ""))).width and box.height:
        return box.x, box.y, box.width, box.height
    sides = [svgelements.Length(root.get(side, "100%")).value(ppi=96) for side in ("width", "height")]
    return (0, 0, *sides) if all(isinstance(side, int | float) and side > 0 for side in sides) else None


def _simplify(root: Element, width: float, height: float) -> None:
    """Rewrites what svgelements would draw wrongly or refuse. The drawing stays in its own units."""
    for name in (*_PLACE, "viewBox"):
        root.attrib.pop(name, None)
    boxes = {each.get("id"): each.get("viewBox") for each in root.iter("symbol") if each.get("viewBox")}
    for element in list(root.iter()):
        if element.tag == "path":
            element.attrib.setdefault("d", "")
        elif element.tag in ("circle", "ellipse") and not {"r", "rx", "ry"} & set(element.keys()):
            element.set("display", "none")
        elif element.tag in ("marker", "mask", "symbol"):  # They show only where they are referred to.
            content, element[:] = list(element), []
            SubElement(element, "g", element.attrib).extend(content)
            element.tag, element.attrib = "defs", {}
        for box in filter(None, map(boxes.get, _links(element))):
            place = svgelements.SVG({name: element.attrib.pop(name) for name in _PLACE if name in element.attrib})
            place.render(ppi=96, width=width, height=height)
            element.set("transform", f"{element.get('transform', '')} {svgelements.Viewbox(box).transform(place)}")


def _clip_corners(clip: Any) -> list[tuple[float, float]]:
    """The corners of the box around a clip path. It has none if it is relative to what it clips."""
    boxes = [box for part in clip if isinstance(part, svgelements.Shape | svgelements.Use) and (box := part.bbox())]
    if not boxes or clip.values.get("clipPathUnits") == "objectBoundingBox":
        return []
    return list(itertools.product(*((min(axis), max(axis)) for axis in np.reshape(boxes, (-1, 2)).T)))


def _shapes(element: Any, window: np.ndarray, clips: dict[str, Any]) -> Iterator[tuple[Any, np.ndarray]]:
    """Each visible shape at or below an element, with the corners of the box outside which it is clipped."""
    if not _opacity(element):
        return
    if corners := clips.get(element.values.get("clip-path", "").partition("#")[2].strip("\"') ")):
        matrix = svgelements.Matrix(element.values.get("transform", ""))
        xy = np.array([tuple(matrix.point_in_matrix_space(corner)) for corner in corners])
        window = np.array([np.maximum(window[0], xy.min(axis=0)), np.minimum(window[1], xy.max(axis=0))])
    if isinstance(element, svgelements.Shape):
        if element.values.get("visibility") not in ("hidden", "collapse"):
            yield element, window
    elif isinstance(element, list):
        for child in element:
            yield from _shapes(child, window, clips)


def _opacity(element: Any) -> float:
    return svgelements.Length(element.values.get("opacity", "1")).value(relative_length=1)


def _paint(shape: Any, colour: Any) -> tuple[float, ...] | None:
    """Red, green, blue and opacity, from 0 to 1. None if nothing is painted."""
    if colour is None or colour.value is None or not colour.alpha:
        return None
    return colour.red / 255, colour.green / 255, colour.blue / 255, colour.opacity * _opacity(shape)


def _painted(shape: Any, window: np.ndarray, unstyled: bool) -> list[Mark]:
    """A shape's marks: a dot, a filled area, or a line for each of its parts."""
    segments = list(abs(svgelements.Path(shape)))
    lines = _flattened(segments)
    width = float(svgelements.Length(shape.implicit_stroke_width).value(ppi=96, font_size=16, font_height=8))
    pen, fill = _paint(shape, shape.stroke) if width else None, _paint(shape, shape.fill)
    closed = _is_closed(segments) or (not pen and all(len(xy) > 2 and np.allclose(xy[0], xy[-1]) for xy in lines))
    if fill and isinstance(shape, svgelements.Circle | svgelements.Ellipse):
        return [Mark("dot", xy, window, fill) for xy in lines]
    if isinstance(shape, svgelements.Rect):
        paints = (("rectangle", fill, 0), ("frame", pen, width))
        return [Mark(kind, xy, window, paint, side) for kind, paint, side in paints if paint for xy in lines]
    if not pen and unstyled and not closed and shape.values.get("stroke-opacity", "1") == "1":
        pen, width = (0, 0, 0, 1), 1
    # A closed path with a pen is a stroke if its fill is white, or is only the default one under a broad pen.
    if fill and (not pen or (closed and shape.fill != "white" and not (shape.fill == "black" and width > 1))):
        return [Mark("area", xy, window, fill) for xy in lines if len(xy) > 2]
    dashed = shape.values.get("stroke-dasharray", "none") != "none"
    if not pen or (dashed and isinstance(shape, svgelements.SimpleLine)):
        return []
    # signature_pad draws each step of a stroke as a path of one curve.
    kind = "step" if len(segments) == 2 and isinstance(segments[1], svgelements.CubicBezier) else "line"
    return [Mark(kind, xy, window, pen, width, dashed) for xy in lines]


def _flattened(segments: Any) -> list[Stroke]:
    strokes: list[list[Any]] = []
    for segment in segments:
        if isinstance(segment, svgelements.Move):
            strokes.append([])
        elif not isinstance(segment, svgelements.Linear):
            strokes[-1].extend(map(tuple, segment.npoint(_ALONG_A_CURVE)))
        strokes[-1].append((segment.end.x, segment.end.y))
    return [np.array(stroke, np.float64) for stroke in strokes]


def _is_closed(segments: list[Any]) -> bool:
    return len(segments) > 2 and isinstance(segments[-1], svgelements.Close)

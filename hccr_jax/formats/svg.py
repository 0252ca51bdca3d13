"""SVG drawings of pen strokes: paths, polylines and lines. svgelements applies the styles and transforms."""

import io
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import svgelements

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects
from hccr_jax.formats.xml_tree import parse_xml, xml_text
from hccr_jax.ink.raw import Stroke

_ALONG_A_CURVE = np.linspace(0, 1, 9)[1:]
_DOT = 0.1  # The most that a filled circle may span, as a share of the character, to be a dot.
_OUTLINES = "it has filled outlines or pictures, and no pen strokes. Save it as PNG"


def read_svg(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    """A file is one character."""
    limits.check_limit(len(data), limits.SVG_BYTES, "bytes of SVG", source)
    text = xml_text(data, source)
    if (root := parse_xml(text, source)).tag != "svg":
        raise HccrError(f"{source}: the XML is not SVG.")
    _check_expansion(root, source)
    try:
        with np.errstate(all="ignore"):
            drawing = svgelements.SVG.parse(io.StringIO(text), on_error="raise")
            strokes, outlines = _drawn([each for each in drawing.elements() if _is_shown(each)])
    except MemoryError:
        raise
    except Exception as error:  # The library raises many kinds.
        raise HccrError(f"{source}: the SVG has a path or a style that cannot be read.") from error
    if not strokes and (outlines or root.find(".//image") is not None):
        raise HccrError(f"{source}: {_OUTLINES}.")
    read = samples_from_objects(source, [(source, strokes)], options.as_points())
    note = f"{source}: {outlines:,} filled shape(s) are left out. If they are part of the character, save it as PNG."
    return read._replace(notes=(note,) if outlines else ())


def strokes_from_path_data(text: str, where: str) -> list[Stroke]:
    """The strokes of a path's `d` attribute."""
    limits.check_limit(len(text), limits.SVG_BYTES, "bytes of SVG", where)
    try:
        with np.errstate(all="ignore"):
            segments = list(svgelements.Path(text))
            strokes = _flattened(segments)
    except Exception as error:
        raise HccrError(f"{where}: the SVG path {text[:30]!r} cannot be read.") from error
    if _is_closed(segments) and any(isinstance(each, svgelements.Curve) for each in segments):
        raise HccrError(f'{where}: its paths are outlines, and not pen strokes. Give the "medians", or an image.')
    return strokes


def _check_expansion(root: Element, source: str) -> None:
    """A `use` copies an element, which may hold more of them."""
    named = {element.get("id"): element for element in root.iter()}
    waiting, count, size = [(root, 0)], 0, 0
    while waiting:
        element, depth = waiting.pop()
        count, size = count + 1, size + sum(map(len, element.attrib.values()))
        limits.check_limit(count, limits.SVG_ELEMENTS, "SVG elements", source)
        limits.check_limit(size, limits.SVG_BYTES, "bytes of SVG", source)
        limits.check_limit(depth, limits.NESTING, "levels of nesting", source)
        links = [link[1:] for key, link in element.items() if element.tag == "use" and key.endswith("href")]
        waiting += [(each, depth + 1) for each in (*element, *(named[link] for link in links if link in named))]


def _is_shown(element: Any) -> bool:
    """Rectangles are backgrounds and frames, and dashed lines are guides."""
    if not isinstance(element, svgelements.Shape) or isinstance(element, svgelements.Rect):
        return False
    values = element.values
    guide = isinstance(element, svgelements.SimpleLine) and values.get("stroke-dasharray", "none") != "none"
    return not guide and values.get("visibility") != "hidden" and values.get("opacity") != "0"


def _drawn(shapes: list[Any]) -> tuple[list[Stroke], int]:
    """The pen's strokes, and how many filled shapes are not among them."""
    strokes: list[Stroke] = []
    circles: dict[int, float] = {}
    outlines, after_curve = 0, False
    for shape in shapes:
        segments = list(abs(svgelements.Path(shape)))
        stroked, filled = (
            paint is not None and paint.value is not None and paint.alpha for paint in (shape.stroke, shape.fill)
        )
        own = _flattened(segments)
        # signature_pad draws each step of a stroke as a path of one curve.
        is_curve = len(segments) == 2 and isinstance(segments[1], svgelements.CubicBezier)
        if isinstance(shape, svgelements.Circle | svgelements.Ellipse) and filled and own:
            circles[len(strokes)] = np.ptp(own[0], axis=0).max()
            strokes.append((own[0].min(axis=0) + own[0].max(axis=0))[None] / 2)
        elif own and not (stroked and not filled) and (_is_closed(segments) or (not stroked and _is_loop(own))):
            if stroked and shape.fill == "black" and shape.stroke_width > 1:  # Only the default fill.
                strokes += own
            else:
                outlines += bool(filled)
        elif is_curve and after_curve and np.array_equal(strokes[-1][-1], own[0][0]):
            strokes[-1] = np.concatenate([strokes[-1], own[0][1:]])
        else:
            strokes += own
        after_curve = is_curve and bool(strokes)
    side = np.ptp(np.concatenate(strokes), axis=0).max() if strokes else 0
    kept = [stroke for at, stroke in enumerate(strokes) if circles.get(at, 0) <= _DOT * side]
    return kept, outlines + len(strokes) - len(kept)


def _flattened(segments: list[Any]) -> list[Stroke]:
    strokes: list[list[Any]] = []
    for segment in segments:
        if isinstance(segment, svgelements.Move):
            strokes.append([])
        if isinstance(segment, svgelements.Move | svgelements.Linear):
            strokes[-1].append((segment.end.x, segment.end.y))
        else:
            strokes[-1].extend(map(tuple, segment.npoint(_ALONG_A_CURVE)[:-1]))
            strokes[-1].append((segment.end.x, segment.end.y))
    return [np.array(stroke, np.float64) for stroke in strokes]


def _is_closed(segments: list[Any]) -> bool:
    return len(segments) > 2 and isinstance(segments[-1], svgelements.Close)


def _is_loop(strokes: list[Stroke]) -> bool:
    return all(len(stroke) > 2 and np.allclose(stroke[0], stroke[-1]) for stroke in strokes)

"""Writes pages to a PDF with their text as an invisible layer, so that it can be searched and copied.

Each page is written as it comes, so memory does not grow with the pages. The text is never drawn, so its font has one
glyph, a square, and the file says which character each code stands for.
"""

import contextlib
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from hccr_jax import atomic, outputs
from hccr_jax.data.line_inputs import Sample
from hccr_jax.errors import HccrError
from hccr_jax.formats.pages import Page
from hccr_jax.imaging.colours import colour_image
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.text import Line, Text

_MARK = "% Written by hccr read"
_PDF = outputs.starting_with("a PDF that `hccr read` wrote", f"%PDF-1.4\n.{{6}}{_MARK}")
_CATALOGUE, _PAGES, _FONT, _GLYPHS, _FONT_FILE, _TO_UNICODE = range(1, 7)  # These objects' numbers.
_LONG_SIDE = 842  # In points, of a page whose file gives no size. It is that of A4.
_LONGEST_SIDE = 14_400  # That viewers take.
_MARGIN = 24  # Round ink.
_QUALITY = 90
_CODES_IN_BLOCK = 100
_FONT_ENTRIES = (
    f"/Type /Font /Subtype /Type0 /BaseFont /Invisible /Encoding /Identity-H /ToUnicode {_TO_UNICODE} 0 R "
    f"/DescendantFonts [<< /Type /Font /Subtype /CIDFontType2 /BaseFont /Invisible /CIDToGIDMap {_GLYPHS} 0 R "
    "/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> "
    "/FontDescriptor << /Type /FontDescriptor /FontName /Invisible /Flags 4 /FontBBox [0 -120 1000 880] "
    f"/ItalicAngle 0 /Ascent 880 /Descent -120 /CapHeight 880 /StemV 80 /FontFile2 {_FONT_FILE} 0 R >> /DW 1000 >>]"
)
_MIDDLE = 0.38  # Of that font, above its baseline.


def check_pdf_path(path: Path) -> None:
    outputs.check_replaceable(path, _PDF)


@contextlib.contextmanager
def searchable_pdf(path: Path) -> Iterator["PdfWriter"]:
    """A writer whose file appears once the block has ended well. It must have been given a page."""
    check_pdf_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic.replacing(path) as file:
        yield (writer := PdfWriter(file))
        if not writer.pages:
            raise HccrError(f"{path}: it is not written, since there is no page.")
        writer.finish()


class PdfWriter:
    def __init__(self, file: BinaryIO) -> None:
        self.pages: list[int] = []
        self._file, self._codes = file, dict[str, int]()
        self._offsets = [0] * _TO_UNICODE
        file.write(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n" + f"{_MARK}\n".encode())

    def add(self, sample: Sample, text: Text, y_up: bool = False) -> None:
        """Adds a page with the sample's picture, or its ink drawn. `y_up` is as it was for reading."""
        boxes = [np.array([each.box for each in line.characters]) for line in text.lines]
        if sample.page is not None:
            size, scale, drawing, resources = self._picture(sample.page)
            origin = np.zeros(2)
        else:
            size, scale, drawing, origin = _strokes(sample.ink)
            boxes, resources = [each[:, [0, 3, 2, 1]] * [[1, -1, 1, -1]] if y_up else each for each in boxes], ""
        corners = [(each.reshape(-1, 2, 2) - origin[None, None]) * scale for each in boxes]
        layer = "".join(self._line(line, own, size[1]) for line, own in zip(text.lines, corners, strict=True))
        content = self._object("/Filter /FlateDecode", zlib.compress(f"{drawing}\nBT 3 Tr\n{layer}ET".encode()))
        entries = f"/Type /Page /Parent {_PAGES} 0 R /MediaBox [0 0 {_numbers(*size)}] /Contents {content} 0 R"
        self.pages.append(self._object(f"{entries} /Resources << /Font << /F {_FONT} 0 R >> {resources} >>"))

    def finish(self) -> None:
        kids = " ".join(f"{page} 0 R" for page in self.pages)
        self._object(f"/Type /Catalog /Pages {_PAGES} 0 R", number=_CATALOGUE)
        self._object(f"/Type /Pages /Kids [{kids}] /Count {len(self.pages)}", number=_PAGES)
        self._object(_FONT_ENTRIES, number=_FONT)
        self._object("", b"\0\1" * (len(self._codes) + 1), _GLYPHS)
        self._object(f"/Length1 {len(font := _square_font())}", font, _FONT_FILE)
        self._object("", _to_unicode(self._codes), _TO_UNICODE)
        start, count = self._file.tell(), len(self._offsets) + 1
        rows = "".join(f"{offset:010} 00000 n \n" for offset in self._offsets)
        trailer = f"trailer\n<< /Size {count} /Root {_CATALOGUE} 0 R >>\nstartxref\n{start}\n%%EOF\n"
        self._file.write(f"xref\n0 {count}\n0000000000 65535 f \n{rows}{trailer}".encode())

    def _picture(self, page: Page) -> tuple[np.ndarray, float, str, str]:
        """The page's size in points, the points in one of its units, the drawing's operators, and their resources."""
        scale = min(
            72 / page.per_inch if page.per_inch else _LONG_SIDE / max(page.size), _LONGEST_SIDE / max(page.size)
        )
        size, image = scale * np.array(page.size), page.image
        if image.mode == "1":
            kind, data = "/DeviceGray /BitsPerComponent 1 /Filter /FlateDecode", zlib.compress(image.tobytes())
        elif max(image.size) > 65_000:  # Too long for JPEG.
            kind = "/DeviceRGB /BitsPerComponent 8 /Filter /FlateDecode"
            data = zlib.compress(colour_image(image).tobytes())
        else:
            image = image if image.mode == "L" else colour_image(image)
            image.save(packed := io.BytesIO(), "JPEG", quality=_QUALITY)
            space = "/DeviceGray" if image.mode == "L" else "/DeviceRGB"
            kind, data = f"{space} /BitsPerComponent 8 /Filter /DCTDecode", packed.getvalue()
        number = self._object(f"/Subtype /Image /Width {image.width} /Height {image.height} /ColorSpace {kind}", data)
        drawing = f"q {_numbers(size[0], 0, 0, size[1], 0, 0)} cm /Picture Do Q"
        return size, scale, drawing, f"/XObject << /Picture {number} 0 R >>"

    def _line(self, line: Line, corners: np.ndarray, height: float) -> str:
        """A line's operators. Viewers take a step or a gap for a space, so its characters abut on one straight line."""
        centres, sides = corners.mean(axis=1) @ (1, -1j) + 1j * height, np.ptp(corners, axis=1).max(axis=1)
        size, offsets = max(float(np.percentile(sides, 75)), 1), centres - np.average(centres, weights=sides + 1e-9)
        way = np.exp(0.5j * np.angle(sides @ offsets**2))  # The centres' principal axis.
        way *= -1 if ((centres[-1] - centres[0]) / way).real < 0 else 1
        along = np.maximum.accumulate((offsets / way).real)
        bounds = np.concatenate([along[:1] - sides[0] / 2, (along[1:] + along[:-1]) / 2, along[-1:] + sides[-1] / 2])
        start = centres[0] - offsets[0] + way * (bounds[0] - 1j * _MIDDLE * size)
        placing = f"/F {size:.3f} Tf {_numbers(way.real, way.imag, -way.imag, way.real, start.real, start.imag)} Tm\n"
        codes = [self._codes.setdefault(each.text, len(self._codes) + 1) for each in line.characters]
        widths = np.maximum(100 * np.diff(bounds) / size, 10)
        return placing + "".join(f"{width:.2f} Tz <{code:04X}> Tj\n" for width, code in zip(widths, codes, strict=True))

    def _object(self, entries: str, stream: bytes | None = None, number: int = 0) -> int:
        """Writes a dictionary, with any stream, and returns its number."""
        if not number:
            self._offsets.append(0)
            number = len(self._offsets)
        self._offsets[number - 1] = self._file.tell()
        length = "" if stream is None else f" /Length {len(stream)}"
        body = b"" if stream is None else b"stream\n" + stream + b"\nendstream\n"
        self._file.write(f"{number} 0 obj\n<< {entries}{length} >>\n".encode() + body + b"endobj\n")
        return number


def _strokes(ink: RawInk) -> tuple[np.ndarray, float, str, np.ndarray]:
    """The page's size in points, the points in one of the ink's units, its operators, and the page's corner in it."""
    xy = ink.xy if len(ink.xy) else np.array([[0, 0], [1, 1]])
    scale = (_LONG_SIDE - 2 * _MARGIN) / (np.ptp(xy, axis=0).max() or 1)
    origin, size = xy.min(axis=0) - _MARGIN / scale, scale * np.ptp(xy, axis=0) + 2 * _MARGIN
    points = (_numbers(x, size[1] - y) for x, y in (ink.xy - origin[None]) * scale)
    path = "".join(f"{at} m " * bool(opens) + f"{at} l\n" for at, opens in zip(points, ink.opens, strict=True))
    return size, scale, f"1 J 1 j 1.2 w\n{path}S" if path else "", origin


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.4f}" for value in values)


def _square_font() -> bytes:
    """A TrueType font. Some viewers pass over text whose glyphs have no extent."""
    pen, builder, names = TTGlyphPen(None), FontBuilder(1000), [".notdef", "square"]
    pen.moveTo((0, -120))
    for corner in ((0, 880), (1000, 880), (1000, -120)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    builder.setupNameTable({"familyName": "Invisible", "styleName": "Regular"})
    builder.setupPost()
    builder.save(file := io.BytesIO())
    return file.getvalue()


def _to_unicode(codes: dict[str, int]) -> bytes:
    pairs = [f"<{code:04X}> <{text.encode('utf-16-be').hex()}>\n" for text, code in codes.items()]
    blocks = (pairs[at : at + _CODES_IN_BLOCK] for at in range(0, len(pairs), _CODES_IN_BLOCK))
    return (
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Invisible def /CMapType 2 def\n"
        "1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n"
        + "".join(f"{len(block)} beginbfchar\n{''.join(block)}endbfchar\n" for block in blocks)
        + "endcmap CMapName currentdict /CMap defineresource pop end end"
    ).encode()

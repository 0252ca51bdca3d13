"""CASIA's .dgrl files, each a scanned page of HWDB2, stored as its lines.

Numbers are little-endian. The header starts with its own size (u32), and ends with the length of a code and the bits of
a pixel (u16 each). Then come the page's height, width and count of lines (u32 each). A line is its count of codes
(u32), the codes, its top, left, height and width (i32 each), and its pixels row by row, with 255 for paper.
"""

import struct

import numpy as np
from PIL import Image

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.pages import Page, StoredPage
from hccr_jax.formats.records import Fields

_LEAST_HEADER = 36
_MOST_LINES = 10_000
_PER_INCH = 300


def read_dgrl(data: bytes, source: str) -> list[StoredPage]:
    """The one page. Its label is its lines, joined by line feeds."""
    fields = Fields(data, source)
    if data[4:7] != b"DGR" or (header := fields.number(4)) < _LEAST_HEADER:
        raise HccrError(f"{source}: this is not a .dgrl file. It is damaged, or in another format.")
    fields.offset = header - 4
    code_length, bits, page_height, page_width, count = struct.unpack("<HHIII", fields.take(16))
    if bits != 8 or not page_height * page_width:
        raise HccrError(f"{source}: the page should have pixels of 8 bits. The file is damaged, or in another format.")
    limits.check_limit(page_height * page_width, limits.PIXELS, "pixels", source)
    limits.check_limit(count, _MOST_LINES, "lines", source)
    pixels, lines = np.full((page_height, page_width), 255, np.uint8), []
    for _ in range(count):
        lines.append(fields.text(fields.number(4), code_length))
        top, left, height, width = struct.unpack("<iiII", fields.take(16))
        line = np.frombuffer(fields.take(height * width), np.uint8).reshape(height, width)
        line = line[max(-top, 0) :, max(-left, 0) :]
        under = pixels[max(top, 0) :, max(left, 0) :][: line.shape[0], : line.shape[1]]
        np.minimum(under, line[: under.shape[0], : under.shape[1]], out=under)  # The lines' boxes overlap.
    page = Page(Image.fromarray(pixels), (page_width, page_height), _PER_INCH)
    return [StoredPage(lambda: page, "\n".join(lines))]

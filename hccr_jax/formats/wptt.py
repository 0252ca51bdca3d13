"""CASIA's .wptt files, each a page of OLHWDB2. The layout follows two public parsers: no real file was at hand.

Numbers are little-endian. After a header that starts with its own size (u32) come the sample's length and the page's
index (i32 each), and the count of strokes (u32). A stroke is its count of points (u16), then ten times each x and y
(u16). Then the count of lines (u16), and for each its strokes' indices and its codes, each list after its count (u16).
"""

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.records import Fields, casia_writer
from hccr_jax.formats.samples import Samples
from hccr_jax.ink.raw import RawInk

_CODE_LENGTH_FROM_END = 22  # Of the header.


def read_wptt(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    """The page as one sample. Its label is its lines, joined by line feeds."""
    fields = Fields(data, source)
    if data[4:8] != b"WPTT" or (header := fields.number(4)) < _CODE_LENGTH_FROM_END:
        raise HccrError(f"{source}: this is not a .wptt file. It is damaged, or in another format.")
    fields.offset = header - _CODE_LENGTH_FROM_END
    width, _ = fields.number(2), fields.take(_CODE_LENGTH_FROM_END - 2 + 8)
    limits.check_limit(count := fields.number(4), limits.STROKES, "strokes", source)
    strokes = [fields.shorts(2) / (10, -10 if options.y_up else 10) for _ in range(count)]
    limits.check_limit(sum(map(len, strokes)), limits.POINTS, "points", source)
    lines = []
    for _ in range(fields.number(2)):
        fields.shorts(1)
        lines.append(fields.text(fields.number(2), width))
    return Samples(RawInk.of([[each for each in strokes if len(each)]]), ["\n".join(lines)], [casia_writer(source)])

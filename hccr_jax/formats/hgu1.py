"""The .hgu1 files of the Hangul sets PE92 and SERI95a.

Records lie back to back: a header, then the pixels row by row, dark on 255. Label codes are lead byte first.
"""

import struct

from hccr_jax.data.chunk import Chunk
from hccr_jax.formats.images import Gray, chunk_from_images
from hccr_jax.formats.records import decode_label, not_a_record, record_header, record_pixels

_HGU1 = struct.Struct("<2sBBBx")  # An EUC-KR code, width, height, the pixels' type (0 is bytes).
_HGU1_START = 8  # After "HGU1" and four spaces.


def read_hgu1(data: bytes, source: str) -> Chunk:
    """The format names no writers."""
    if not data.startswith(b"HGU1"):
        raise not_a_record(source, 1, 0, ".hgu1", data)
    images: list[Gray] = []
    labels, offset = [], _HGU1_START
    while offset < len(data):
        code, width, height, kind = record_header(_HGU1, data, offset, source, len(images) + 1)
        if kind:
            raise not_a_record(source, len(images) + 1, offset, ".hgu1", b"")
        images.append(record_pixels(data, offset, _HGU1.size, (height, width), source, len(images) + 1))
        labels.append(decode_label(code, "cp949"))
        offset += _HGU1.size + width * height
    return chunk_from_images(source, images, labels, paper=255)

"""Files of scanned characters: CASIA's .gnt, and the .hgu1 of the Hangul sets PE92 and SERI95a.

In both, records lie back to back: a header, then the pixels row by row, dark on 255. Label codes are lead byte first.
"""

import struct

import numpy as np

from hccr_jax.data import limits
from hccr_jax.data.images import Gray, chunk_from_images
from hccr_jax.data.ink import Chunk
from hccr_jax.data.records import casia_writer, cut_off, decode_label, not_a_record

_GNT = struct.Struct("<I2sHH")  # The record's size, a GB code, width, height.
_HGU1 = struct.Struct("<2sBBBx")  # An EUC-KR code, width, height, the pixels' type (0 is bytes).
_HGU1_START = 8  # After "HGU1" and four spaces.


def read_gnt(data: bytes, source: str) -> Chunk:
    images: list[Gray] = []
    labels, offset = [], 0
    while offset < len(data):
        size, code, width, height = _header(_GNT, data, offset, source, len(images) + 1)
        if size != _GNT.size + width * height:
            raise not_a_record(source, len(images) + 1, offset, ".gnt", data)
        images.append(_pixels(data, offset, _GNT.size, (height, width), source, len(images) + 1))
        labels.append(decode_label(code))
        offset += size
    return chunk_from_images(source, images, labels, casia_writer(source), paper=255)


def read_hgu1(data: bytes, source: str) -> Chunk:
    """The format names no writers."""
    if not data.startswith(b"HGU1"):
        raise not_a_record(source, 1, 0, ".hgu1", data)
    images: list[Gray] = []
    labels, offset = [], _HGU1_START
    while offset < len(data):
        code, width, height, kind = _header(_HGU1, data, offset, source, len(images) + 1)
        if kind:
            raise not_a_record(source, len(images) + 1, offset, ".hgu1", b"")
        images.append(_pixels(data, offset, _HGU1.size, (height, width), source, len(images) + 1))
        labels.append(decode_label(code, "cp949"))
        offset += _HGU1.size + width * height
    return chunk_from_images(source, images, labels, paper=255)


def _header(layout: struct.Struct, data: bytes, offset: int, source: str, record: int) -> tuple:
    if offset + layout.size > len(data):
        raise cut_off(source, record, offset, len(data) - offset, layout.size)
    return layout.unpack_from(data, offset)


def _pixels(data: bytes, offset: int, header: int, shape: tuple[int, int], source: str, record: int) -> Gray:
    count = shape[0] * shape[1]
    if offset + header + count > len(data):
        raise cut_off(source, record, offset, len(data) - offset, header + count)
    limits.check_limit(count, limits.PIXELS, "pixels", f"{source}: record {record}")
    return np.frombuffer(data, np.uint8, count, offset + header).reshape(shape)

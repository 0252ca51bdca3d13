"""CASIA's .gnt files of scanned characters.

Records lie back to back: a header, then the pixels row by row, dark on 255. Label codes are lead byte first.
"""

import struct

import numpy as np

from hccr_jax.formats.records import casia_writer, decode_label, not_a_record, record_header, record_pixels
from hccr_jax.formats.samples import Samples, Scans

_GNT = struct.Struct("<I2sHH")  # The record's size, a GB code, width, height.


def read_gnt(data: bytes, source: str) -> Samples:
    images: list[np.ndarray] = []
    labels, offset = [], 0
    while offset < len(data):
        size, code, width, height = record_header(_GNT, data, offset, source, len(images) + 1)
        if size != _GNT.size + width * height:
            raise not_a_record(source, len(images) + 1, offset, ".gnt", data)
        images.append(record_pixels(data, offset, _GNT.size, (height, width), source, len(images) + 1))
        labels.append(decode_label(code))
        offset += size
    return Samples(Scans(images, paper=255), labels, [casia_writer(source)] * len(labels))

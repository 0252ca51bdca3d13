"""The .hgu1 files of the Hangul sets PE92 and SERI95a.

Records lie back to back: a header, then the pixels row by row, dark on 255. Label codes are lead byte first.
"""

import struct

import numpy as np

from hccr_jax.formats.records import decode_label, not_a_record, record_header, record_pixels
from hccr_jax.formats.samples import Samples, Scans

_HGU1 = struct.Struct("<2sBBBx")  # An EUC-KR code, width, height, the pixels' type (0 is bytes).
_HGU1_START = 8  # After "HGU1" and four spaces.


def read_hgu1(data: bytes, source: str) -> Samples:
    if not data.startswith(b"HGU1"):
        raise not_a_record(source, 1, 0, ".hgu1", data)
    images: list[np.ndarray] = []
    labels, offset = [], _HGU1_START
    while offset < len(data):
        code, width, height, kind = record_header(_HGU1, data, offset, source, len(images) + 1)
        if kind:
            raise not_a_record(source, len(images) + 1, offset, ".hgu1", b"")
        images.append(record_pixels(data, offset, _HGU1.size, (height, width), source, len(images) + 1))
        labels.append(decode_label(code, "cp949"))
        offset += _HGU1.size + width * height
    return Samples(Scans(images, paper=255), labels, [""] * len(labels))

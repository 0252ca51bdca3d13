"""CASIA's .pot files.

Little-endian records lie back to back: size (u16), tag (u32), stroke count (u16), then (x, y) pairs of i16.
(-1, 0) ends a stroke and (-1, -1) ends the character. A file holds one writer.
"""

import numpy as np
from jaxtyping import Int

from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.records import apparent_format, casia_writer, cut_off, decode_label, not_a_record
from hccr_jax.formats.samples import Samples
from hccr_jax.ink.raw import RawInk

_SMALLEST = 12  # A header and an end mark.
_END = b"\xff\xff\xff\xff"


def read_pot(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    offsets = _record_offsets(data, source)
    pairs = np.frombuffer(data, "<i2").reshape(-1, 2)
    first = offsets // 4

    marker = (pairs[:, 0] == -1) & ((pairs[:, 1] == 0) | (pairs[:, 1] == -1))
    is_point = ~marker
    is_point[first] = is_point[first + 1] = False
    opens = is_point & ~np.roll(is_point, 1)
    lengths = np.add.reduceat(is_point, first, dtype=np.int64)

    xy = np.compress(is_point, pairs, axis=0)
    ink = RawInk(xy * (1, -1) if options.y_up else xy, opens[is_point], lengths)
    # The tag is a GB code stored as an integer, so its trail byte comes first.
    labels = [decode_label(data[offset + 5 : offset + 1 : -1]) for offset in offsets.tolist()]
    return Samples(ink, labels, [casia_writer(source)] * len(labels))


def _record_offsets(data: bytes, source: str) -> Int[np.ndarray, " records"]:
    offsets: list[int] = []
    offset, total = 0, len(data)
    while offset < total:
        size = data[offset] | data[offset + 1] << 8 if offset + 1 < total else _SMALLEST
        sane = size >= _SMALLEST and size % 4 == 0
        if not sane or data[offset + size - 4 : offset + size] != _END:
            if sane and offset + size > total and (offsets or not apparent_format(data)):
                raise cut_off(source, len(offsets) + 1, offset, total - offset, size)
            raise not_a_record(source, len(offsets) + 1, offset, ".pot", data)
        offsets.append(offset)
        offset += size
    return np.array(offsets, np.int64)

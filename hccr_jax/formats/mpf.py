"""CASIA's .mpf files of ready-made feature vectors.

The header is its own size (i32), "MPF" in 8 bytes, free text, the code's name (20 bytes), its length (i16), the
values' type (20 bytes), the sample count and the dimension (i32 each). Each record is a code, then a vector.
"""

import struct

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats.records import casia_writer, cut_off, decode_label, not_a_record
from hccr_jax.formats.samples import Samples

_TAIL = struct.Struct("<20sh20sii")
_SMALLEST_HEADER = 12 + _TAIL.size


def read_mpf(data: bytes, source: str) -> Samples:
    start = int.from_bytes(data[:4], "little")
    if data[4:7] != b"MPF" or start < _SMALLEST_HEADER:
        raise not_a_record(source, 1, 0, ".mpf", data[:4] if data[4:7] == b"MPF" else data)
    if start > len(data):
        raise cut_off(source, 1, 0, len(data), start)
    _, code_length, kind, count, dimension = _TAIL.unpack_from(data, start - _TAIL.size)
    if (kind := kind.split(b"\0")[0].strip()) != b"unsigned char":
        raise HccrError(f"{source}: its values are of type {kind.decode('latin-1')!r}; only 'unsigned char' is read.")
    size = code_length + dimension
    if not (1 <= code_length <= 4 and dimension > 0 and len(data) <= start + count * size):
        raise HccrError(f"{source}: the header does not describe the file, which is damaged.")
    whole, left = divmod(len(data) - start, size)
    if whole < count:
        raise cut_off(source, whole + 1, len(data) - left, left, size)
    records = np.frombuffer(data, np.uint8, offset=start).reshape(count, size)
    labels = [decode_label(code.tobytes()) for code in records[:, :code_length]]
    return Samples(records[:, code_length:], labels, [casia_writer(source)] * count)

"""What the binary formats share: labels, writers' names and the message for a bad record."""

import functools
import struct
from pathlib import PurePosixPath

import numpy as np
from jaxtyping import Int, UInt8

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.compressed import unpacked_name

_GARBAGE = "\ufffd"  # For CASIA's code FF FF, which marks ink that is no character.


class Fields:
    """Reads a file's little-endian fields one after another."""

    def __init__(self, data: bytes, source: str) -> None:
        self._data, self._source, self.offset = data, source, 0

    def take(self, size: int) -> bytes:
        if (end := self.offset + size) > len(self._data):
            raise HccrError(
                f"{self._source}: the file is cut off at byte {len(self._data)}. Copy or download it again."
            )
        taken, self.offset = self._data[self.offset : end], end
        return taken

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def shorts(self, width: int) -> Int[np.ndarray, "count width"]:
        return np.frombuffer(self.take(2 * width * self.number(2)), "<u2").reshape(-1, width)

    def text(self, count: int, width: int) -> str:
        """So many GB codes, of `width` bytes each."""
        codes = self.take(count * width)
        return "".join(decode_label(codes[at : at + width]) or _GARBAGE for at in range(0, len(codes), width or 1))


@functools.lru_cache(maxsize=2**15)
def decode_label(code: bytes, encoding: str = "gb18030") -> str:
    """The text of a code that is lead byte first, with any NUL padding. Empty if the bytes are no such code."""
    try:
        return code.replace(b"\0", b"").decode(encoding)
    except UnicodeDecodeError:
        return ""


def casia_writer(source: str) -> str:
    """The writer in a file's name: 1001 for both 1001.pot and 1001-c.pot."""
    return PurePosixPath(unpacked_name(source).replace("\\", "/")).stem.split("-")[0]


def cut_off(source: str, record: int, offset: int, left: int, size: int) -> HccrError:
    cause = f"the file is cut off, with {left} of the record's {size} bytes. Copy or download it again"
    return HccrError(f"{source}: record {record} at byte {offset}: {cause}.")


def not_a_record(source: str, record: int, offset: int, suffix: str, data: bytes) -> HccrError:
    other = apparent_format(data) if record == 1 else None
    advice = f"It looks like a {other} file: rename it" if other else "The file is damaged, or in another format"
    return HccrError(f"{source}: record {record} at byte {offset}: this is not a {suffix} record. {advice}.")


def apparent_format(data: bytes) -> str | None:
    """The format that a file's first bytes suggest."""

    def number(start: int, stop: int) -> int:
        return int.from_bytes(data[start:stop], "little")

    signs = {
        ".pot": number(0, 2) >= 12 and data[number(0, 2) - 4 : number(0, 2)] == b"\xff" * 4,
        ".gnt": number(0, 4) == 10 + number(6, 8) * number(8, 10),
        ".hgu1": data.startswith(b"HGU1"),
        ".mpf": data[4:7] == b"MPF",
        ".wptt": data[4:8] == b"WPTT",
        ".dgrl": data[4:7] == b"DGR",
        ".zip": data.startswith(b"PK\3\4"),
    }
    return next((suffix for suffix in reversed(signs) if signs[suffix]), None)


def record_header(layout: struct.Struct, data: bytes, offset: int, source: str, record: int) -> tuple:
    if offset + layout.size > len(data):
        raise cut_off(source, record, offset, len(data) - offset, layout.size)
    return layout.unpack_from(data, offset)


def record_pixels(
    data: bytes, offset: int, header: int, shape: tuple[int, int], source: str, record: int
) -> UInt8[np.ndarray, "height width"]:
    count = shape[0] * shape[1]
    if offset + header + count > len(data):
        raise cut_off(source, record, offset, len(data) - offset, header + count)
    limits.check_limit(count, limits.PIXELS, "pixels", f"{source}: record {record}")
    return np.frombuffer(data, np.uint8, count, offset + header).reshape(shape)

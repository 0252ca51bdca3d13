"""Single files packed by gzip, bzip2 or xz. They are known by content: browsers unpack a file and keep its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import IO, Any

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)


def unpacked_name(name: str) -> str:
    return re.sub(r"(?i)\.(gz|gzip|bz2|bzip2|xz)$", "", name)


def is_packed(data: bytes) -> bool:
    return _opener(data) is not None


def unpacked(data: bytes, source: str, limit: int = limits.FILE_BYTES, what: str = "bytes") -> bytes:
    """The content, whether or not it is packed."""
    if (opener := _opener(data)) is None:
        return data
    try:
        with opener(io.BytesIO(data)) as file:
            content = file.read(min(limits.most_unpacked(len(data)), limit) + 1)
    except _ERRORS as error:
        raise HccrError(f"{source}: the file is cut off or damaged ({error}). Copy or download it again.") from error
    limits.check_expansion(len(content), len(data), source)
    limits.check_limit(len(content), limit, what, source)
    return content


def unpacked_start(file: IO[bytes], size: int) -> bytes:
    """The first bytes of a file's content, as far as they can be unpacked."""
    if (opener := _opener(start := file.read(size))) is None:
        return start
    file.seek(0)
    content = b""
    try:
        with opener(file) as inner:
            while len(content) < size and (more := inner.read1(size - len(content))):
                content += more
    except _ERRORS:
        pass
    return content


def _opener(data: bytes) -> Callable[..., Any] | None:
    return next((opener for magic, opener in _OPENERS.items() if re.match(magic, data)), None)

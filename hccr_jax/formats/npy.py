"""A character, or a batch of them, as a NumPy file. An array of objects is a pickle: it is refused."""

import io
import math
import warnings

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats.options import AS_WRITTEN, ReadOptions
from hccr_jax.formats.samples import Samples
from hccr_jax.formats.strokes import samples_from_objects


def read_npy(data: bytes, source: str, options: ReadOptions = AS_WRITTEN) -> Samples:
    shape, dtype, left = _header(data, source)
    if dtype.hasobject:
        raise HccrError(f"{source}: it holds pickled objects, which are never opened. Save its strokes as JSON.")
    if not _is_ink(shape, dtype):
        raise HccrError(
            f"{source}: {dtype}{list(shape)} is not an array of points, such as N x 3 or strokes x points x 2. "
            "Save images as PNG, or give the array in Python."
        )
    if math.prod(shape) * dtype.itemsize > left:
        raise HccrError(f"{source}: the file is cut off. Copy or download it again.")
    array = np.load(io.BytesIO(data), allow_pickle=False)
    samples = enumerate(array if array.ndim == 4 else [array], 1)
    return samples_from_objects(source, ((f"{source}: sample {number}", each) for number, each in samples), options)


def holds_ink(start: bytes) -> bool:
    try:
        return _is_ink(*_header(start, "")[:2])
    except HccrError:
        return False


def _is_ink(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    if dtype.kind not in "iuf" or not 2 <= len(shape) <= 4 or min(shape) < 1:
        return False
    may_be_colours = len(shape) > 2 and min(shape[-3:-1]) >= 28
    return shape[-1] == 2 or (3 <= shape[-1] <= 5 and not may_be_colours)


def _header(data: bytes, source: str) -> tuple[tuple[int, ...], np.dtype, int]:
    """The shape, the type and how many bytes follow."""
    file, formats = io.BytesIO(data), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            read = {(1, 0): formats.read_array_header_1_0, (2, 0): formats.read_array_header_2_0}
            shape, _, dtype = read[formats.read_magic(file)](file)
    except Exception as error:  # NumPy evaluates the header as a literal, which raises many kinds.
        raise HccrError(f"{source}: this is not a NumPy file, or it is damaged.") from error
    return shape, dtype, len(data) - file.tell()

"""MNIST's idx files, plain or gzipped: two zero bytes, a type, a rank, big-endian sizes, then the values."""

import math

import numpy as np
from jaxtyping import UInt8

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.compressed import unpacked
from hccr_jax.formats.records import cut_off
from hccr_jax.formats.samples import Samples, Scans

_BYTES = 0x08


def read_idx(data: bytes, source: str, labels: tuple[bytes, str] | None = None) -> Samples:
    """Images, light on black. `labels` is the content and the name of their label file; a label is its number."""
    images = _array(data, source, rank=3)
    names = [""] * len(images)
    limits.check_limit(math.prod(images.shape[1:]), limits.PIXELS, "pixels", source)
    if labels:
        names = list(map(str, _array(*labels, rank=1).tolist()))
        if len(names) != len(images):
            raise HccrError(f"{source}: it has {len(images):,} images, but {labels[1]} has {len(names):,} labels.")
    return Samples(Scans(list(images), paper=0), names, [""] * len(images))


def _array(data: bytes, source: str, rank: int) -> UInt8[np.ndarray, "records *shape"]:
    data = unpacked(data, source)
    start = 4 + 4 * rank
    shape = [int.from_bytes(data[at : at + 4], "big") for at in range(4, start, 4)]
    size = math.prod(shape[1:])
    if data[:4] != bytes([0, 0, _BYTES, rank]) or len(data) < start or not size or len(data) > start + shape[0] * size:
        raise HccrError(f"{source}: this is not an idx file of {'images' if rank == 3 else 'labels'}.")
    whole, left = divmod(len(data) - start, size)
    if whole < shape[0]:
        raise cut_off(source, whole + 1, len(data) - left, left, size)
    if not whole:
        raise HccrError(f"{source}: the file is empty.")
    return np.frombuffer(data, np.uint8, offset=start).reshape(shape)

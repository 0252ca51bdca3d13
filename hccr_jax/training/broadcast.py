"""Only process 0 touches the workdir. The others get what it read over the network.

A shared file system may take a minute to show one host another's new file, and a bucket's client may never do so.
"""

import io
import json
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from hccr_jax.errors import HccrError
from hccr_jax.training.cluster import is_leader
from hccr_jax.training.retries import retried

T = TypeVar("T")

_ARRAY = "@array"


def from_leader(action: Callable[[], T]) -> T:
    """Runs the action on process 0, with retries, and gives every process its result or its error.

    The result is made of dictionaries, lists, NumPy arrays and JSON's values. Every process must call this.
    """
    if jax.process_count() == 1:
        return retried(action)
    content = b""
    if is_leader():
        try:
            content = _encode({"result": retried(action)})
        except (HccrError, OSError) as error:
            content = _encode({"error": str(error)})
    size = int(multihost_utils.broadcast_one_to_all(np.int32(-(-len(content) // 4))))
    words = np.frombuffer(content.ljust(4 * size, b"\0"), np.int32)
    message = _decode(np.asarray(multihost_utils.broadcast_one_to_all(words)).tobytes())
    if "error" in message:
        raise HccrError(message["error"])
    return message["result"]


def _encode(message: Any) -> bytes:
    """A line of JSON, then the bytes of its arrays. Nothing is pickled."""
    arrays = io.BytesIO()

    def set_aside(array: Any) -> dict[str, Any]:
        array, start = np.asarray(array), arrays.tell()
        arrays.write(array.tobytes())
        return {_ARRAY: [array.dtype.name, array.shape, start, arrays.tell()]}

    return json.dumps(message, default=set_aside).encode() + b"\n" + arrays.getvalue()


def _decode(content: bytes) -> Any:
    text, _, arrays = content.partition(b"\n")

    def put_back(fields: dict[str, Any]) -> Any:
        if _ARRAY not in fields:
            return fields
        kind, shape, start, end = fields[_ARRAY]
        return np.frombuffer(arrays[start:end], jax.numpy.dtype(kind)).reshape(shape).copy()

    return json.loads(text, object_hook=put_back)

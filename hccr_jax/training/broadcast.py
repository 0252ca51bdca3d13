"""Only process 0 touches the workdir. The others get what it read over the network.

A shared file system may take a minute to show one host another's new file, and a bucket's client may never do so.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from flax.serialization import msgpack_restore, msgpack_serialize
from jax.experimental import multihost_utils

from hccr_jax.errors import HccrError
from hccr_jax.training.cluster import is_leader
from hccr_jax.training.retries import retried

T = TypeVar("T")


def from_leader(action: Callable[[], T]) -> T:
    """Runs the action on process 0, with retries, and gives every process its result or its error.

    The result is made of dictionaries, lists, NumPy arrays and JSON's values. Every process must call this.
    """
    if jax.process_count() == 1:
        return retried(action)
    content = b""
    if is_leader():
        try:
            content = msgpack_serialize({"result": retried(action)}, in_place=True)
        except (HccrError, OSError) as error:
            content = msgpack_serialize({"error": str(error).encode(errors="backslashreplace").decode()})
    size = int(multihost_utils.broadcast_one_to_all(np.int32(len(content))))
    words = np.frombuffer(content.ljust(size + -size % 4, b"\0"), np.int32)
    message = msgpack_restore(np.asarray(multihost_utils.broadcast_one_to_all(words)).tobytes()[:size])
    if "error" in message:
        raise HccrError(message["error"])
    return message["result"]

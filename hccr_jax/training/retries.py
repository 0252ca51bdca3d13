"""Rides out passing faults of storage, such as a bucket that is briefly unavailable or a stale NFS handle."""

import errno
import logging
import re
import time
from collections.abc import Callable
from typing import TypeVar

logger = logging.getLogger(__name__)

T = TypeVar("T")

PAUSES = (0.1, 1.0, 4.0, 15.0)  # Seconds before each further try.

_LASTING = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.EINVAL}
_LASTING |= {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM}
# TensorStore reports every fault as a ValueError, with its status or the system's message in the text.
_PASSING = re.compile(
    "UNAVAILABLE|DEADLINE_EXCEEDED|ABORTED|Input/output error|Stale file handle|[Tt]imed out|Connection |Too many open"
)


def causes(error: BaseException | None) -> list[BaseException]:
    """An error, and those that it was raised from."""
    return [] if error is None else [error, *causes(error.__cause__)]


def is_passing(error: BaseException) -> bool:
    """Whether the same call might work a moment later."""
    root = causes(error)[-1]
    if isinstance(root, OSError):
        return root.errno not in _LASTING and not isinstance(root, FileNotFoundError | PermissionError)
    return bool(_PASSING.search(str(root)))


def retried(action: Callable[[], T]) -> T:
    """The action's result. After a passing fault it is called again, so it must be safe to repeat."""
    for pause in PAUSES:
        try:
            return action()
        except Exception as error:
            if not is_passing(error):
                raise
            logger.warning("Storage failed (%s). Trying again in %g s", str(causes(error)[-1])[:200], pause)
            time.sleep(pause)
    return action()

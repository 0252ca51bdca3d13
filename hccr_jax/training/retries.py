"""Rides out passing faults of storage, such as a bucket that is briefly unavailable or a stale NFS handle."""

import errno
import logging
import re
import time
from collections.abc import Callable
from typing import TypeVar

from hccr_jax.errors import HccrError

logger = logging.getLogger(__name__)

T = TypeVar("T")

PAUSES = (0.1, 1.0, 4.0, 15.0)  # Seconds before each further try.

_LASTING = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.EINVAL}
_LASTING |= {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM}
# TensorStore reports every fault as a ValueError, with its status or the system's message in the text.
_PASSING = re.compile(
    "UNAVAILABLE|DEADLINE_EXCEEDED|ABORTED|Input/output error|Stale file handle|[Tt]imed out|Connection |Too many open"
)


def root_cause(error: BaseException) -> BaseException:
    """The first of the errors that this one was raised from."""
    return root_cause(error.__cause__) if error.__cause__ else error


def is_bucket_fault(error: BaseException) -> bool:
    """Whether this is an error of a bucket's client, which is seldom an OSError."""
    return type(error).__module__.startswith(("gcsfs.", "aiohttp.", "google.auth."))


def retried(action: Callable[[], T]) -> T:
    """The action's result. After a passing fault it is called again, so it must be safe to repeat."""
    pauses = iter(PAUSES)
    while True:
        try:
            return action()
        except Exception as error:
            cause = root_cause(error)
            if _is_passing(cause) and (pause := next(pauses, None)) is not None:
                logger.warning("Storage failed (%.200s). Trying again in %g s", cause, pause)
                time.sleep(pause)
            elif is_bucket_fault(cause):
                raise HccrError(f"The bucket failed ({cause!s:.200}). Once it works, run the command again.") from error
            else:
                raise


def _is_passing(cause: BaseException) -> bool:
    if isinstance(cause, OSError):
        return cause.errno not in _LASTING and not isinstance(cause, FileNotFoundError | PermissionError)
    return is_bucket_fault(cause) or bool(_PASSING.search(str(cause)))

"""A data set's folder in the cache: opened if it is whole, and otherwise built first, under a lock."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

import filelock

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError

logger = logging.getLogger(__name__)


def open_or_build(folder: Path, read: Callable[[], Dataset], write: Callable[[], None]) -> Dataset | None:
    """What `read` finds in the folder. If it fails, `write` first fills the folder afresh.

    Returns:
        The data set. None, after a warning, if the cache cannot be written or its file system has no locks.
    """
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            try:
                return read()
            except (HccrError, OSError, ValueError, LookupError, TypeError, EOFError):  # Absent, damaged or stale.
                _build(folder, write)
                return read()
    except (OSError, NotImplementedError) as error:
        logger.warning("Cannot cache in %s (%s), so the data stays in memory. See HCCR_CACHE.", folder.parent, error)
        return None


def _build(folder: Path, write: Callable[[], None]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        write()
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise

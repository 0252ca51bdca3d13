"""A plugin for tests with two processes. It gives them the faults of a cluster's storage.

Process 1 is told of no file in the workdir, as behind a stale cache. Process 0 fails in its first reads of a
checkpoint, and in its first save.
"""

import errno
import sys

import jax
import orbax.checkpoint as ocp

from hccr_jax.training import retries
from hccr_jax.training.workdir import Workdir


def failing(owner, name, times):
    real, calls = getattr(owner, name), []

    def call(*arguments, **options):
        calls.append(1)
        if len(calls) <= times:
            print(f"injected into {name}", file=sys.stderr)
            raise OSError(errno.EIO, "Input/output error")
        return real(*arguments, **options)

    setattr(owner, name, call)


retries.PAUSES = (0, 0, 0)
if jax.process_index():
    init = Workdir.__init__
    Workdir.__init__ = lambda self, path: init(self, f"{path}-unseen")
else:
    failing(ocp.PyTreeCheckpointHandler, "restore", 3)
    failing(ocp.CheckpointManager, "save", 1)

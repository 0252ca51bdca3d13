"""Several processes that train as one. With a single process, everything here is trivial."""

import contextlib
import dataclasses
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


@dataclasses.dataclass(frozen=True)
class Cluster:
    """Either a coordinator with a process count and this process's number, or `detect`."""

    coordinator: str | None = None  # HOST:PORT of process 0.
    processes: int | None = None
    process_id: int | None = None
    detect: bool = False  # Asks Slurm, Open MPI or Cloud TPU's metadata server. Never the default.
    timeout: int | None = None  # Seconds to wait for the others, at the start or when one is silent. None: JAX's own.

    def join(self) -> None:
        """Call it before JAX computes anything. Afterwards only process 0 reports progress."""
        given = [value is not None for value in (self.coordinator, self.processes, self.process_id)]
        if not self.detect and not any(given):
            return
        if not self.detect and not all(given):
            raise HccrError("--coordinator, --processes and --process-id go together.")
        if self.coordinator is not None and not self.coordinator.rpartition(":")[2].isdecimal():
            raise HccrError(f"--coordinator should be HOST:PORT, not {self.coordinator!r}.")
        if self.processes is not None and not 0 <= (self.process_id or 0) < self.processes:
            raise HccrError(f"--process-id should be from 0 to {self.processes - 1}, not {self.process_id}.")
        local = (self.coordinator or "").rpartition(":")[0] in _LOOPBACK
        waits = ("initialization_timeout", "heartbeat_timeout_seconds") if self.timeout else ()
        patience: dict[str, Any] = dict.fromkeys(waits, self.timeout)
        # Left on, JAX's own SIGTERM handler would keep a run alive outside its training loop.
        jax.config.update("jax_enable_preemption_service", False)
        jax.distributed.initialize(
            self.coordinator,
            self.processes,
            self.process_id,
            cluster_detection_method=None if self.detect else "deactivate",
            coordinator_bind_address=self.coordinator if local else None,  # By default, every interface.
            **patience,
        )
        if not is_leader():
            logging.getLogger("hccr_jax").setLevel(logging.ERROR)


def is_leader() -> bool:
    """The one process that writes the workdir's own files."""
    return jax.process_index() == 0


def own_slice(count: int) -> slice:
    """This process's part of so many things. The parts are disjoint, and cover them."""
    index, processes = jax.process_index(), jax.process_count()
    return slice(count * index // processes, count * (index + 1) // processes)


def gather(value: np.ndarray) -> np.ndarray:
    """Every process's value, stacked. All wait until all have called it."""
    return np.asarray(value)[None] if jax.process_count() == 1 else multihost_utils.process_allgather(value)


def on_any(flag: bool) -> bool:
    return bool(gather(np.array(flag)).any())


def wait_for_all() -> None:
    on_any(False)


def shared_ranks(classifier: Classifier, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, " samples"]:
    """`Classifier.ranks`, with each sample scored by one process."""
    ranks, own = np.zeros(len(dataset), np.int32), own_slice(len(dataset))
    ranks[own] = classifier.ranks(dataset.select(own), passes)
    return gather(ranks).sum(axis=0, dtype=np.int32)


@contextlib.contextmanager
def leaving_on_error() -> Iterator[None]:
    """In a cluster an error ends the process at once. A normal exit would wait for the others, who wait for it."""
    try:
        yield
    except (HccrError, OSError) as error:
        if not jax.distributed.is_initialized():
            raise
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not jax.distributed.is_initialized():
            raise
        cause = str(error).splitlines()[0][:300]
        print(f"error: a step failed; another process may have ended ({cause}).", file=sys.stderr, flush=True)
        os._exit(1)

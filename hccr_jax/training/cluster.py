"""Several processes that train as one. With a single process, everything here is trivial."""

import contextlib
import dataclasses
import logging
import os
import re
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.models.classifier import Classifier
from hccr_jax.training.testing import centre_ranks, ranks_of

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_LOST_PEER = re.compile("(?i)gloo|nccl|collective|coordination|heartbeat|connection|socket|barrier|rendezvous")


@dataclasses.dataclass(frozen=True)
class Cluster:
    """Either a coordinator with a process count and this process's number, or `detect`."""

    coordinator: str | None = None  # HOST:PORT of process 0.
    processes: int | None = None
    process_id: int | None = None
    detect: bool = False  # Asks Slurm, Open MPI or Cloud TPU's metadata server. Never the default.
    timeout: int | None = None  # Seconds to wait for the others, at the start or when one is silent. None: JAX's own.
    local_devices: tuple[int, ...] | None = None  # This process's GPUs, where several processes share a machine.

    def join(self) -> None:
        """Connects to the other processes. Call it before JAX computes. Only process 0 then reports progress."""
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
            local_device_ids=self._local_device_ids(local),
            cluster_detection_method=None if self.detect else "deactivate",
            coordinator_bind_address=self.coordinator if local else None,  # By default, every interface.
            **patience,
        )
        if jax.process_count() > 1:
            # Only process 0 writes JAX's cache, so only it would skip compiling. On CPUs its cached step and another's
            # fresh one deadlock, and on GPUs the others wait for ever for its share of the autotuning.
            jax.config.update("jax_enable_compilation_cache", False)
        if not is_leader():
            logging.getLogger("hccr_jax").setLevel(logging.ERROR)

    def _local_device_ids(self, all_on_this_machine: bool) -> list[int] | None:
        """The GPUs that this process opens. None means all, which suits one process on each machine."""
        if self.local_devices is not None:
            return list(self.local_devices)
        chosen = {"CUDA_VISIBLE_DEVICES", "JAX_LOCAL_DEVICE_IDS"} & os.environ.keys()
        several = all_on_this_machine and (self.processes or 1) > 1 and not self.detect
        return [self.process_id or 0] if several and not chosen else None


def is_leader() -> bool:
    """Whether this is the one process that writes the workdir's files."""
    return jax.process_index() == 0


def process_slice(count: int) -> slice:
    """This process's part of so many things. The parts are disjoint, and cover them."""
    index, processes = jax.process_index(), jax.process_count()
    return slice(count * index // processes, count * (index + 1) // processes)


def gather(value: np.ndarray) -> np.ndarray:
    """Every process's value, stacked. All wait until all have called it."""
    return np.asarray(value)[None] if jax.process_count() == 1 else multihost_utils.process_allgather(value)


def check_batch_size(batch_size: int) -> None:
    if spare := batch_size % (devices := jax.device_count()):
        nearest = " or ".join(str(size) for size in (batch_size - spare, batch_size - spare + devices) if size)
        raise HccrError(f"train.batch_size, {batch_size}, does not split over {devices} devices. Set it to {nearest}.")


def shared_ranks(classifier: Classifier, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, " samples"]:
    """`ranks_of`, with each sample scored by one process. Where each point has a label, each has a rank."""
    if classifier.config.features.kind == "page":
        return centre_ranks(classifier, dataset)
    targets = dataset.targets(slice(None))
    ranks, part = np.zeros(targets.shape, np.int32), process_slice(len(dataset))
    ranks[part] = ranks_of(classifier, dataset.select(part), passes)
    return gather(ranks).sum(axis=0, dtype=np.int32)[targets >= 0]


@contextlib.contextmanager
def leaving_on_error() -> Iterator[None]:
    """In a cluster an error ends the process at once. A normal exit would wait for the others, who wait for it."""
    try:
        yield
    except Exception as error:
        message = _explain(error)
        if not jax.distributed.is_initialized():
            if message and not isinstance(error, HccrError | OSError):
                raise HccrError(message) from error
            raise
        print(f"error: {message}" if message else traceback.format_exc(), file=sys.stderr, flush=True)
        os._exit(1)


def _explain(error: Exception) -> str | None:
    """One line for a fault that the user can act on. Anything else keeps its traceback."""
    if isinstance(error, HccrError | OSError):
        return str(error)
    if not isinstance(error, jax.errors.JaxRuntimeError | ValueError):
        return None
    cause = (str(error).splitlines() or [""])[0][:300]
    if "RESOURCE_EXHAUSTED" in cause:
        return f"a device ran out of memory. Lower train.batch_size, or use more devices ({cause})."
    if jax.distributed.is_initialized() and _LOST_PEER.search(str(error)):
        return f"a step failed; another process may have ended ({cause})."
    return None

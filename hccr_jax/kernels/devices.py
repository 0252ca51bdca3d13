"""Data parallelism: a copy of the weights on each device, and each batch split among them."""

import functools
from collections.abc import Sequence

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from hccr_jax.kernels.xla import on_cpu


def on_one_cpu() -> bool:
    """Whether to take the routes that put the sites before the batch.

    They merge the batch axis into a later one. If the batch were split, XLA would first gather it on every device.
    """
    return on_cpu() and jax.device_count() == 1


def shardings(devices: Sequence[jax.Device]) -> tuple[NamedSharding, NamedSharding]:
    """A copy on each of these devices, and a batch split across them, process by process."""
    return _shardings(tuple(sorted(devices, key=lambda device: device.process_index)))


@functools.cache
def _shardings(devices: tuple[jax.Device, ...]) -> tuple[NamedSharding, NamedSharding]:
    mesh = Mesh(np.array(devices), ("data",))
    return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("data"))

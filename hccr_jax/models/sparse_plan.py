"""What the host works out before a forward pass: random pooling windows, and the tables of sparse execution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Int

from hccr_jax.features.featuriser import Features
from hccr_jax.features.maps import SparseMaps
from hccr_jax.kernels.devices import on_one_cpu
from hccr_jax.kernels.sparse import gathers_inputs
from hccr_jax.kernels.sparse_indices import (
    Capacities,
    Tables,
    Windows,
    active_sites,
    build_tables,
    choose_capacities,
    snug_capacities,
)
from hccr_jax.models.architecture import AnyArchitecture, Architecture
from hccr_jax.models.notation import Convolution, MaxPool, StochasticPool
from hccr_jax.models.stochastic_pooling import draw_starts


class Plan(NamedTuple):
    starts: dict[int, Int[ArrayLike, "2 _"]]  # The windows of each stochastic pooling, by layer position.
    tables: Tables | None = None  # None for dense execution.


class Planner:
    """Makes plans for one architecture. It remembers the table sizes that it has used, to bound recompilation."""

    def __init__(self, architecture: AnyArchitecture, execution: str) -> None:
        self.sparse = architecture.sparse_layers > 0 and (
            execution == "sparse" or (execution == "auto" and on_one_cpu())
        )
        self.capacities: list[Capacities] = []
        # A registered module has no layers that need a plan.
        self._architecture = architecture if isinstance(architecture, Architecture) else Architecture((), (1,), 1)

    def __call__(self, features: Features | None, rng: np.random.Generator, shared_threshold: bool) -> Plan:
        """Dense execution needs no `features`, so it never waits for the device."""
        starts = self._starts(rng, shared_threshold)
        if not (self.sparse and isinstance(features, SparseMaps)):
            return Plan(dict(starts))
        index, windows = np.asarray(features.rows), self._windows(starts)
        active = active_sites(index, windows)
        capacities = choose_capacities(_rows_needed(active, 1), len(index), self.capacities)
        return Plan(dict(starts), build_tables(index, features.values.shape[1], windows, active, capacities))

    def expect(self, batches: Sequence[Features], rng: np.random.Generator, snug: bool = False) -> None:
        """Sizes the tables for the mean of these batches.

        A spare row costs as much as a used one. So `snug` adds smaller tables for the batches that fit them.
        """
        if indices := [np.asarray(features.rows) for features in batches if isinstance(features, SparseMaps)]:
            active = active_sites(np.concatenate(indices), self._windows(self._starts(rng, True)))
            usual, batch_size = _rows_needed(active, len(indices)), len(indices[0])
            choose_capacities(usual, batch_size, self.capacities)
            if snug:
                self.capacities.insert(0, snug_capacities(usual, batch_size))

    def _starts(self, rng: np.random.Generator, shared_threshold: bool) -> dict[int, np.ndarray]:
        shapes = self._architecture.shapes
        return {
            at: np.stack([draw_starts(shapes[at][0], shapes[at + 1][0], shared_threshold, rng) for _ in "yx"])
            for at, layer in enumerate(self._architecture.layers)
            if isinstance(layer, StochasticPool)
        }

    def _windows(self, starts: dict[int, np.ndarray]) -> list[Windows]:
        architecture, windows = self._architecture, []
        for at, layer in enumerate(architecture.layers[: architecture.sparse_layers]):
            steps = np.arange(architecture.shapes[at + 1][0])
            match layer:
                case Convolution(channels, size):
                    inverted = not gathers_inputs(architecture.shapes[at][-1], channels)
                    windows.append(Windows(size, steps, steps, inverted))
                case MaxPool(size):
                    windows.append(Windows(size, size * steps, size * steps))
                case _:
                    windows.append(Windows(2, starts[at][0], starts[at][1]))
        return windows


def _rows_needed(active: Sequence[np.ndarray], batches: int) -> list[int]:
    return [1 + int(np.count_nonzero(layer)) // batches for layer in active]

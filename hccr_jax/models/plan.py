"""What the host works out before a forward pass: random pooling windows, and the tables of sparse execution."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Int

from hccr_jax.cpu import on_cpu
from hccr_jax.features.featuriser import Features
from hccr_jax.features.maps import SparseMaps
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.notation import Convolution, MaxPool, StochasticPool
from hccr_jax.models.stochastic_pooling import draw_starts
from hccr_jax.models.tables import Capacities, Tables, Windows, active_sites, build_tables, choose_capacities


class Plan(NamedTuple):
    starts: dict[int, Int[ArrayLike, "2 _"]]  # The windows of each stochastic pooling, by layer position.
    tables: Tables | None = None  # None for dense execution.


class Planner:
    """Makes plans for one architecture. It remembers the table sizes that it has used, to bound recompilation."""

    def __init__(self, architecture: Architecture, execution: str) -> None:
        self.sparse = architecture.sparse_layers > 0 and (execution == "sparse" or (execution == "auto" and on_cpu()))
        self.capacities: list[Capacities] = []
        self._architecture = architecture

    def __call__(self, features: Features | None, rng: np.random.Generator, shared_threshold: bool) -> Plan:
        """Dense execution needs no `features`, so it never waits for the device."""
        shapes = self._architecture.shapes
        starts = {
            at: np.stack([draw_starts(shapes[at][0], shapes[at + 1][0], shared_threshold, rng) for _ in "yx"])
            for at, layer in enumerate(self._architecture.layers)
            if isinstance(layer, StochasticPool)
        }
        if not (self.sparse and isinstance(features, SparseMaps)):
            return Plan(dict(starts))
        windows = [self._windows(at, starts) for at in range(self._architecture.sparse_layers)]
        return Plan(dict(starts), self._tables(features, windows))

    def _windows(self, at: int, starts: dict[int, np.ndarray]) -> Windows:
        steps = np.arange(self._architecture.shapes[at + 1][0])
        match self._architecture.layers[at]:
            case Convolution(kernel=size):
                return Windows(size, steps, steps)
            case MaxPool(size):
                return Windows(size, size * steps, size * steps)
        return Windows(2, *starts[at])

    def _tables(self, maps: SparseMaps, windows: list[Windows]) -> Tables:
        index = np.asarray(maps.rows)
        active = active_sites(index, windows)
        capacities = choose_capacities(
            [1 + int(np.count_nonzero(layer)) for layer in active], len(index), self.capacities
        )
        return build_tables(index, maps.values.shape[1], windows, active, capacities)

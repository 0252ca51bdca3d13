"""What `sampling.source` held, for programs that still import it. `sampling.DropSample` takes its place."""

from typing import Any, NamedTuple

import grain
import numpy as np
from jaxtyping import Int

from hccr_jax.data.dataset import Dataset
from hccr_jax.features.inputs import Inputs
from hccr_jax.sampling.sampler import Ids, Sampler


class Batch(NamedTuple):
    inputs: Inputs
    labels: Int[np.ndarray, " batch"]


class DrawnIds(grain.IterDataset):
    """An endless stream of batches of sample ids, which follows the sampler's feedback.

    It may run at most `sampler.lag` batches ahead of that feedback. Never put it under process prefetch: the worker
    would draw from a copy of the quotas that no feedback reaches.
    """

    def __init__(self, sampler: Sampler) -> None:
        super().__init__()
        self._sampler = sampler

    def __iter__(self) -> grain.DatasetIterator:
        return _Iterator(self._sampler)


class _Iterator(grain.DatasetIterator):
    """Its state is only a step. The quotas are too large for Grain's JSON, so they are saved with the model."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__()
        self._sampler, self._step = sampler, sampler.step

    def __next__(self) -> Ids:
        ids = self._sampler.batch(self._step)
        self._step += 1
        return ids

    def get_state(self) -> dict[str, Any]:
        return {"step": self._step}

    def set_state(self, state: dict[str, Any]) -> None:
        self._step = state["step"]


def batches(dataset: Dataset, sampler: Sampler, points: int, part: slice = slice(None)) -> grain.IterDataset:
    """Every host draws the same batch, and loads only its own `part` of it."""
    return DrawnIds(sampler).map(lambda ids: Batch(dataset.batch(ids[part], points), dataset.labels[ids[part]]))

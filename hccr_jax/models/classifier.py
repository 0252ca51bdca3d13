"""A featuriser, a network and a vocabulary: all that it takes to score samples."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.features.featuriser import Features, Featuriser
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.network import Network, Variables, assemble
from hccr_jax.models.notation import Convolution, StochasticPool
from hccr_jax.models.plan import Plan, Planner

Scores = Float[np.ndarray, "batch classes"]

_BATCH = 96
_VECTOR_BATCH = 480
_SINGLY_UP_TO = 8


class Classifier:
    def __init__(self, config: ConfigDict, vocabulary: Sequence[str], variables: Variables | None = None) -> None:
        """Without `variables` the network is freshly initialised from the config's seed."""
        self.config, self.vocabulary = config, tuple(vocabulary)
        self.featuriser = Featuriser.from_config(config)
        self.architecture = Architecture.from_config(config, self.featuriser.shape, len(self.vocabulary))
        self.variables = Network(self.architecture, config.seed).variables() if variables is None else variables
        self._planner = Planner(self.architecture, config.model.execution)
        self._dense_planner = Planner(self.architecture, "dense")

    @property
    def parameters(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.variables))

    def log_probabilities(self, dataset: Dataset, passes: int | None = None) -> Iterator[Scores]:
        """Scores the samples in order, a batch at a time. Stochastic pooling is averaged over `passes`."""
        for scores in self._passes(_log_probabilities, dataset, passes):
            yield np.logaddexp.reduce(scores, axis=0) - np.float32(np.log(len(scores)))

    def embeddings(self, dataset: Dataset) -> Iterator[Float[np.ndarray, "batch hidden"]]:
        """The vectors that the classifier reads, likewise."""
        for vectors in self._passes(_embed, dataset, None):
            yield vectors.mean(axis=0)

    def ranks(self, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, " samples"]:
        """Where each sample's label stands among its candidates: 0 if it is first."""
        ranks, done = np.empty(len(dataset), np.int32), 0
        for scores in self.log_probabilities(dataset, passes):
            ranks[done : done + len(scores)] = label_ranks(scores, dataset.labels[done : done + len(scores)])
            done += len(scores)
        return ranks

    def _passes(
        self, function: Callable[..., Array], dataset: Dataset, passes: int | None
    ) -> Iterator[Float[np.ndarray, "passes batch _"]]:
        layers = self.architecture.layers
        stochastic = any(isinstance(layer, StochasticPool) for layer in layers)
        passes = (passes or self.config.model.test_passes) if stochastic else 1
        # Only two batch sizes are ever compiled.
        size = _BATCH if any(isinstance(layer, Convolution) for layer in layers) else _VECTOR_BATCH
        size, planner = (1, self._dense_planner) if len(dataset) <= _SINGLY_UP_TO else (size, self._planner)
        variables = self.variables = jax.device_put(self.variables)
        for start in range(0, len(dataset), size):
            ids = np.arange(start, min(start + size, len(dataset)))
            features = self.featuriser(dataset.batch(np.resize(ids, size), self.featuriser.points))
            # Each pass has a seed of its own, so a sample's score does not depend on its batch.
            plans = (planner(features, np.random.default_rng(n), self.config.model.ssmp > 1) for n in range(passes))
            yield np.stack([function(self.architecture, variables, features, plan) for plan in plans])[:, : len(ids)]


def label_ranks(scores: Scores, labels: Int[np.ndarray, " batch"]) -> Int[np.ndarray, " batch"]:
    """Ties go to the earlier class, as in a list of candidates. A score that is not a number comes last."""
    own = scores[np.arange(len(labels)), labels][:, None]
    ahead = (scores > own) | ((scores == own) & (np.arange(scores.shape[1]) < labels[:, None]))
    return np.where(np.isnan(own[:, 0]), scores.shape[1], ahead.sum(axis=1))


def accuracies(ranks: Int[np.ndarray, " samples"]) -> dict[str, Any]:
    return {f"top{n}": float((ranks < n).mean()) for n in (1, 5, 10)}


@functools.partial(jax.jit, static_argnums=0)
def _log_probabilities(
    architecture: Architecture, variables: Variables, features: Features, plan: Plan
) -> Float[Array, "batch classes"]:
    return jax.nn.log_softmax(assemble(architecture, variables)(features, plan))


@functools.partial(jax.jit, static_argnums=0)
def _embed(
    architecture: Architecture, variables: Variables, features: Features, plan: Plan
) -> Float[Array, "batch hidden"]:
    return assemble(architecture, variables).embed(features, plan)

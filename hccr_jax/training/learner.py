"""Runs training steps on the devices, with each batch split across them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.classifier import Classifier
from hccr_jax.models.network import Variables
from hccr_jax.models.plan import Planner
from hccr_jax.runtime import training_compiler_options
from hccr_jax.sampling.source import Batch
from hccr_jax.training.step import (
    Outcome,
    Recipe,
    State,
    distortion_degree,
    featurise,
    initial_state,
    train_step,
    update,
)

_POOLING_STREAM = 3

_degree = jax.jit(distortion_degree, static_argnums=0)
_featurise = jax.jit(featurise, static_argnums=0)


class Learner:
    """Holds the training state, a copy of it on each device."""

    def __init__(self, classifier: Classifier, samples: int) -> None:
        config = self._config = classifier.config
        self._replicated, self._split = _shardings(config.train.batch_size)
        self.recipe = Recipe.create(classifier, samples)
        self.planner = Planner(classifier.architecture, config.model.execution)
        self.restore(initial_state(self.recipe, classifier.variables, config.seed))

    def restore(self, state: State) -> None:
        self.step = int(np.asarray(state.step))
        # Copied, because each step gives up the memory of the state before it.
        self.state: State = jax.device_put(jax.tree.map(np.array, state), self._replicated)

    def size_tables(self, train: Dataset) -> None:
        """Sizes the sparse tables from a fixed batch, so that other seeds and samplers reuse the compiled step."""
        if self.planner.sparse:
            featuriser, step, rng = self.recipe.featuriser, self.state.step, np.random.default_rng(0)
            ids = rng.integers(len(train), size=self._config.train.batch_size)
            inputs = jax.device_put(train.batch(ids, featuriser.points), self._split)
            self.planner(_featurise(featuriser, inputs, _degree(self.recipe, self.state), step, step), rng, True)

    def variables(self) -> Variables:
        """A copy of the network's arrays, which outlives the next step."""
        return jax.tree.map(np.array, self.state.variables)

    def learn(self, batch: Batch) -> Outcome:
        """Starts one step. Under dense execution it returns without waiting for the device."""
        recipe, state, model = self.recipe, self.state, self._config.model
        batch = jax.device_put(batch, self._split)
        rng = np.random.default_rng([self._config.seed, _POOLING_STREAM, self.step])
        shared = model.ssmp == 2 or (model.ssmp == 3 and self.step >= model.ssmp_switch_at * recipe.steps)
        if self.planner.sparse:
            features = _featurise(recipe.featuriser, batch.inputs, _degree(recipe, state), state.seed, state.step)
            plan = self.planner(features, rng, shared)
            self.state, outcome = _compiled(update, self._replicated)(recipe, state, features, batch.labels, plan)
        else:
            plan = self.planner(None, rng, shared)
            self.state, outcome = _compiled(train_step, self._replicated)(recipe, state, batch, plan)
        self.step += 1
        return outcome


def compile_featuriser(config: ConfigDict) -> None:
    """Compiles the first half of a sparse step. It needs no data, so it can go on while the data is being read."""
    featuriser = Featuriser.from_config(config)
    if Planner(Architecture.from_config(config, featuriser.shape, classes=2), config.model.execution).sparse:
        replicated, split = _shardings(config.train.batch_size)
        inputs = jax.device_put(np.zeros((config.train.batch_size, featuriser.points, 3), np.float32), split)
        _featurise(featuriser, inputs, *jax.device_put((np.float32(0), np.int32(0), np.int32(0)), replicated))


def _shardings(batch_size: int) -> tuple[NamedSharding, NamedSharding]:
    """A copy on each device, and a batch split across them."""
    if batch_size % jax.device_count():
        raise HccrError(f"train.batch_size, {batch_size}, does not split over {jax.device_count()} devices.")
    mesh = Mesh(np.array(jax.devices()), ("data",))
    return NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, PartitionSpec("data"))


@functools.cache
def _compiled(step: Callable[..., Any], outputs: NamedSharding) -> Callable[..., tuple[State, Outcome]]:
    options = training_compiler_options()
    return jax.jit(step, static_argnums=0, donate_argnums=1, out_shardings=outputs, compiler_options=options)

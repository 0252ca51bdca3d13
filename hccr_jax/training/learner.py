"""Runs training steps on the devices, with each batch split across them."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding
from jaxtyping import Bool
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.features.featuriser import Features, Featuriser
from hccr_jax.features.inputs import Inputs
from hccr_jax.kernels.devices import on_one_cpu, shardings
from hccr_jax.kernels.xla import compiler_options
from hccr_jax.models.architecture import AnyArchitecture
from hccr_jax.models.classifier import Classifier, architecture_for, planner_for
from hccr_jax.models.sparse_plan import Plan, Planner
from hccr_jax.models.trained import Variables
from hccr_jax.training.cluster import check_batch_size
from hccr_jax.training.input_pipeline import Batch
from hccr_jax.training.step import (
    Outcome,
    Recipe,
    State,
    assess,
    distortion_degree,
    featurise,
    initial_state,
    train_step,
    update,
)

logger = logging.getLogger(__name__)

_POOLING_STREAM = 3
_SIZING_BATCHES = 8
_SNUG_FROM_STEPS = 2000  # A shorter run would not win back the time to compile a second step.

_degree = jax.jit(distortion_degree, static_argnums=0)


class Learner:
    """Holds the training state, a copy of it on each device."""

    def __init__(self, classifier: Classifier, samples: int, masked: tuple[int, ...] = ()) -> None:
        config = self._config = classifier.config
        self._replicated, self._split = _shardings(config.train.batch_size)
        self.recipe = Recipe.create(classifier, samples, masked)
        self.planner = _planner(config, classifier.architecture)
        _warn_if_needlessly_dense(config)
        self.restore(initial_state(self.recipe, classifier.variables, config.seed))

    def restore(self, state: State) -> None:
        self.step = int(np.asarray(state.step))
        # Copied, because each step gives up the memory of the state before it.
        self.state: State = _placed(jax.tree.map(np.array, state), self._replicated)

    def size_tables(self, train: Dataset) -> None:
        """Sizes the sparse tables from fixed batches, so that other seeds and samplers reuse the compiled step."""
        if self.planner.sparse:
            rng = np.random.default_rng(0)
            ids = rng.integers(len(train), size=(_SIZING_BATCHES, self._config.train.batch_size))
            batches = []
            for seed, each in enumerate(ids):
                inputs = _placed(train.batch(each, self.recipe.featuriser.points), self._split)
                batches.append(self._features(inputs, _placed(np.int32(seed), self._replicated)))
            self.planner.expect(batches, rng, snug=self.recipe.steps >= _SNUG_FROM_STEPS)

    def variables(self) -> Variables:
        """A copy of the network's arrays, or of their moving average. It outlives the next step."""
        return jax.tree.map(np.array, self.state.average or self.state.variables)

    def learn(self, batch: Batch, stop: bool = False) -> Outcome:
        """Starts one step, on this host's part of a batch. Under dense execution it does not wait for the device.

        In a cluster, the outcome's metric "stop" tells every host whether any of them passed `stop`.
        """
        recipe, state = self.recipe, self.state
        batch = _placed(batch, self._split)
        step: Callable[..., Any]
        inputs: tuple[Any, ...]
        if self.planner.sparse:
            features = self._features(batch.inputs, state.seed)
            step, inputs = update, (features, batch.labels, self._plan(features), batch.real, None, batch.weights)
        elif jax.process_count() > 1:
            votes = _placed(np.full(jax.local_device_count(), stop), self._split)
            step, inputs = _voting_step, (batch, self._plan(None), votes)
        else:
            step, inputs = train_step, (batch, self._plan(None))
        self.state, outcome = _compiled(step, self._replicated, recipe.precision)(recipe, state, *inputs)
        self.step += 1
        return outcome

    def assess(self, batch: Batch) -> Outcome:
        """What the next step would make of this batch. Nothing is learnt."""
        batch = _placed(batch, self._split)
        features = self._features(batch.inputs, self.state.seed)
        compiled = _compiled(assess, self._replicated, self.recipe.precision)
        return compiled(self.recipe, self.state, features, batch, self._plan(features))

    def _plan(self, features: Features | None) -> Plan:
        model, rng = self._config.model, np.random.default_rng([self._config.seed, _POOLING_STREAM, self.step])
        shared = model.ssmp == 2 or (model.ssmp == 3 and self.step >= model.ssmp_switch_at * self.recipe.steps)
        return self.planner(features, rng, shared)

    def _features(self, inputs: Inputs, seed: jax.typing.ArrayLike) -> Features:
        return _featuriser()(self.recipe.featuriser, inputs, _degree(self.recipe, self.state), seed, self.state.step)


def compile_featuriser(config: ConfigDict) -> None:
    """Compiles the first half of a sparse step. It needs no data, so it can go on while the data is being read."""
    featuriser = Featuriser.from_config(config)
    if config.features.kind == "signature" and _planner(config, architecture_for(config)).sparse:
        replicated, split = _shardings(config.train.batch_size)
        inputs = jax.device_put(np.zeros((config.train.batch_size, featuriser.points, 3), np.float32), split)
        _featuriser()(featuriser, inputs, *jax.device_put((np.float32(0), np.int32(0), np.int32(0)), replicated))


def _voting_step(
    recipe: Recipe, state: State, batch: Batch, plan: Plan, votes: Bool[jax.Array, " devices"]
) -> tuple[State, Outcome]:
    """`train_step`, with the hosts' vote on stopping. As a program apart, the vote could deadlock with the step."""
    state, outcome = train_step(recipe, state, batch, plan)
    return state, outcome._replace(metrics=outcome.metrics | {"stop": votes.any()})


def _planner(config: ConfigDict, architecture: AnyArchitecture) -> Planner:
    """The config's planner, or in a cluster a dense one: sparse tables need the whole batch on one host."""
    return Planner(architecture, "dense") if jax.process_count() > 1 else planner_for(config, architecture)


def _warn_if_needlessly_dense(config: ConfigDict) -> None:
    model = config.model
    if config.features.kind == "signature" and model.name == "notation" and model.execution != "dense" and on_one_cpu():
        for key in filter(model.get, ("batch_norm", "input_noise")):
            logger.warning("model.%s rules out sparse execution, so training may be several times slower", key)


def _placed(tree: Any, sharding: NamedSharding) -> Any:
    """The arrays, on the devices. Of what is split, each host gives only its own part."""
    if jax.process_count() == 1:
        return jax.device_put(tree, sharding)
    return jax.tree.map(lambda leaf: jax.make_array_from_process_local_data(sharding, leaf), tree)


def _shardings(batch_size: int) -> tuple[NamedSharding, NamedSharding]:
    """The shardings for a copy on each device, and for a batch split across them."""
    check_batch_size(batch_size)
    return shardings(jax.devices())


@functools.cache
def _featuriser() -> Callable[..., Features]:
    return jax.jit(featurise, static_argnums=0, compiler_options=compiler_options())


@functools.cache
def _compiled(step: Callable[..., Any], outputs: NamedSharding, precision: str) -> Callable[..., Any]:
    options, donated = compiler_options(precision), () if step is assess else 1
    return jax.jit(step, static_argnums=0, donate_argnums=donated, out_shardings=outputs, compiler_options=options)

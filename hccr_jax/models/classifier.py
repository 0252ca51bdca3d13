"""A featuriser, a network and a vocabulary: all that it takes to score samples."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from ml_collections import ConfigDict

from hccr_jax.errors import HccrError, located
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.inputs import BatchSource, Inputs
from hccr_jax.kernels.devices import shardings
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.models import compiled
from hccr_jax.models.architecture import AnyArchitecture, Architecture
from hccr_jax.models.model_file import check_shapes, read_model
from hccr_jax.models.module_network import ModuleArchitecture, ModuleNetwork
from hccr_jax.models.network import Network, assemble, initial_variables
from hccr_jax.models.notation import Convolution
from hccr_jax.models.scores import SINGLY_UP_TO, Scores, Vectors, mean_probabilities
from hccr_jax.models.sparse_plan import Planner
from hccr_jax.models.trained import TrainedModel, Variables
from hccr_jax.registry import lookup

_BATCH, _SMALL_MAP_BATCH, _VECTOR_BATCH = 96, 192, 480
_SMALL_MAP = 16


class _Ids(NamedTuple):
    padded: Int[np.ndarray, " batch"]
    real: int  # How many come before the padding.


class Classifier(TrainedModel):
    """A model in JAX: its config's featuriser and network, with their arrays and the names of the classes."""

    def __init__(self, config: ConfigDict, vocabulary: Sequence[str], variables: Variables | None = None) -> None:
        """Without `variables` the network is freshly initialised from the config's seed."""
        self.featuriser = Featuriser.from_config(config)
        self.architecture = architecture_for(config, len(vocabulary))
        variables = initial_variables(self.architecture, config.seed) if variables is None else variables
        super().__init__(config, tuple(vocabulary), variables)
        self._planner = planner_for(config, self.architecture)
        self._dense_planner = Planner(self.architecture, "dense")

    @classmethod
    def of(cls, model: TrainedModel) -> "Classifier":
        """The classifier that runs this model."""
        if isinstance(model, cls):
            return model
        classifier = cls(model.config, model.vocabulary, model.variables)
        classifier.class_means, classifier.notice = model.class_means, model.notice
        return classifier

    @property
    def network(self) -> Network | ModuleNetwork:
        """The network with these weights. Printing it lists its layers, shapes and sizes."""
        return assemble(self.architecture, self.variables)

    def placed_variables(self) -> Variables:
        """The variables, moved to the device on first use."""
        if not all(issubclass(kind, jax.Array) for kind in set(map(type, jax.tree.leaves(self.variables)))):
            self.variables = jax.device_put(self.variables)
        return self.variables

    def log_probabilities(
        self, dataset: BatchSource, passes: int | None = None, redraw: bool = False
    ) -> Iterator[Scores]:
        """The samples' scores in order, a batch at a time.

        Stochastic pooling is averaged over `passes`. Each pass has fixed windows, so a sample's score does not depend
        on its batch. With `redraw`, each batch has windows of its own.
        """
        return map(mean_probabilities, self._passes(compiled.log_probabilities, dataset, passes, redraw))

    def embeddings(self, dataset: BatchSource) -> Iterator[Vectors]:
        """The vectors that the output layer reads, for the samples in order, a batch at a time."""
        if not self.architecture.hidden:
            raise HccrError(f"The model {self.config.model.name!r} has no `embed` and `classify`, so it cannot adapt.")
        for vectors in self._passes(compiled.embed, dataset, None):
            yield vectors.mean(axis=0)

    def classify(self, vectors: Vectors, partial: bool = False) -> Iterator[Scores]:
        """The log probabilities of these embeddings, a batch at a time. `partial` ones may be of first strokes."""
        output = compiled.complete if partial else compiled.classify
        devices, variables, place = self._spread(len(vectors) > _VECTOR_BATCH)
        for ids, count in _batches(len(vectors), devices * _VECTOR_BATCH):
            scores = output(self.architecture, variables, place(vectors[ids].astype(np.float32)))
            yield np.asarray(scores)[:count]

    def point_scores(self, rows: Float[np.ndarray, "batch points 3"]) -> Float[np.ndarray, "batch points classes"]:
        """A segmenter's log probabilities for windows of a line."""
        program = compiled.from_inputs(compiled.log_probabilities, self.featuriser, self.architecture, False)
        return np.asarray(program(self.placed_variables(), rows))

    def logits(self, inputs: Inputs) -> Float[np.ndarray, "batch *sites classes"]:
        """A registered module's outputs for one batch, as they are."""
        program = compiled.from_inputs(compiled.logits, self.featuriser, self.architecture, True)
        return np.asarray(program(self.placed_variables(), inputs))

    def _passes(
        self, forward: compiled.Forward, dataset: BatchSource, passes: int | None, redraw: bool = False
    ) -> Iterator[Float[np.ndarray, "passes batch _"]]:
        architecture = self.architecture
        passes = (passes or self.config.model.test_passes) if architecture.stochastic else 1
        batched = len(dataset) > SINGLY_UP_TO
        planner = self._planner if batched else self._dense_planner
        devices, variables, place = self._spread(batched and not planner.sparse)

        def whole(batch: _Ids) -> np.ndarray:
            program = compiled.from_inputs(forward, self.featuriser, architecture, batched)
            inputs = place(dataset.batch(batch.padded, self.featuriser.points))
            return np.asarray(program(variables, inputs))[None, : batch.real]

        def planned(batch: _Ids) -> np.ndarray:
            features = self.featuriser(place(dataset.batch(batch.padded, self.featuriser.points)))
            seeds = ([n, int(batch.padded[0])] if redraw else [n] for n in range(passes))
            plans = (planner(features, np.random.default_rng(seed), self.config.model.ssmp > 1) for seed in seeds)
            network = compiled.from_features(forward, batched)
            return np.stack([network(architecture, variables, features, plan) for plan in plans])[:, : batch.real]

        batches = _batches(len(dataset), devices * _batch_size(architecture))
        # Two batches at once keep the cores busier than one. A planner must see its batches in order.
        return map(planned, batches) if planner.sparse or architecture.stochastic else prefetched_map(whole, batches)

    def _spread(self, wanted: bool) -> tuple[int, Variables, Callable[[Any], Any]]:
        """How many of this process's devices share each batch, the variables on them, and what places a batch."""
        devices = jax.local_devices()
        if not wanted or len(devices) == 1:
            return 1, self.placed_variables(), lambda batch: batch
        replicated, split = shardings(devices)
        return len(devices), jax.device_put(self.variables, replicated), lambda batch: jax.device_put(batch, split)


def load_model(path: Path) -> Classifier:
    """The classifier in a model file."""
    return checked_classifier(read_model(path), path)


def checked_classifier(model: TrainedModel, path: Path) -> Classifier:
    """The classifier of a model from a file. It refuses arrays that do not fit the config."""
    with located(path):
        try:
            classifier = Classifier.of(model)
            wanted = initial_variables(classifier.architecture, seed=None)
        except (TypeError, ValueError, MemoryError, OverflowError) as error:
            raise HccrError("this is not an hccr_jax model.") from error
    check_shapes(
        model.variables, wanted | (model.neutral_calibration() if "log_prior" in model.variables else {}), path
    )
    means = model.class_means
    if means is not None and means.shape != (
        len(model.vocabulary),
        classifier.architecture.hidden,
    ):
        raise HccrError(f"{path}: the file is damaged: its class means have shape {means.shape}.")
    return classifier


def architecture_for(config: ConfigDict, classes: int = 2) -> Any:
    """The `AnyArchitecture` of the config's registered model. All but the last layer is known before the data is."""
    describe = vars(lookup("model", config.model.name).function).get(
        "architecture_from", ModuleArchitecture.from_config
    )
    return describe(config, Featuriser.from_config(config).shape, classes)


def planner_for(config: ConfigDict, architecture: AnyArchitecture) -> Planner:
    """The planner for this config. Only signature maps are sparse."""
    return Planner(architecture, config.model.execution if config.features.kind == "signature" else "dense")


def _batch_size(architecture: AnyArchitecture) -> int:
    if isinstance(architecture, Architecture) and not any(isinstance(x, Convolution) for x in architecture.layers):
        return _VECTOR_BATCH
    return _SMALL_MAP_BATCH if architecture.input_shape[0] <= _SMALL_MAP else _BATCH


def _batches(samples: int, size: int) -> list[_Ids]:
    """The ids of each batch, padded to `size` or to 1, so that no other size is ever compiled."""
    size = 1 if samples <= SINGLY_UP_TO else size
    parts = (np.arange(start, min(start + size, samples)) for start in range(0, samples, size))
    return [_Ids(np.resize(part, size), len(part)) for part in parts]

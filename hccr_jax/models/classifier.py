"""A featuriser, a network and a vocabulary: all that it takes to score samples."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from ml_collections import ConfigDict

from hccr_jax.data.dataset import Dataset
from hccr_jax.data.second_look import Scorer, looks_twice, with_second_look
from hccr_jax.errors import HccrError, WrongKindError
from hccr_jax.features.featuriser import Featuriser
from hccr_jax.features.inputs import Inputs
from hccr_jax.kernels.devices import shardings
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.models import compiled
from hccr_jax.models.architecture import AnyArchitecture, Architecture
from hccr_jax.models.module_network import ModuleArchitecture, ModuleNetwork
from hccr_jax.models.network import Network, Variables, assemble, initial_variables
from hccr_jax.models.notation import Convolution
from hccr_jax.models.scores import Scores, label_ranks
from hccr_jax.models.sparse_plan import Planner
from hccr_jax.registry import lookup

_BATCH, _SMALL_MAP_BATCH, _VECTOR_BATCH = 96, 192, 480
_SMALL_MAP, _LOOKED_AT_ONCE = 16, 1920
SINGLY_UP_TO = 8  # So few samples are scored one at a time.


class _Ids(NamedTuple):
    padded: Int[np.ndarray, " batch"]
    real: int  # How many come before the padding.


class Classifier:
    """A config's featuriser and network, with their arrays and the names of the classes."""

    def __init__(self, config: ConfigDict, vocabulary: Sequence[str], variables: Variables | None = None) -> None:
        """Without `variables` the network is freshly initialised from the config's seed."""
        self.config, self.vocabulary = config, tuple(vocabulary)
        self.featuriser = Featuriser.from_config(config)
        self.architecture = architecture_for(config, len(self.vocabulary))
        self.variables = initial_variables(self.architecture, config.seed) if variables is None else variables
        self.class_means: Float[np.ndarray, "classes hidden"] | None = None  # Of the embeddings. Adaptation needs them.
        self.notice = ""  # Terms that go with the weights.
        self._planner = planner_for(config, self.architecture)
        self._dense_planner = Planner(self.architecture, "dense")

    @property
    def parameters(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.variables))

    @property
    def network(self) -> Network | ModuleNetwork:
        """The network with these weights. Printing it lists its layers, shapes and sizes."""
        return assemble(self.architecture, self.variables)

    def fingerprint(self) -> str:
        """Identifies the classes and the weights."""
        digest = hashlib.sha256("\0".join(self.vocabulary).encode())
        for leaf in jax.tree.leaves(self.variables):
            digest.update(np.asarray(leaf).tobytes())
        return digest.hexdigest()[:16]

    def placed_variables(self) -> Variables:
        """The variables, moved to the device on first use."""
        if not all(issubclass(kind, jax.Array) for kind in set(map(type, jax.tree.leaves(self.variables)))):
            self.variables = jax.device_put(self.variables)
        return self.variables

    def log_probabilities(self, dataset: Dataset, passes: int | None = None, redraw: bool = False) -> Iterator[Scores]:
        """Scores the samples in order, a batch at a time.

        Stochastic pooling is averaged over `passes`. Each pass has fixed windows, so a sample's score does not depend
        on its batch. With `redraw`, each batch has windows of its own.
        """
        for scores in self._passes(compiled.log_probabilities, dataset, passes, redraw):
            yield scores[0] if len(scores) == 1 else np.logaddexp.reduce(scores, 0) - np.float32(np.log(len(scores)))

    def log_probabilities_of(self, inputs: Inputs) -> Scores:
        """Scores a batch of one. The network must have no stochastic pooling."""
        program = compiled.from_inputs(compiled.log_probabilities, self.featuriser, self.architecture, False)
        return np.asarray(program(self.placed_variables(), inputs))

    def embeddings(self, dataset: Dataset) -> Iterator[Float[np.ndarray, "batch hidden"]]:
        """The vectors that the classifier reads, likewise."""
        if not self.architecture.hidden:
            raise HccrError(f"The model {self.config.model.name!r} has no `embed` and `classify`, so it cannot adapt.")
        for vectors in self._passes(compiled.embed, dataset, None):
            yield vectors.mean(axis=0)

    def classify(self, vectors: Float[np.ndarray, "samples hidden"]) -> Iterator[Scores]:
        """From such vectors to log probabilities, likewise."""
        devices, variables, place = self._spread(len(vectors) > _VECTOR_BATCH)
        for ids, count in _batches(len(vectors), devices * _VECTOR_BATCH):
            scores = compiled.classify(self.architecture, variables, place(vectors[ids].astype(np.float32)))
            yield np.asarray(scores)[:count]

    def final_scores(self, score: Scorer, dataset: Dataset, passes: int | None) -> Iterator[Scores]:
        """What `score` gives, after any second look at the images that it is unsure of."""
        if not looks_twice(self.featuriser, dataset, passes):
            return score(dataset)
        return with_second_look(score, dataset, 1 if len(dataset) <= SINGLY_UP_TO else _LOOKED_AT_ONCE)

    def ranks(self, dataset: Dataset, passes: int | None = None) -> Int[np.ndarray, " samples"]:
        """Where each sample's label stands among its candidates: 0 if it is first.

        Pooling windows are redrawn for each batch, since one draw can be far better or worse than the next.
        """
        ranks, done = np.empty(len(dataset), np.int32), 0
        for scores in self.final_scores(lambda own: self.log_probabilities(own, passes, redraw=True), dataset, passes):
            ranks[done : done + len(scores)] = label_ranks(scores, dataset.labels[done : done + len(scores)])
            done += len(scores)
        return ranks

    def _passes(
        self, reading: compiled.Reading, dataset: Dataset, passes: int | None, redraw: bool = False
    ) -> Iterator[Float[np.ndarray, "passes batch _"]]:
        architecture, dataset = self.architecture, self.readable(dataset)
        passes = (passes or self.config.model.test_passes) if architecture.stochastic else 1
        batched = len(dataset) > SINGLY_UP_TO
        planner = self._planner if batched else self._dense_planner
        devices, variables, place = self._spread(batched and not planner.sparse)

        def whole(batch: _Ids) -> np.ndarray:
            program = compiled.from_inputs(reading, self.featuriser, architecture, batched)
            inputs = place(dataset.batch(batch.padded, self.featuriser.points))
            return np.asarray(program(variables, inputs))[None, : batch.real]

        def planned(batch: _Ids) -> np.ndarray:
            features = self.featuriser(place(dataset.batch(batch.padded, self.featuriser.points)))
            seeds = ([n, int(batch.padded[0])] if redraw else [n] for n in range(passes))
            plans = (planner(features, np.random.default_rng(seed), self.config.model.ssmp > 1) for seed in seeds)
            network = compiled.from_features(reading, batched)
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

    def readable(self, dataset: Dataset) -> Dataset:
        """The samples in the form that the featuriser takes. It refuses those of another kind."""
        kinds, reads = dataset.kinds, self.featuriser.kinds
        for kind in kinds:
            if kind not in reads:
                name = dataset.source_names[dataset.index["source"][dataset.is_kind(kind)][0]] or "The input"
                raise WrongKindError.holding(name, kind, reads)
        if kinds == ("vectors",) and (size := dataset.vectors.shape[1]) != self.featuriser.dimensions:
            wanted = self.featuriser.dimensions
            raise WrongKindError(f"{dataset.source_names[0]}: its vectors have {size} values, not {wanted}.")
        mixed = len(dataset.images) and len(dataset.points)
        return dataset.of_kind(kinds[0]) if mixed and len(kinds) == 1 else dataset


def architecture_for(config: ConfigDict, classes: int = 2) -> Any:
    """The `AnyArchitecture` of the config's registered model. All but the last layer is known before the data is."""
    describe = vars(lookup("model", config.model.name).function).get(
        "architecture_from", ModuleArchitecture.from_config
    )
    return describe(config, Featuriser.from_config(config).shape, classes)


def planner_for(config: ConfigDict, architecture: AnyArchitecture) -> Planner:
    """Only signature maps are sparse."""
    return Planner(architecture, config.model.execution if config.features.kind == "signature" else "dense")


def _batch_size(architecture: AnyArchitecture) -> int:
    if isinstance(architecture, Architecture) and not any(isinstance(own, Convolution) for own in architecture.layers):
        return _VECTOR_BATCH
    return _SMALL_MAP_BATCH if architecture.input_shape[0] <= _SMALL_MAP else _BATCH


def _batches(samples: int, size: int) -> list[_Ids]:
    """Only batches of that size and of 1 are ever compiled."""
    size = 1 if samples <= SINGLY_UP_TO else size
    parts = (np.arange(start, min(start + size, samples)) for start in range(0, samples, size))
    return [_Ids(np.resize(part, size), len(part)) for part in parts]


def accuracies(ranks: Int[np.ndarray, " samples"]) -> dict[str, Any]:
    return {f"top{n}": float((ranks < n).mean()) for n in (1, 5, 10)}

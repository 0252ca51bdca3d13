"""A registered `nnx.Module` as the trainer and the recogniser use it: plain arrays, and a pure forward pass."""

import dataclasses
import functools
import json
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Array, Float, PRNGKeyArray
from ml_collections import ConfigDict

from hccr_jax.config.options import plain
from hccr_jax.errors import HccrError
from hccr_jax.features.featuriser import Features, densify
from hccr_jax.kernels.operations import in_precision
from hccr_jax.models.trained import Variables
from hccr_jax.registry import Part, lookup

Path = tuple[str, ...]

_PROBE_BATCH = 3


@dataclasses.dataclass(frozen=True)
class ModuleArchitecture:
    """A registered module with its arguments. Hashable, for `jit`."""

    part: Part
    options: str  # As JSON.
    input_shape: tuple[int, ...]
    classes: int

    # It has its own output layer, and the host has nothing to plan for it.
    classifier: ClassVar[str] = "module"
    layers: ClassVar[tuple[Any, ...]] = ()
    stochastic: ClassVar[bool] = False
    sparse_layers: ClassVar[int] = 0

    @classmethod
    def from_config(cls, config: ConfigDict, input_shape: tuple[int, ...], classes: int) -> "ModuleArchitecture":
        completion = {"completion": width} if (width := config.model.completion) else {}
        options = json.dumps(config.model.options.to_dict() | completion, sort_keys=True)
        architecture = cls(lookup("model", config.model.name), options, input_shape, classes)
        _hidden(architecture)  # So that a module that does not fit is reported before any work.
        return architecture

    @property
    def hidden(self) -> int:
        """The size of what `embed` gives, or 0 if the module lacks `embed` and `classify`."""
        return _hidden(self)

    @property
    def class_axes(self) -> dict[Path, int]:
        """The arrays of the output layer, each with its axis that runs over the classes."""
        ours, wider = (
            flatten_dict(each.initial_variables(None))
            for each in (self, dataclasses.replace(self, classes=self.classes + 1))
        )
        axes = {path: np.flatnonzero(np.subtract(wider[path].shape, array.shape)) for path, array in ours.items()}
        return {path: int(grown[0]) for path, grown in axes.items() if len(grown)}

    def build(self, seed: int) -> nnx.Module:
        options = plain(json.loads(self.options))
        with self.part.blamed():
            module = self.part.function(self.input_shape, self.classes, rngs=nnx.Rngs(seed), **options)
        if not isinstance(module, nnx.Module):
            raise HccrError(f"{self.part.title} should be an nnx.Module, not a {type(module).__name__}.")
        return module

    def initial_variables(self, seed: int | None) -> Variables:
        if seed is not None:
            return jax.device_get(self.variables_of(self.build(seed)))
        leaves = _template(self)[1].values()
        return unflatten_dict({leaf.path: np.zeros(leaf.shape, leaf.stored_type) for leaf in leaves if leaf.path})

    def variables_of(self, module: nnx.Module) -> Variables:
        """The module's arrays as they are stored. Whatever a pass has added, as `sow` does, is left out."""
        state = dict(nnx.to_flat_state(nnx.state(module)))
        leaves = _template(self)[1].items()
        return unflatten_dict(
            {leaf.path: jnp.asarray(_value(state[place]), leaf.stored_type) for place, leaf in leaves if leaf.path}
        )


class ModuleNetwork:
    """A registered module with `Network`'s methods. A key puts it in train mode, and seeds its random streams."""

    def __init__(self, architecture: ModuleArchitecture, variables: Variables) -> None:
        self.architecture, self._variables = architecture, variables
        self._precision = jax.tree.leaves(variables["weights"])[0].dtype
        self.module = self._module(None)

    def __call__(
        self, features: Features, plan: object, key: PRNGKeyArray | None = None
    ) -> Float[Array, "batch classes"]:
        return self._run("__call__", densify(features), key)

    def embed(self, features: Features, plan: object, key: PRNGKeyArray | None = None) -> Float[Array, "batch hidden"]:
        return self._run("embed", densify(features), key)

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self._run("classify", hidden, None)

    def complete(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch hidden"]:
        return self._run("complete", hidden, None)

    def variables(self) -> Variables:
        """Its arrays, with whatever the last pass in train mode changed."""
        return self._variables

    def __repr__(self) -> str:
        sample = jnp.zeros((1, *self.architecture.input_shape))
        return nnx.tabulate(self.module, sample, depth=1, console_kwargs={"force_terminal": False, "width": 160})

    def _run(self, method: str, x: Array, key: PRNGKeyArray | None) -> Array:
        module = self._module(key)
        with self.architecture.part.blamed():
            result = getattr(module, method)(in_precision(x, self._precision))
        if key is not None:
            self._variables = self.architecture.variables_of(module)
        return result.astype(jnp.float32) if isinstance(result, jax.Array) else result

    def _module(self, key: PRNGKeyArray | None) -> Any:
        graph, leaves = _template(self.architecture)
        arrays, state = flatten_dict(self._variables), {}
        for number, (place, leaf) in enumerate(leaves.items()):
            if leaf.path:  # A float32 weight may come in the training step's precision, and keeps it.
                array = jnp.asarray(arrays[leaf.path])
                state[place] = array if leaf.type == leaf.stored_type else array.astype(leaf.type)
            elif jnp.issubdtype(leaf.type, jax.dtypes.prng_key):
                stream = jax.random.fold_in(jax.random.key(0) if key is None else key, number)
                state[place] = jax.random.split(stream, leaf.shape) if leaf.shape else stream
            else:
                state[place] = jnp.zeros(leaf.shape, leaf.type)
        module = nnx.merge(graph, unflatten_dict(state), copy=True)
        module.eval() if key is None else module.train()
        return module


@dataclasses.dataclass(frozen=True)
class _Leaf:
    path: Path  # Where it is stored. Random streams are not, and have none.
    shape: tuple[int, ...]
    type: Any

    @property
    def stored_type(self) -> Any:
        return np.dtype(np.float32) if jnp.issubdtype(self.type, jnp.floating) else self.type


@functools.cache
def _template(architecture: ModuleArchitecture) -> tuple[nnx.GraphDef, dict[tuple[Any, ...], _Leaf]]:
    """The module's structure, and a description of each of its arrays, found without making them."""
    graph, state = nnx.split(nnx.eval_shape(lambda: architecture.build(0)))
    leaves = {}
    for place, leaf in nnx.to_flat_state(state):
        array = _value(leaf)
        random = isinstance(leaf, nnx.RngState) or jnp.issubdtype(array.dtype, jax.dtypes.prng_key)
        path = () if random else ("weights" if isinstance(leaf, nnx.Param) else "state", *map(str, place))
        if any("/" in name for name in path):
            raise HccrError(f"{architecture.part.title} has an array at {path[1:]}, but a name cannot hold a /.")
        leaves[place] = _Leaf(path, tuple(array.shape), array.dtype)
    if not any(leaf.path[:1] == ("weights",) for leaf in leaves.values()):
        raise HccrError(f"{architecture.part.title} has no nnx.Param, so there is nothing to train.")
    return graph, leaves


def _value(leaf: Any) -> Any:
    return leaf.get_value() if isinstance(leaf, nnx.Variable) else leaf


@functools.cache
def _hidden(architecture: ModuleArchitecture) -> int:
    """The size of the module's embeddings, or 0 if it has none. It refuses results of the wrong shape."""
    points = architecture.input_shape[:1] if getattr(architecture.part.function, "pointwise", False) else ()
    if cell := getattr(architecture.part.function, "cell", 0):  # It answers for each square of so many pixels a side.
        points = ((architecture.input_shape[0] // cell) ** 2,)
    title, wanted = architecture.part.title, (_PROBE_BATCH, *points, architecture.classes)

    def outputs(variables: Variables, features: Array) -> dict[str, Any]:
        network = ModuleNetwork(architecture, variables)
        results = {"__call__": network(features, None)}
        if hasattr(network.module, "embed") and hasattr(network.module, "classify"):
            results["embed"] = network.embed(features, None)
            results["classify"] = network.classify(results["embed"])
        return results

    features = jax.ShapeDtypeStruct((_PROBE_BATCH, *architecture.input_shape), jnp.float32)
    results = jax.eval_shape(outputs, architecture.initial_variables(None), features)
    for method, result in results.items():
        shape = getattr(result, "shape", f"a {type(result).__name__}")
        if method == "embed" and (len(shape) != 2 or shape[0] != _PROBE_BATCH):
            raise HccrError(
                f"{title}: embed should give batch x hidden, but for a batch of {_PROBE_BATCH} gave {shape}."
            )
        if method != "embed" and shape != wanted:
            raise HccrError(f"{title}: {method} should give logits of batch x classes, {wanted}, but gave {shape}.")
    return results["embed"].shape[1] if "embed" in results else 0

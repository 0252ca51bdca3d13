"""The papers' notation as a registered model, and as a plain NNX module to use inside one of your own."""

from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.errors import HccrError
from hccr_jax.models.architecture import Architecture
from hccr_jax.models.network import Network
from hccr_jax.models.notation import parse_layers
from hccr_jax.models.sparse_plan import Plan
from hccr_jax.registry import register


@register("model", "notation")
class NotationModel(nnx.Module):
    """The network that `layers` spells out, such as "32C3-MP2-64FC". It obeys NNX's train and eval modes.

    Args:
        shape: Of one sample's features.
        classes: The size of the output layer.
        rngs: For the first weights, and for dropout.
        layers: In the notation of `models/notation.py`, without stochastic pooling, whose windows the host draws.
        **options: Any other fields of `Architecture`, such as `batch_norm` or `leak`.
    """

    # Chosen by a config, it reads the `model` settings, and gets sparse execution and its own stored names.
    architecture_from = Architecture.from_config

    def __init__(
        self, shape: tuple[int, ...], classes: int, *, rngs: nnx.Rngs, layers: str = "", **options: Any
    ) -> None:
        architecture = Architecture(parse_layers(layers), tuple(shape), classes, **options)
        if architecture.stochastic:
            raise HccrError("Stochastic pooling needs model.name=notation, with the layers in model.layers.")
        seed = jax.random.bits(rngs.params(), dtype=jnp.uint32)
        self.network = Network(architecture, None if isinstance(seed, jax.core.Tracer) else int(seed))
        self.stream = rngs.dropout.fork()
        self.deterministic = False

    def __call__(self, features: Float[Array, "batch *shape"]) -> Float[Array, "batch classes"]:
        return self.classify(self.embed(features))

    def embed(self, features: Float[Array, "batch *shape"]) -> Float[Array, "batch hidden"]:
        return self.network.embed(features, Plan({}), None if self.deterministic else self.stream())

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self.network.classify(hidden)

    def __repr__(self) -> str:
        return repr(self.network)

    __str__ = __repr__

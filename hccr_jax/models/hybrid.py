"""The hybrid network: learnt features of the pen's path, on a grid beside the direction maps, then a 2-D network."""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.errors import HccrError
from hccr_jax.features.sequence import STEP_CHANNELS
from hccr_jax.kernels.sequences import splat_sequence
from hccr_jax.models.network import Weights
from hccr_jax.models.notation_model import NotationModel
from hccr_jax.models.sequence import TOKEN_CHANNELS, PathEncoder, SequenceLayer
from hccr_jax.registry import register

Features = Float[Array, "batch side side channels"]


@register("model", "hybrid")
class Hybrid(nnx.Module):
    """The network of the shipped `ink` models. It reads `features.kind=hybrid`.

    The maps do not depend on the order of the strokes. The path adds what they lose: curves, corners, and order.

    Args:
        shape: Of one character's features.
        classes: The size of the output layer.
        rngs: For the first weights.
        width: The channels of the 1-D convolutions.
        kernels: Their sizes. All but the first are residual.
        body: The 2-D network, in the papers' notation. It has batch normalisation.
        branch: The widths of a sequence network beside it, if any. Its vector is added to the body's.
        completion: The width of the layer that `complete` uses, if any. `model.completion` sets it.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        classes: int,
        *,
        rngs: nnx.Rngs,
        width: int = 64,
        kernels: tuple[int, ...] = (5, 3, 3),
        body: str = "96C1-96R3-MP2-192C3P-192R3-192L",
        branch: tuple[int, ...] = (),
        completion: int = 0,
    ) -> None:
        if len(shape) != 3 or shape[2] - TOKEN_CHANNELS not in (32, 64):
            raise HccrError("model.name=hybrid needs features.kind=hybrid.")
        if not kernels or not all(size % 2 for size in kernels):
            raise HccrError(f"model.options.kernels should be one or more odd sizes, not {kernels}.")
        inputs = [TOKEN_CHANNELS, *[width] * len(kernels)]
        self.path = nnx.List(
            [SequenceLayer(size, count, width, rngs) for size, count in zip(kernels, inputs, strict=False)]
        )
        grid = (*shape[:2], shape[2] - TOKEN_CHANNELS + width)
        self.body = NotationModel(grid, classes, rngs=rngs, layers=body, batch_norm=True)
        hidden = self.body.network.architecture.hidden
        self.branch = PathEncoder(shape[0] * shape[1], branch, hidden, rngs) if branch else None
        self.completion = Completion(hidden, completion, rngs) if completion else None

    def __call__(self, features: Features) -> Float[Array, "batch classes"]:
        return self.classify(self.embed(features))

    def embed(self, features: Features) -> Float[Array, "batch hidden"]:
        batch, side = features.shape[:2]
        maps, tokens = features[..., :-TOKEN_CHANNELS], features[..., -TOKEN_CHANNELS:].reshape(batch, side * side, -1)
        x = self.path[0](tokens)
        for layer in self.path[1:]:
            x = x + layer(x)
        places = (tokens[..., :2] + tokens[..., STEP_CHANNELS : STEP_CHANNELS + 2]) / 2
        hidden = self.body.embed(jnp.concatenate([maps, splat_sequence(x / 4, (side - 0.5) * places, side)], axis=-1))
        return hidden if self.branch is None else hidden + self.branch(tokens)

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self.body.classify(hidden)

    def complete(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch hidden"]:
        """From the embedding of a character's first strokes, one that `classify` reads as all that begin so."""
        assert self.completion is not None
        return self.completion(hidden)


class Completion(nnx.Module):
    """A residual block of two dense layers, which starts as the identity."""

    def __init__(self, hidden: int, width: int, rngs: nnx.Rngs) -> None:
        self.widen = Weights(jax.nn.initializers.he_normal()(rngs.params(), (hidden, width)))
        self.narrow = Weights(jnp.zeros((width, hidden)))

    def __call__(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch hidden"]:
        return hidden + self.narrow(jax.nn.relu(self.widen(hidden)))

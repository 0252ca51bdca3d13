"""The sequence network: residual 1-D convolutions along the pen's whole path, then a mean over the path."""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.errors import HccrError
from hccr_jax.features.sequence import STEP_CHANNELS
from hccr_jax.kernels.sequences import Sequences, convolve_sequence, mean_token, pair_tokens
from hccr_jax.models.batch_norm import BatchNorm
from hccr_jax.models.network import Weights
from hccr_jax.registry import register

Steps = Float[Array, "batch steps 13"]

TOKEN_CHANNELS = 2 * STEP_CHANNELS  # A token is two steps.
WIDTHS = (64, 128, 192, 320)


class SequenceLayer(nnx.Module):
    """A 1-D convolution and batch normalisation, then ReLU unless it is `linear`."""

    def __init__(self, size: int, inputs: int, outputs: int, rngs: nnx.Rngs, linear: bool = False) -> None:
        self.kernel = nnx.Param(jax.nn.initializers.he_normal()(rngs.params(), (size, inputs, outputs)))
        self.bias = nnx.Param(jnp.zeros(outputs))
        self.norm = BatchNorm(outputs)
        self.linear, self.use_running_average = linear, False

    def __call__(self, x: Sequences) -> Sequences:
        x = self.norm(convolve_sequence(x, self.kernel[...]), self.bias[...], training=not self.use_running_average)
        return x if self.linear else jax.nn.relu(x)


class Stage(nnx.Module):
    """Joins the tokens in pairs, then applies a residual block of one or two convolutions."""

    def __init__(self, inputs: int, width: int, depth: int, rngs: nnx.Rngs) -> None:
        self.join = SequenceLayer(1, 2 * inputs, width, rngs)
        self.block = nnx.Sequential(*(SequenceLayer(3, width, width, rngs, linear=at > 0) for at in range(depth)))

    def __call__(self, x: Sequences) -> Sequences:
        x = self.join(pair_tokens(x))
        return x + self.block(x)


class PathEncoder(nnx.Module):
    """From the tokens of a path to one vector. `widths` has the channels of the first layer, then of each stage."""

    def __init__(self, tokens: int, widths: tuple[int, ...], hidden: int, rngs: nnx.Rngs) -> None:
        if not widths or not tokens or tokens % 2 ** (len(widths) - 1):
            raise HccrError(f"The path has {tokens} tokens, which cannot be halved for each later width of {widths}.")
        self.first = SequenceLayer(5, TOKEN_CHANNELS, widths[0], rngs)
        depths = [2] * (len(widths) - 2) + [1]  # The last stage is the widest, and would hold most of the weights.
        self.stages = nnx.Sequential(*(Stage(*sizes, rngs) for sizes in zip(widths, widths[1:], depths, strict=False)))
        self.widen = SequenceLayer(1, widths[-1], 2 * widths[-1], rngs)
        self.last = SequenceLayer(1, 2 * widths[-1], hidden, rngs, linear=True)
        self.gain = nnx.Param(jnp.ones(hidden))

    def __call__(self, tokens: Sequences) -> Float[Array, "batch hidden"]:
        x = self.widen(self.stages(self.first(tokens)))
        return self.last(mean_token(x))[:, 0] * self.gain[...][None]


@register("model", "sequence")
class SequenceNetwork(nnx.Module):
    """A network that reads `features.kind=sequence`. It relies on the order of the strokes more than maps do.

    Args:
        shape: Of one character's features.
        classes: The size of the output layer.
        rngs: For the first weights.
        widths: The channels of the first convolution, then of each stage. A stage halves the sequence.
        hidden: The size of the vector that the output layer reads.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        classes: int,
        *,
        rngs: nnx.Rngs,
        widths: tuple[int, ...] = WIDTHS,
        hidden: int = 192,
    ) -> None:
        if shape[1:] != (STEP_CHANNELS,) or shape[0] % 2:
            raise HccrError("model.name=sequence needs features.kind=sequence, with an even features.steps.")
        self.encoder = PathEncoder(shape[0] // 2, widths, hidden, rngs)
        self.output = Weights(jax.nn.initializers.lecun_normal()(rngs.params(), (hidden, classes)))

    def __call__(self, steps: Steps) -> Float[Array, "batch classes"]:
        return self.classify(self.embed(steps))

    def embed(self, steps: Steps) -> Float[Array, "batch hidden"]:
        return self.encoder(steps.reshape(len(steps), -1, TOKEN_CHANNELS))

    def classify(self, hidden: Float[Array, "batch hidden"]) -> Float[Array, "batch classes"]:
        return self.output(hidden)

"""The segmenter: a U-Net along a line of ink, which gives logits for each point."""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from hccr_jax.errors import HccrError
from hccr_jax.models.network import Weights
from hccr_jax.models.sequence import SequenceLayer, Stage
from hccr_jax.registry import register


@register("model", "segmenter")
class Segmenter(nnx.Module):
    """It reads `features.kind=line`.

    Args:
        shape: Of one window's features.
        classes: How many logits each point gets.
        rngs: For the first weights.
        widths: The channels at each scale. Each has half as many tokens as the one before.
    """

    pointwise = True

    def __init__(
        self, shape: tuple[int, ...], classes: int, *, rngs: nnx.Rngs, widths: tuple[int, ...] = (48, 64, 96, 128)
    ) -> None:
        if len(shape) != 2 or not widths or shape[0] % 2 ** (len(widths) - 1):
            raise HccrError(
                f"model.name=segmenter needs features.points that can be halved for each later of {widths}."
            )
        scales = list(zip(widths, widths[1:], strict=False))
        self.first = SequenceLayer(3, shape[1], widths[0], rngs)
        self.down = nnx.List([Stage(fine, coarse, 2, rngs) for fine, coarse in scales])
        self.narrow = nnx.List([SequenceLayer(1, coarse, fine, rngs) for fine, coarse in scales])
        self.up = nnx.List([SequenceLayer(3, fine, fine, rngs) for fine, _ in scales])
        self.output = Weights(jax.nn.initializers.lecun_normal()(rngs.params(), (widths[0], classes)))

    def __call__(self, features: Float[Array, "batch points channels"]) -> Float[Array, "batch points classes"]:
        scales = [self.first(features)]
        for stage in self.down:
            scales.append(stage(scales[-1]))
        x = scales.pop()
        for narrow, up, fine in reversed(list(zip(self.narrow, self.up, scales, strict=True))):
            x = up(fine + jnp.repeat(narrow(x), 2, axis=1))
        return self.output(x.reshape(-1, x.shape[-1])).reshape(*x.shape[:2], -1)

"""A network's layers and the shapes that flow between them."""

import dataclasses
import functools
import math

from ml_collections import ConfigDict

from hccr_jax.errors import HccrError
from hccr_jax.models.module_network import ModuleArchitecture
from hccr_jax.models.notation import (
    Convolution,
    FullyConnected,
    Layer,
    Linear,
    MaxPool,
    SpaceToDepth,
    StochasticPool,
    parse_layers,
)
from hccr_jax.models.stochastic_pooling import pooled_side

Shape = tuple[int, ...]

# Maps this small are nearly all active, so sparse execution gains nothing on them.
_DENSE_FROM_SIDE = 10
_LDA_LIMIT = 8192  # LDA holds a square matrix of this side.


@dataclasses.dataclass(frozen=True)
class Architecture:
    """A network in the notation: its layers, and the config's `model` settings. Hashable, for `jit`."""

    layers: tuple[Layer, ...]
    input_shape: Shape
    classes: int
    leak: float = 0.0
    dropout_scale: float = 1.0
    activation: str = "relu"
    lda: int = 0
    classifier: str = "softmax"
    per_class: int = 0  # Prototypes or MQDF axes.
    batch_norm: bool = False
    initialisation: str = "he"
    edge_operators: bool = False
    input_noise: float = 0.0
    tune_lda: bool = False

    def __post_init__(self) -> None:
        for number, layer in enumerate(self.layers, 1):
            residual = isinstance(layer, Convolution) and layer.skip
            if min(self.shapes[number]) < 1 or (residual and self.shapes[number] != self.shapes[number - 2]):
                size = " x ".join(map(str, self.shapes[number - 1 - residual]))
                raise HccrError(f"model.layers: layer {number}, {layer}, does not fit its input of {size}.")
        first = next((shape for _, shape in self.kernels.values()), ())
        if self.edge_operators and not (len(first) == 4 and first[0] > 1 and first[3] >= 8):
            raise HccrError("model.edge_operators needs a first layer of 8 or more filters of at least 2 x 2.")

    @classmethod
    def from_config(cls, config: ConfigDict, input_shape: Shape, classes: int) -> "Architecture":
        model = config.model
        if model.lda > (size := math.prod(input_shape)):
            raise HccrError(f"model.lda is {model.lda}, but the features have only {size} dimensions.")
        if model.lda and size > _LDA_LIMIT:
            raise HccrError(f"model.lda takes features of up to {_LDA_LIMIT:,} dimensions, not {size:,}.")
        per_class = {"softmax": 0, "prototypes": config.prototypes.count, "mqdf": config.mqdf.axes}[model.classifier]
        layers = parse_layers(model.layers)
        names = "leak dropout_scale activation lda classifier batch_norm initialisation edge_operators input_noise"
        settings = {name: model[name] for name in names.split()}
        tuned = bool(model.tune_lda and model.lda and layers)
        return cls(layers, input_shape, classes, per_class=per_class, tune_lda=tuned, **settings)

    @property
    def hidden(self) -> int:
        """The size of the vector that the classifier reads."""
        return math.prod(self.shapes[-1])

    @property
    def class_axes(self) -> dict[tuple[str, ...], int]:
        """The arrays of the output layer, each with its axis that runs over the classes."""
        return {("weights", "output", "kernel"): 1, ("weights", "output", "bias"): 0}

    @property
    def stochastic(self) -> bool:
        return any(isinstance(layer, StochasticPool) for layer in self.layers)

    @functools.cached_property
    def shapes(self) -> tuple[Shape, ...]:
        """The input of each layer, then that of the output layer."""
        shapes = [(self.lda,) if self.lda else self.input_shape]
        for layer in self.layers:
            shapes.append(_output_shape(layer, shapes[-1]))
        return tuple(shapes)

    @functools.cached_property
    def kernels(self) -> dict[int, tuple[str, Shape]]:
        """The name and kernel shape of each layer with weights, by position. A softmax output layer is last."""
        kernels: dict[int, tuple[str, Shape]] = {}
        for position, (layer, shape) in enumerate(zip(self.layers, self.shapes, strict=False)):
            name = f"layer{len(kernels) + 1}"
            if isinstance(layer, Convolution):
                kernels[position] = name, (layer.kernel, layer.kernel, shape[-1], layer.channels)
            elif isinstance(layer, FullyConnected | Linear):
                kernels[position] = name, (math.prod(shape), layer.units)
        if self.classifier == "softmax":
            kernels[len(self.layers)] = "output", (self.hidden, self.classes)
        return kernels

    @functools.cached_property
    def sparse_layers(self) -> int:
        """How many layers, from the first, sparse execution covers."""
        for position, (layer, shape) in enumerate(zip(self.layers, self.shapes, strict=False)):
            small = isinstance(layer, Convolution) and (shape[0] <= _DENSE_FROM_SIDE or layer.padded)
            if (
                small
                or self.batch_norm
                or self.input_noise
                or not isinstance(layer, Convolution | MaxPool | StochasticPool)
            ):
                return position
        return len(self.layers)

    @functools.cached_property
    def endings(self) -> dict[int, int]:
        """The position of each hidden layer with weights, under that after which it gets its bias and activation.

        These and batch normalisation are monotone, so they can wait until after a pooling, for less work.
        """
        pools = {at for at, layer in enumerate(self.layers) if isinstance(layer, MaxPool | StochasticPool)}
        hidden = [at for at in self.kernels if at < len(self.layers)]
        return {at + (at + 1 in pools and not getattr(self.layers[at], "skip", False)): at for at in hidden}

    @functools.cached_property
    def activations(self) -> frozenset[int]:
        """The layers that the activation follows."""
        endings = list(self.endings.items())
        if self.classifier != "softmax":
            endings = endings[:-1]  # Bottleneck features are the inputs of the last layer's units.
        return frozenset(end for end, at in endings if not isinstance(self.layers[at], Linear))


AnyArchitecture = Architecture | ModuleArchitecture


def _output_shape(layer: Layer, shape: Shape) -> Shape:
    side = shape[0] if len(shape) == 3 else 0
    match layer:
        case Convolution(channels, kernel):
            side += 2 * layer.pad - kernel + 1
            return side, side, channels
        case SpaceToDepth(size):
            side = 0 if side % size else side // size
            return side, side, shape[-1] * size**2
        case MaxPool(size):
            return side // size, side // size, shape[-1]
        case StochasticPool(ratio):
            return pooled_side(side, ratio), pooled_side(side, ratio), shape[-1]
        case FullyConnected(units) | Linear(units):
            return (units,)
    return shape

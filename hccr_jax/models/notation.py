"""The papers' layer notation, such as `80C3-MP2-160C2-MP2-D0.1-480FC`. The output layer is implied."""

import dataclasses
import re

from hccr_jax.errors import HccrError


@dataclasses.dataclass(frozen=True)
class Convolution:
    """`80C3`: 80 unpadded 3 x 3 filters, then the activation. `80C3P` is padded, and keeps the map's size.

    `80R3`, a residual block, is two padded ones. The second has `skip`: the first one's input joins its output.
    """

    channels: int
    kernel: int
    padded: bool = dataclasses.field(default=False, repr=False)
    skip: bool = dataclasses.field(default=False, repr=False)

    @property
    def pad(self) -> int:
        return self.kernel // 2 if self.padded else 0


@dataclasses.dataclass(frozen=True)
class SpaceToDepth:
    """`SD2`: stacks the sites of each 2 x 2 block as channels."""

    size: int


@dataclasses.dataclass(frozen=True)
class MaxPool:
    """`MP2`: the maximum of each 2 x 2 block."""

    size: int


@dataclasses.dataclass(frozen=True)
class StochasticPool:
    """`SSMP1.5`: 2 x 2 maxima at random strides of 1 and 2, which shrink the map by 1.5."""

    ratio: float


@dataclasses.dataclass(frozen=True)
class FullyConnected:
    """`480FC`: 480 units, then the activation."""

    units: int


@dataclasses.dataclass(frozen=True)
class Linear:
    """`96L`: 96 units with no activation."""

    units: int


@dataclasses.dataclass(frozen=True)
class Dropout:
    """`D0.1`: drops a tenth of the values in training."""

    rate: float


Layer = Convolution | SpaceToDepth | MaxPool | StochasticPool | FullyConnected | Linear | Dropout

_COUNT = r"([1-9]\d{0,8})"
_PATTERNS: dict[str, type] = {
    rf"{_COUNT}C{_COUNT}": Convolution,
    rf"SD{_COUNT}": SpaceToDepth,
    rf"MP{_COUNT}": MaxPool,
    r"SSMP(1\.\d*[1-9]\d*)": StochasticPool,
    rf"{_COUNT}FC": FullyConnected,
    rf"{_COUNT}L": Linear,
    r"D(0\.\d+)": Dropout,
}


def parse_layers(notation: str) -> tuple[Layer, ...]:
    return tuple(layer for word in notation.split("-") for layer in _parse(word.strip())) if notation.strip() else ()


def _parse(word: str) -> list[Layer]:
    if match := re.fullmatch(rf"{_COUNT}(?:C([13579])P|R([13579]))", word):
        layer = Convolution(int(match[1]), int(match[2] or match[3]), padded=True)
        return [layer] if match[2] else [layer, dataclasses.replace(layer, skip=True)]
    for pattern, kind in _PATTERNS.items():
        if match := re.fullmatch(pattern, word):
            return [kind(*(float(number) if "." in number else int(number) for number in match.groups()))]
    examples = "80C3, 80C3P, 80R3, SD2, MP2, SSMP1.5, 480FC, 96L and D0.1"
    raise HccrError(f"model.layers: cannot read {word!r}. Layers look like {examples}.")

"""The papers' layer notation, such as `80C3-MP2-160C2-MP2-D0.1-480FC`. The output layer is implied."""

import dataclasses
import re

from hccr_jax.errors import HccrError


@dataclasses.dataclass(frozen=True)
class Convolution:
    """`80C3`: 80 unpadded 3 x 3 filters, then the activation."""

    channels: int
    kernel: int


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


Layer = Convolution | MaxPool | StochasticPool | FullyConnected | Linear | Dropout

_COUNT = r"([1-9]\d*)"
_PATTERNS: dict[str, type] = {
    rf"{_COUNT}C{_COUNT}": Convolution,
    rf"MP{_COUNT}": MaxPool,
    r"SSMP(1\.\d*[1-9]\d*)": StochasticPool,
    rf"{_COUNT}FC": FullyConnected,
    rf"{_COUNT}L": Linear,
    r"D(0\.\d+)": Dropout,
}


def parse_layers(notation: str) -> tuple[Layer, ...]:
    return tuple(_parse(word.strip()) for word in notation.split("-")) if notation.strip() else ()


def _parse(word: str) -> Layer:
    for pattern, kind in _PATTERNS.items():
        if match := re.fullmatch(pattern, word):
            return kind(*(float(number) if "." in number else int(number) for number in match.groups()))
    raise HccrError(f"model.layers: cannot read {word!r}. Layers look like 80C3, MP2, SSMP1.5, 480FC, 96L and D0.1.")

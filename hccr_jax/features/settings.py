"""All that decides a model's input."""

import dataclasses
from typing import Self

from ml_collections import ConfigDict

from hccr_jax.config.checks import KINDS_READ
from hccr_jax.config.defaults import DEFAULTS
from hccr_jax.features.signature import signature_size


@dataclasses.dataclass(frozen=True)
class Settings:
    """The fields are the config's `features`, and its `distortion` less the schedule. Hashable, for `jit`."""

    kind: str
    normalisation: str
    strip_strength: float
    size: int
    grid: int
    depth: int
    time: bool
    window: float
    directions: bool
    imaginary: bool
    imaginary_weight: float
    cooperated: bool
    blur: float
    power: float
    points: int
    samples: int
    shift: float
    deformation: float
    imaginary_apart: bool = DEFAULTS.features.imaginary_apart
    dot: float = DEFAULTS.features.dot
    gray: str = DEFAULTS.features.gray
    dimensions: int = DEFAULTS.features.dimensions
    reorder: float = DEFAULTS.distortion.reorder
    reverse: float = DEFAULTS.distortion.reverse
    split: float = DEFAULTS.distortion.split
    join: float = DEFAULTS.distortion.join
    elastic: float = DEFAULTS.distortion.elastic
    elastic_deviation: float = DEFAULTS.distortion.elastic_deviation
    drift: float = DEFAULTS.distortion.drift

    @classmethod
    def from_config(cls, config: ConfigDict) -> Self:
        settings = {**config.features, **config.distortion}
        return cls(**{field.name: settings[field.name] for field in dataclasses.fields(cls)})

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of sample that it reads."""
        return KINDS_READ[self.kind]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one character's features, as a dense array."""
        channels = {
            "signature": (signature_size(2 + self.time, self.depth) + 8 * self.directions) * (1 + self.imaginary),
            "directions": 16 if self.imaginary and self.imaginary_apart else 8,
            "gradients": 8,
            "pixels": 1,
        }
        return (self.dimensions,) if self.kind == "vectors" else (self.grid, self.grid, channels[self.kind])

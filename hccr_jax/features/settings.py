"""All that decides a model's input."""

import dataclasses
from typing import Self

from ml_collections import ConfigDict

from hccr_jax.config.checks import kinds_read
from hccr_jax.errors import HccrError
from hccr_jax.registry import BUILT_IN, Part, lookup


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
    imaginary_apart: bool
    dot: float
    gray: str
    dimensions: int
    reorder: float
    reverse: float
    split: float
    join: float
    elastic: float
    elastic_deviation: float
    drift: float
    tilt: float
    strays: bool
    steps: int
    clock: str
    degradation: float
    registered: Part | None  # What `kind` stood for when these were made. A notebook may register it again.

    @classmethod
    def from_config(cls, config: ConfigDict) -> Self:
        settings = {**config.features, **config.distortion, "registered": None}
        if config.features.kind not in BUILT_IN["features"]:
            settings["registered"] = lookup("features", config.features.kind)
        return cls(**{field.name: settings[field.name] for field in dataclasses.fields(cls)})

    @property
    def part(self) -> Part:
        """The registered function that makes one character's features."""
        return self.registered or lookup("features", self.kind)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of sample that it reads."""
        return kinds_read(self.kind)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one character's features, as a dense array."""
        if self.part.shape is None:
            raise HccrError(f"{self.part.title} declares no shape. A `Featuriser` finds it by tracing.")
        return tuple(self.part.shape(self))

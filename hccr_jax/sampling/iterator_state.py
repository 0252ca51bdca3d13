"""A sampler's arrays in the form that Grain saves: a small JSON object."""

import base64
from collections.abc import Callable, ItemsView
from typing import Any, Self

import numpy as np


def pack(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """The arrays as JSON, with each one's bytes in a string. Millions of numbers would take seconds to copy."""
    return {
        name: {"type": array.dtype.str, "shape": list(array.shape), "bytes": base64.b64encode(array.tobytes()).decode()}
        for name, array in arrays.items()
    }


def unpack(packed: dict[str, Any]) -> dict[str, np.ndarray]:
    return {
        name: np.frombuffer(base64.b64decode(entry["bytes"]), entry["type"]).reshape(entry["shape"]).copy()
        for name, entry in packed.items()
    }


class DeferredState(dict[str, Any]):
    """A state that is packed only when it is first read, or serialised.

    Grain's thread prefetch asks for the state after every batch, long before that batch's feedback, and later saves
    what it was given. Packing then would copy all the quotas for every batch, and lose the newest feedback.
    """

    def __init__(self, position: int, contents: Callable[[], dict[str, Any]]) -> None:
        super().__init__(position=position)
        self.position = position
        self._contents: Callable[[], dict[str, Any]] | None = contents

    def serialise(self) -> None:
        if contents := self._contents:
            self.update(contents())
            self._contents = None

    def items(self) -> ItemsView[str, Any]:  # type: ignore[override]
        self.serialise()
        return super().items()

    def __missing__(self, key: str) -> Any:
        return dict(self.items())[key]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[list[tuple[str, Any]]]]:
        return dict, (list(self.items()),)

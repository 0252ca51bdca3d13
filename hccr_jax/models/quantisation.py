"""8-bit storage. An array is whole numbers from -127 to 127, and a scale for each slice along its last axis."""

import numpy as np

_SCALE = "@scale"
_NAMES = ("kernel", "prototypes", "axes", "class_means")
_SMALLEST = 4096  # Smaller arrays are not worth it.


def quantise(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """LDA stays as it is, since its large weights nearly cancel. So does all that is not a module's weight."""
    stored = dict(arrays)
    for name, array in arrays.items():
        if name.endswith(_NAMES) and array.size >= _SMALLEST and not name.startswith(("lda", "state")):
            scale = np.maximum(np.abs(array).reshape(-1, array.shape[-1]).max(axis=0), 1e-30) / np.float32(127)
            stored[name], stored[name + _SCALE] = np.rint(array / scale).astype(np.int8), scale
    return stored


def dequantise(stored: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        name: array * stored[name + _SCALE] if name + _SCALE in stored else array
        for name, array in stored.items()
        if not name.endswith(_SCALE)
    }

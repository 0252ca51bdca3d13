"""One pass of the finder's network over part of a picture, at one scale."""

import functools
import hashlib
import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from PIL import Image

from hccr_jax.errors import HccrError
from hccr_jax.features.page import page_features
from hccr_jax.kernels.onnx_runtime import Session, load_session
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.models import finder_layers as outputs
from hccr_jax.models.finder_layers import CELL, MULTIPLE
from hccr_jax.models.graph_cache import cached
from hccr_jax.models.model_file import read_model
from hccr_jax.models.shipped import FINDER

Box = tuple[float, float, float, float]  # Left, top, right, bottom.
Mask = Float[np.ndarray, "height width"]

_TILE, _CONTEXT = 896, 64  # A large picture is run in tiles of at most this side, each with so much more around it.


class Look(NamedTuple):
    """What the network says of a window of a picture."""

    cells: Float[np.ndarray, "outputs rows columns"]
    seen: Image.Image  # The window, as it was resampled.
    scale: float  # Its pixels for each of the picture's.

    def ink(self) -> Mask:
        return self._pixels(sigmoid(self.cells[outputs.INK]))

    def subject(self) -> Mask:
        """Where any ink belongs to the character that the picture is a crop of."""
        return self._pixels(sigmoid(self.cells[outputs.SUBJECT]))

    def middles(self) -> Float[np.ndarray, "2 rows columns"]:
        """Each cell's x and y in `seen`."""
        return CELL * (np.indices(self.cells.shape[1:], np.float32)[::-1] + 0.5)

    def _pixels(self, values: Float[np.ndarray, "parts rows columns"]) -> Mask:
        side, (_, rows, columns) = math.isqrt(len(values)), values.shape
        pixels = values.reshape(side, side, rows, columns).transpose(2, 0, 3, 1).reshape(side * rows, -1)
        if side < CELL:
            pixels = pixels.repeat(CELL // side, axis=0).repeat(CELL // side, axis=1)
        return pixels[: self.seen.height, : self.seen.width]


def look_at(picture: Image.Image, scale: float, window: Box | None = None, model: Path = FINDER) -> Look:
    """Resamples a window of an RGB picture, or all of it, and runs the network."""
    left, top, right, bottom = window = window or (0, 0, *picture.size)
    width, height = (max(round(scale * side), 1) for side in (right - left, bottom - top))
    resampling = Image.Resampling.BICUBIC if scale > 1 else Image.Resampling.HAMMING
    seen = picture.resize((width, height), resampling, window, reducing_gap=3)
    planes = np.zeros((4, height + -height % MULTIPLE, width + -width % MULTIPLE), np.float32)
    planes[:3, :height, :width], planes[3, :height, :width] = np.asarray(seen).transpose(2, 0, 1) / np.float32(255), 1
    cells = _in_tiles(_session(model), page_features(planes[:3], planes[3:]))
    return Look(cells[:, : -(-height // CELL), : -(-width // CELL)], seen, scale)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


@functools.cache
def weights_digest(model: Path = FINDER) -> str:
    """A digest of the network, for the keys of caches that hold what it found."""
    return hashlib.sha256(model.read_bytes()).hexdigest()


@functools.cache
def _session(path: Path) -> Session:
    def graph() -> bytes:
        from hccr_jax.models.finder_graph import finder_graph  # The package `onnx` is slow to import.

        if (model := read_model(path)).config.model.name != "finder":
            raise HccrError(f"{path}: this model is no finder. configs/finder.py trains one.")
        return finder_graph(model.variables)

    return load_session(cached(f"finder {weights_digest(path)}", graph))


def _in_tiles(session: Session, features: Float[np.ndarray, "_ height width"]) -> Float[np.ndarray, "_ rows columns"]:
    _, height, width = features.shape
    if height * width <= _TILE**2:
        return session(features[None])[0]

    def own_cells(spans: tuple[tuple[int, int], ...]) -> np.ndarray:
        (top, bottom), (left, right) = spans
        above, before = min(top, _CONTEXT), min(left, _CONTEXT)
        tile = features[None, :, top - above : bottom + _CONTEXT, left - before : right + _CONTEXT]
        cells = session(np.ascontiguousarray(tile))[0, :, above // CELL :, before // CELL :]
        return cells[:, : (bottom - top) // CELL, : (right - left) // CELL]

    rows, columns = _spans(height), _spans(width)
    tiles = prefetched_map(own_cells, list(itertools.product(rows, columns)))
    return np.block([[next(tiles) for _ in columns] for _ in rows])


def _spans(side: int) -> list[tuple[int, int]]:
    ends = MULTIPLE * np.linspace(0, side // MULTIPLE, -(-side // _TILE) + 1).astype(int)
    return list(itertools.pairwise(ends.tolist()))

"""Index tables for sparse execution. Their sizes depend on the ink, so NumPy builds them on the host.

A site is active if any ink lies in its field of view. The active sites of a whole batch are numbered from 1, in
reading order. Row 0 of every table stands for all inactive sites, and spare rows at the end are copies of row 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Bool, Int

Capacities = tuple[int, ...]

_HEADROOM = 0.65  # Over the root of the batch size, this is about three standard deviations of a batch's site count.
_SNUG_HEADROOM = 0.1
_MOST_WASTE = 1.3  # Beyond the headroom.
_NONE = np.zeros((0, 0), np.int32)


class Windows(NamedTuple):
    """Square windows, whose corners lie at every pairing of a start in y and a start in x."""

    size: int
    y: Int[np.ndarray, " side"]
    x: Int[np.ndarray, " side"]
    inverted: bool = True  # Whether the layer's gradient needs the readers of each input.


class Links(NamedTuple):
    """How one layer's output rows read its input rows. A slot is a place within a window."""

    window: Int[ArrayLike, "outputs slots"]  # The input row in each slot.
    readers: Int[ArrayLike, "inputs links"]  # The output rows that read each input row,
    slots: Int[ArrayLike, "inputs links"]  # and the slot in which they do.


class Tables(NamedTuple):
    sources: Int[ArrayLike, " rows"]  # Each input row's place among the batch's `SparseMaps.values`.
    links: tuple[Links, ...]
    last_rows: Int[ArrayLike, "batch side side"]  # The row of each site of the last layer.


def active_sites(index: Int[np.ndarray, "batch grid grid"], layers: Sequence[Windows]) -> list[Bool[np.ndarray, "..."]]:
    """The active sites of the input and of each layer."""
    active = [index > 0]
    for size, y, x, _ in layers:
        rows = np.logical_or.reduce([active[-1][:, _run(y + offset)] for offset in range(size)])
        active.append(np.logical_or.reduce([rows[:, :, _run(x + offset)] for offset in range(size)]))
    return active


def choose_capacities(needed: Sequence[int], batch_size: int, known: list[Capacities]) -> Capacities:
    """The tightest of the `known` table sizes that holds every site, or else new ones, which are added to `known`.

    Each new entry costs a compilation. It also covers the last entry, unless that would be wasteful.
    """
    headroom = 1 + _HEADROOM / math.sqrt(batch_size)
    limit = _MOST_WASTE * headroom * sum(needed) + 1024
    fitting = [sizes for sizes in known if sum(sizes) <= limit and all(map(int.__ge__, sizes, needed))]
    if fitting:
        return min(fitting, key=sum)
    sizes = _widened(needed, headroom)
    if known and sum(wider := tuple(map(max, sizes, known[-1]))) <= limit:
        sizes = wider
    known.append(sizes)
    return sizes


def snug_capacities(usual: Sequence[int], batch_size: int) -> Capacities:
    """Table sizes that hold about two batches in three, given the mean batch's needs."""
    return _widened(usual, 1 + _SNUG_HEADROOM / math.sqrt(batch_size))


def build_tables(
    index: Int[np.ndarray, "batch grid grid"],
    rows_per_sample: int,
    layers: Sequence[Windows],
    active: Sequence[Bool[np.ndarray, "..."]],
    capacities: Capacities,
) -> Tables:
    cells, numbers = _number(active[0])
    sources = _table(cells // index[0].size * rows_per_sample + index.ravel()[cells], capacities[0])
    links = []
    for windows, outputs, capacity, inputs in zip(layers, active[1:], capacities[1:], capacities, strict=False):
        side = numbers.shape[1]
        corners = (windows.y[:, None] * side + windows.x).ravel()
        offsets = (np.arange(windows.size)[:, None] * side + np.arange(windows.size)).ravel()
        cells, next_numbers = _number(outputs)
        sample, place = np.divmod(cells.astype(np.int32), np.int32(len(corners)))
        window = _table(numbers.take((sample * side * side + corners[place])[None] + offsets[:, None]).T, capacity)
        overlapping = np.diff(windows.y).min(initial=windows.size) < windows.size or len(windows.y) == 1
        links.append(Links(window, *(_invert(window, inputs, overlapping) if windows.inverted else (_NONE, _NONE))))
        numbers = next_numbers
    return Tables(sources, tuple(links), numbers)


def _widened(needed: Sequence[int], factor: float) -> Capacities:
    return tuple(64 * math.ceil(factor * rows / 64) for rows in needed)


def _run(starts: Int[np.ndarray, " side"]) -> slice | np.ndarray:
    """Evenly spaced indices as a slice, which NumPy reads much faster."""
    steps = np.unique(np.diff(starts))
    return slice(starts[0], starts[-1] + 1, steps[0]) if len(steps) == 1 else starts


def _number(active: Bool[np.ndarray, "batch side side"]) -> tuple[np.ndarray, Int[np.ndarray, "batch side side"]]:
    cells = np.flatnonzero(active)
    numbers = np.zeros(active.size, np.int32)
    numbers[cells] = np.arange(1, len(cells) + 1, dtype=np.int32)
    return cells, numbers.reshape(active.shape)


def _table(rows: Int[np.ndarray, " rows *slots"], capacity: int) -> Int[np.ndarray, " capacity *slots"]:
    table = np.zeros((capacity, *rows.shape[1:]), np.int32)
    table[1 : len(rows) + 1] = rows
    return table


def _invert(window: Int[np.ndarray, "outputs slots"], inputs: int, overlapping: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where windows overlap, an input has one link for each slot. Otherwise it has a single link."""
    outputs, count = window.shape
    readers = np.zeros((inputs, count if overlapping else 1), np.int32)
    slots = np.zeros(readers.shape, np.int8)
    if overlapping:
        slots[:] = np.arange(count)
    for slot in range(count):
        readers[:, slot if overlapping else 0][window[:, slot]] = np.arange(outputs, dtype=np.int32)
        if not overlapping:
            slots[:, 0][window[:, slot]] = slot
    readers[0] = 0
    return readers, slots

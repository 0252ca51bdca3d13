"""The finder's samples: windows that hold random pictures of pages, with targets for each cell."""

import concurrent.futures
import contextlib
import dataclasses
import hashlib
import multiprocessing
import os
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int, UInt8
from ml_collections import ConfigDict

from hccr_jax.composition.hands import Hands
from hccr_jax.composition.scenes import Scenes
from hccr_jax.composition.sheet import Sheet
from hccr_jax.data.dataset import INDEX, UNKNOWN, Dataset
from hccr_jax.data.splits import Splits
from hccr_jax.errors import HccrError
from hccr_jax.features.inputs import Layers
from hccr_jax.models import finder_layers as outputs
from hccr_jax.models.finder_layers import CELL, CLOSE_LOOK, FIRST_LOOK, MULTIPLE, PAGE_SIZE, TARGETS
from hccr_jax.progress import progress_bar

Targets = UInt8[np.ndarray, "*batch rows columns targets"]
Job = tuple[int, int, tuple[int, int, int]]  # How many windows, their side, and a seed.

_AT_ONCE, _PARALLEL_FROM = 50, 2000
_TEST_EVERY, _MOST_TESTED = 50, 400
_WHOLE, _CUT_OFF = 0.72, 0.5  # A character has a centre if so much of it shows, and none if less than this does.
_COARSE, _COARSE_SIZES = 0.25, (20, 42)  # The share of pictures that were enlarged, and their writing's first size.
_CROPS, _LINES = 0.44, 0.25  # Shares of the windows. The rest show part of a page.
_SMALLEST = 9  # The size of writing, in pixels, below which it has no centres.
_SPREAD, _LEAST_SPREAD = 0.15, 2.4  # Of the peak at a centre: in the character's sides, and in pixels.

_hands: Hands  # In a worker process.


@dataclasses.dataclass(frozen=True, repr=False)
class PageWindows(Dataset):
    layers: Layers = dataclasses.field(kw_only=True)
    cells: UInt8[np.ndarray, "windows cells targets"] = dataclasses.field(kw_only=True)

    def batch(self, ids: Int[np.ndarray, " batch"], limit: int) -> Layers:
        return self.layers[self.index["start"][ids]]

    def targets(self, ids: Int[np.ndarray, " batch"] | slice) -> UInt8[np.ndarray, "batch cells targets"]:
        return self.cells[self.index["start"][ids]]


def page_splits(characters: Splits, config: ConfigDict) -> Splits:
    """The data of a run under `data.pages`: windows that are composed of its training and of its test characters."""
    count, side, seed = config.data.pages, config.features.grid, config.data.synthetic.seed
    if not count:
        raise HccrError("features.kind=page needs data.pages. See configs/finder.py.")
    train = page_windows(characters.train, count, side, seed)
    test = page_windows(characters.test, min(-(-count // _TEST_EVERY), _MOST_TESTED), side, seed + 1)
    added, generated = np.ones(count, bool), {"train": True, "test": True}
    return dataclasses.replace(
        characters, train=train, test=test, true_labels=train.labels, added=added, generated=generated
    )


def page_windows(characters: Dataset, count: int, side: int, seed: int) -> PageWindows:
    """So many square windows of pictures that are composed of these characters. Many are made on all the cores."""
    layers, cells = (
        np.empty((count, side, side, 4), np.uint8),
        np.empty((count, (side // CELL) ** 2, TARGETS), np.uint8),
    )
    jobs = [(min(_AT_ONCE, count - start), side, (seed, 12, start)) for start in range(0, count, _AT_ONCE)]
    with progress_bar("Composing pages", count, unit="window") as bar:
        for start, made in zip(range(0, count, _AT_ONCE), _made(Hands(characters), jobs), strict=True):
            layers[start : start + _AT_ONCE], cells[start : start + _AT_ONCE] = made
            bar.update(len(made[0]))
    index = np.zeros(count, INDEX)
    index["start"], index["writer"] = np.arange(count), UNKNOWN
    digest, names = hashlib.sha256(layers[:_AT_ONCE].data).hexdigest(), tuple(map(str, range(outputs.OUTPUTS)))
    no_points, sources = characters.points[:0], characters.source_names
    return PageWindows(no_points, index, names, (), sources, 0, digest, layers=layers, cells=cells)


def sheet_targets(sheet: Sheet, subjects: int | None) -> Targets:
    """What the finder should say of a sheet. The first so many characters are its subject, if that is known."""
    padding = (0, -sheet.view.height % CELL), (0, -sheet.view.width % CELL)
    ink, owners = _in_cells(np.pad(sheet.ink, padding)), np.pad(sheet.owners, padding, constant_values=-1)
    targets = np.zeros((*ink.shape[:2], TARGETS), np.uint8)
    targets[..., outputs.INK] = ink
    size, boxes = sheet.view.size, np.reshape(sheet.boxes, (-1, 4))
    targets[..., outputs.CENTRE_WEIGHT] = np.clip(80 * (outputs.SIZE_UNIT / size) ** 1.5, 40, 200)
    if subjects is not None:
        subject = np.zeros(owners.shape, bool)
        for left, top, right, bottom in np.maximum(boxes[:subjects] + (-2, -2, 3, 3), 0).astype(int).tolist():
            subject[top:bottom, left:right] = True
        halves = (owners >= 0) & (owners < subjects), owners >= subjects, subject
        own, other, within = (each[::2, ::2] | each[1::2, ::2] | each[::2, 1::2] | each[1::2, 1::2] for each in halves)
        targets[..., outputs.SUBJECT] = 255 * _in_cells(own | (within & ~other), CELL // 2)
        targets[..., outputs.SUBJECT_WEIGHT] = 255
    if len(boxes):
        owner = np.take_along_axis(_in_cells(owners), ink.argmax(axis=2)[..., None], axis=2)[..., 0]
        rows, columns = np.nonzero(owner >= 0)
        offsets = (boxes[:, :2] + boxes[:, 2:])[owner[rows, columns]] / 2 - CELL * (
            np.column_stack([columns, rows]) + 0.5
        )
        targets[rows, columns, outputs.OWNER] = _as_bytes(offsets / outputs.OWNER_UNIT)
        targets[rows, columns, outputs.SIZE] = _as_bytes(np.log(size / outputs.SIZE_UNIT))
    if len(boxes) and size >= _SMALLEST:
        _mark_centres(targets, boxes, sheet.view.width, sheet.view.height)
    return targets


def _mark_centres(targets: Targets, boxes: Float[np.ndarray, "characters 4"], width: int, height: int) -> None:
    """Gives each whole character a peak, and the cells under it the part of its box that is in the picture."""
    seen = np.clip(boxes, 0, (width, height, width, height))
    centres, sides = (seen[:, :2] + seen[:, 2:]) / 2, np.maximum(seen[:, 2:] - seen[:, :2], 1)
    shown = sides.prod(axis=1) / np.maximum(boxes[:, 2:] - boxes[:, :2], 1).prod(axis=1)
    spreads = np.maximum(_SPREAD * sides, _LEAST_SPREAD)
    xs, ys = (CELL * (np.arange(count) + 0.5) for count in targets.shape[1::-1])
    across, down = (((at - centres[:, [axis]]) / spreads[:, [axis]]) ** 2 for axis, at in enumerate((xs, ys)))
    across, down = (
        np.exp(-0.5 * (each - each.min(axis=1, keepdims=True)), dtype=np.float32) for each in (across, down)
    )
    peaks = down[:, :, None] * across[:, None]
    doubtful = peaks[(shown > _CUT_OFF) & (shown < _WHOLE)].max(axis=0, initial=0) > 0.05
    peaks *= (shown >= _WHOLE)[:, None, None]
    nearest, nearness = peaks.argmax(axis=0), peaks.max(axis=0)
    targets[..., outputs.CENTRE] = np.rint(255 * nearness)
    targets[doubtful & (nearness < 0.05), outputs.CENTRE_WEIGHT] = 0
    targets[..., outputs.OFFSET] = _as_bytes(
        (centres[nearest] - np.stack(np.meshgrid(xs, ys), 2)) / outputs.OFFSET_UNIT
    )
    targets[..., outputs.SIDES] = _as_bytes(np.log(sides / outputs.SIZE_UNIT))[nearest]


def _as_bytes(lengths: Float[np.ndarray, "*shape"]) -> UInt8[np.ndarray, "*shape"]:
    return np.clip(np.rint(lengths / outputs.STEP + outputs.ZERO), 1, 255).astype(np.uint8)


def _in_cells(pixels: np.ndarray, side: int = CELL) -> np.ndarray:
    """Each square's pixels along a new last axis."""
    rows, columns = pixels.shape[0] // side, pixels.shape[1] // side
    return pixels.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, side * side)


def _made(hands: Hands, jobs: list[Job]) -> Iterator[tuple[Layers, Targets]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores == 1 or len(jobs) * _AT_ONCE < _PARALLEL_FROM:
        yield from (_windows(hands, *job) for job in jobs)
        return
    pool = concurrent.futures.ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _start, (hands,))
    with contextlib.ExitStack() as stack:
        stack.callback(pool.shutdown, cancel_futures=True)
        yield from pool.map(_work, jobs)


def _start(hands: Hands) -> None:
    global _hands
    _hands = hands


def _work(job: Job) -> tuple[Layers, Targets]:
    return _windows(_hands, *job)


def _windows(hands: Hands, count: int, side: int, seed: tuple[int, ...]) -> tuple[Layers, Targets]:
    scenes = Scenes(hands, rng := np.random.default_rng(seed))
    layers = np.zeros((count, side, side, 4), np.uint8)
    targets = np.zeros((count, side // CELL, side // CELL, TARGETS), np.uint8)
    for at in range(count):
        for top, left, sheet, subjects in _pictures(scenes, side, rng):
            coarseness = sheet.view.size / rng.uniform(*_COARSE_SIZES) if rng.random() < _COARSE else 1
            layers[at, top : top + sheet.view.height, left : left + sheet.view.width] = sheet.layers(coarseness)
            cells = sheet_targets(sheet, subjects)
            targets[at, top // CELL :, left // CELL :][: cells.shape[0], : cells.shape[1]] = cells
    return layers, targets.reshape(count, -1, TARGETS)


def _pictures(scenes: Scenes, side: int, rng: np.random.Generator) -> Iterator[tuple[int, int, Sheet, int | None]]:
    """The sheets of one window, each with its top, its left, and how many of its characters are its subject."""
    kind = rng.random()
    blank = rng.random() < (0.09 if kind < _CROPS else 0.03)
    if kind < _CROPS:
        for top, height in _spans(side, FIRST_LOOK, CLOSE_LOOK, rng):
            for left, width in _spans(side, FIRST_LOOK, CLOSE_LOOK, rng):
                look = min(width, height)
                if look < CLOSE_LOOK and rng.random() < 0.06:  # A whole page, as it is first seen.
                    across, down = rng.permutation([look, int(rng.integers(look // 8, look + 1))]).tolist()
                    sheet = scenes.page(across, down, np.exp(rng.uniform(1.1, 2.6)), blank)
                    yield top, left, sheet, len(sheet.boxes)
                elif (chance := rng.random()) < 0.19 and not blank:
                    sheet = scenes.word(look) if chance < 0.03 else scenes.scan(look)
                    yield top, left, sheet, len(sheet.boxes)
                else:
                    close = look == CLOSE_LOOK or rng.random() < 0.15
                    yield top, left, scenes.crop(look, close, blank or rng.random() < 0.06), 1
    elif kind < _CROPS + _LINES:
        upright = rng.random() < 0.1
        for start, breadth in _spans(side, *[(64, 80), (48, 96), (32, 48)][rng.choice(3, p=[0.7, 0.15, 0.15])], rng):
            shape = side - int(rng.integers(MULTIPLE)), breadth - int(rng.integers(MULTIPLE))
            yield (0, start, scenes.line(*shape[::-1]), None) if upright else (start, 0, scenes.line(*shape), None)
    else:
        size = PAGE_SIZE * rng.lognormal(-0.12, 0.25) if rng.random() < 0.8 else np.exp(rng.uniform(1.3, 5.3))
        across, down = (side - rng.integers(MULTIPLE, size=2) * rng.integers(2)).tolist()
        yield 0, 0, scenes.page(across, down, size, blank), None


def _spans(side: int, first: int, second: int, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """The starts and lengths of pictures across a window. They take turns in length, and have gaps between them."""
    start, lengths = 0, rng.permutation([min(first, side), min(second, side)]).tolist()
    while start + lengths[0] <= side:
        yield start, lengths[0]
        start, lengths = start + lengths[0] + MULTIPLE, lengths[::-1]

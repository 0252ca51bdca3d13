"""A segmenter's samples: windows of composed lines, with a label for each point."""

import dataclasses
import hashlib
import string
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

from hccr_jax.data.dataset import INDEX, UNKNOWN, Dataset
from hccr_jax.data.synthesis.lines import Composer, Line
from hccr_jax.ink.simplification import corner_rows
from hccr_jax.progress import progress_bar
from hccr_jax.text.language_model import shipped_language
from hccr_jax.text.places import BREAK, GAP, LATE, POINT_CLASSES, place_of

_LAYOUTS = {"row": 0.5, "column": 0.18, "overlaid": 0.32}
_LONGEST, _TEXTS_AT_ONCE = 70, 1000


@dataclasses.dataclass(frozen=True, repr=False)
class Windows(Dataset):
    """Samples of equal length, which are never resampled. Padding has the label `UNKNOWN`."""

    point_labels: Int[np.ndarray, " points"] = dataclasses.field(kw_only=True)

    def batch(self, ids: Int[np.ndarray, " batch"], limit: int) -> Float[np.ndarray, "batch limit 3"]:
        return self.points[self._places(ids)]

    def targets(self, ids: Int[np.ndarray, " batch"] | slice) -> Int[np.ndarray, "batch points"]:
        return self.point_labels[self._places(ids)].astype(np.int32)

    def _places(self, ids: np.ndarray | slice) -> Int[np.ndarray, "batch points"]:
        return self.index["start"][ids][:, None] + np.arange(self.index["length"].max(initial=0))


def line_windows(characters: Dataset, count: int, length: int, seed: int) -> Windows:
    """So many windows of `length` points, from lines that are composed of these characters."""
    composer, rng = Composer(characters), np.random.default_rng([seed, 11])
    points, labels = np.empty((count, length, 3), np.float32), np.full((count, length), UNKNOWN, np.int8)
    windows = (window for line in _lines(composer, rng) for window in _windows(line, length))
    with progress_bar("Composing lines", count, unit="window") as bar:
        for at, (rows, classes) in zip(range(count), windows, strict=False):
            points[at], labels[at, 1 : len(rows)] = (*rows[-1, :2], 0), classes[1:]
            points[at, : len(rows)] = rows
            bar.update()
    index = np.zeros(count, INDEX)
    index["start"], index["length"], index["writer"] = length * np.arange(count), length, UNKNOWN
    digest, sources = hashlib.sha256(points.data).hexdigest(), characters.source_names
    return Windows(points.reshape(-1, 3), index, POINT_CLASSES, (), sources, 0, digest, point_labels=labels.ravel())


def point_classes(line: Line, kept: Int[np.ndarray, " corners"]) -> Int[np.ndarray, " corners"]:
    """The class of the move to each of these points, as its number in `POINT_CLASSES`."""
    owners, late = line.owners[kept], line.late[kept]
    classes = np.array(list(map(place_of, line.text)))[owners]
    before = np.maximum.accumulate(np.append(0, owners[:-1]))  # Late strokes aside, the last character so far.
    return np.select([late, owners > before + 1, owners > before], [LATE, BREAK, GAP], classes)


def _windows(line: Line, length: int) -> Iterator[tuple[Float[np.ndarray, "_ 3"], Int[np.ndarray, " _"]]]:
    rows, kept = corner_rows(line.ink)
    classes = point_classes(line, kept)
    for start in np.linspace(0, max(len(rows) - length, 0), -(-len(rows) // length)).astype(int):
        yield rows[start : start + length], classes[start : start + length]


def _lines(composer: Composer, rng: np.random.Generator) -> Iterator[Line]:
    """Lines without end: mostly running text, of any length from one character to a few lines."""
    classes = [label for label in composer.labels if len(label) == 1]
    alphabets = [string.digits * 4 + ".-:/+", string.ascii_lowercase * 3 + string.ascii_uppercase + ",.'", classes]
    while True:
        for text in shipped_language().sample(_TEXTS_AT_ONCE, 2 * _LONGEST, rng):
            count = rng.choice([1, int(rng.integers(2, 6)), int(rng.integers(6, _LONGEST))], p=[0.3, 0.25, 0.45])
            characters = [each for each in text if each in composer.labels][-count:]
            if count == 1 and rng.random() < 0.8:  # One is often looked up alone because it is rare.
                characters = [classes[rng.integers(len(classes))]]
            elif rng.random() < 0.45 or len(characters) < count:
                alphabet = [each for each in alphabets[rng.integers(3)] if each in composer.labels] or classes
                start = rng.integers(len(characters) + 1) * (len(characters) == count > 5)
                run = count if len(characters) < count else min(rng.geometric(0.25), count - start)
                characters[start : start + run] = [alphabet[at] for at in rng.integers(len(alphabet), size=run)]
            layout = rng.choice(list(_LAYOUTS), p=list(_LAYOUTS.values()))
            width = count if layout == "overlaid" or rng.random() < 0.5 else round(np.exp(rng.uniform(0.5, 3.4)))
            rows = ("".join(characters[start : start + width]) for start in range(0, len(characters), width))
            yield composer.compose("\n".join(rows), layout, rng)

"""Simulated writers, who copy the templates each in a style of their own."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from hccr_jax.data.chunk import Chunk, chunk_from_strokes
from hccr_jax.data.dataset import Dataset, in_memory
from hccr_jax.data.templates import CORE_TEMPLATES, template, template_characters
from hccr_jax.errors import HccrError
from hccr_jax.ink.raw import Stroke

_SPLITS = ("train", "test")
_TOLERANCES = (0.0, 0.03, 0.07)  # How far a neat writer straightens a stroke, in character sizes.


@dataclasses.dataclass(frozen=True)
class WriterStyle:
    """One simulated writer's style."""

    slant: float  # Upright strokes lean by this much.
    rise: float  # Level strokes climb by this much.
    aspect: float  # Width over height.
    swell: Float[np.ndarray, " 2"]  # Enlarges one side of the character at the cost of the other, along x and y.
    jitter: float  # How far strokes stray from their place.
    joining: float  # The chance of keeping the pen down on the way to a nearby stroke.
    reordering: float  # The chance of swapping a stroke with the next.

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "WriterStyle":
        return cls(
            slant=rng.normal(0, 0.1),
            rise=rng.normal(0.06, 0.07),
            aspect=rng.lognormal(0, 0.13),
            swell=rng.normal(0, 0.15, 2),
            jitter=rng.uniform(0.01, 0.03),
            joining=rng.beta(1.2, 2.5),
            reordering=rng.uniform(0, 0.1),
        )

    def write(self, strokes: Sequence[Stroke], rng: np.random.Generator) -> list[Stroke]:
        order = list(range(len(strokes)))
        for position in np.flatnonzero(rng.random(len(strokes) - 1) < self.reordering):
            order[position], order[position + 1] = order[position + 1], order[position]
        sizes = np.array([len(strokes[stroke]) for stroke in order])
        starts = np.cumsum(sizes) - sizes
        points = self._shape(self._jitter(np.concatenate([strokes[stroke] for stroke in order]), sizes, rng), rng)

        lifts = starts[1:]
        gaps = np.linalg.norm(points[lifts] - points[lifts - 1], axis=1)
        joined = rng.random(len(lifts)) < self.joining * np.clip(1.5 - 2 * gaps, 0, 1)
        return np.split(points, lifts[~joined])

    def _jitter(self, points: Stroke, sizes: np.ndarray, rng: np.random.Generator) -> Stroke:
        """Moves, turns and stretches each stroke about its own centre, and adds a tremor."""
        centres = np.repeat(np.add.reduceat(points, np.cumsum(sizes) - sizes) / sizes[:, None], sizes, axis=0)
        shifts = np.repeat(rng.normal(0, self.jitter, (len(sizes), 2)), sizes, axis=0)
        twists = np.repeat(rng.normal(0, 4 * self.jitter, (len(sizes), 2, 2)), sizes, axis=0)
        tremor = rng.normal(0, self.jitter / 5, points.shape)
        return points + shifts + np.einsum("pij,pj->pi", twists, points - centres) + tremor

    def _shape(self, points: Stroke, rng: np.random.Generator) -> Stroke:
        points = points + (self.swell + rng.normal(0, 0.08, 2)) * points * (1 - points)
        lean = np.array([[self.aspect, -self.rise], [-self.slant, 1]])
        return points @ (lean + rng.normal(0, 0.04, (2, 2)))


def synthetic_dataset(classes: int, writers: int, split: str = "train", seed: int = 0) -> Dataset:
    """The first `classes` characters, each written once by each simulated writer. The splits share no writer."""
    characters = template_characters()[:CORE_TEMPLATES]
    if classes > len(characters):
        raise HccrError(f"The synthetic writers know {len(characters):,} characters, not {classes:,}.")
    characters = characters[:classes]
    templates = [template(character) or [] for character in characters]

    def written_by(writer: int) -> Chunk:
        rng = np.random.default_rng([seed, _SPLITS.index(split), writer])
        style, name = WriterStyle.draw(rng), f"synthetic-{split}-{writer}"
        ink = [style.write(strokes, rng) for strokes in templates]
        return chunk_from_strokes(name, ink, characters, [name] * classes)

    return dataclasses.replace(in_memory(map(written_by, range(writers))), synthetic=True)


def template_writers(characters: Sequence[str], writers: int, seed: int = 0) -> Dataset:
    """Writers to mix with real ones, who are mostly cursive. These seldom join strokes, and many draw them straight.

    Characters without a core template are left out.
    """
    core = set(template_characters()[:CORE_TEMPLATES])
    templates = {character: template(character) or [] for character in characters if character in core}
    shapes = [
        [[corners(stroke, tolerance) for stroke in strokes] for strokes in templates.values()]
        for tolerance in _TOLERANCES[:writers]
    ]

    def written_by(writer: int) -> Chunk:
        rng = np.random.default_rng([seed, len(_SPLITS), writer])
        style, name = WriterStyle.draw(rng), f"template-{writer}"
        style = dataclasses.replace(style, joining=style.joining / 8, rise=style.rise - 0.09)  # Templates climb.
        ink = [style.write(strokes, rng) for strokes in shapes[writer % len(shapes)]]
        return chunk_from_strokes(name, ink, list(templates), [name] * len(ink))

    return in_memory(map(written_by, range(writers)))


def corners(stroke: Stroke, tolerance: float) -> Stroke:
    """Douglas and Peucker's simplification: the points without which the stroke would stray further than this."""
    if len(stroke) < 3 or not tolerance:
        return stroke
    x, y = (stroke - stroke[0]).T
    chord = np.hypot(x[-1], y[-1])
    distances = np.abs(x * y[-1] - y * x[-1]) / chord if chord > tolerance else np.hypot(x, y)
    if distances[farthest := distances.argmax()] <= tolerance:
        return stroke[[0, -1]]
    return np.concatenate([corners(stroke[: farthest + 1], tolerance)[:-1], corners(stroke[farthest:], tolerance)])

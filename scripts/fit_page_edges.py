"""Fits the weights in hccr_jax/lines/edge_weights.py to composed pages, and prints them. It takes ten minutes.

    python scripts/fit_page_edges.py CHARACTERS... [--pages 300] [--seed 0]

CHARACTERS is ink of hanzi that the image model has not learnt. As many simulated writers are added.
The weights suit the shipped finder and image model, so fit them again when either changes much.
"""

import argparse
import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from PIL import Image
from scipy.optimize import minimize

from hccr_jax import Recognizer, load_dataset
from hccr_jax.composition.pages import Page, PageComposer
from hccr_jax.composition.texts import random_text, with_signs
from hccr_jax.data.chunk import chunk_from_canvases
from hccr_jax.data.dataset import concatenate, in_memory
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.imaging.canvas import ink_canvas
from hccr_jax.imaging.page import Found, find_characters, overlaps
from hccr_jax.kernels.prefetch import prefetched_map
from hccr_jax.lines import edge_weights
from hccr_jax.lines.guide import Classes, Guide
from hccr_jax.lines.lattice import Edges, shortfalls
from hccr_jax.lines.layout import directions
from hccr_jax.lines.page_edges import PageEdges, page_edges
from hccr_jax.lines.pieces import darkness_of, groups_of, sure_boxes
from hccr_jax.models.scores import log_totals
from hccr_jax.progress import with_progress
from hccr_jax.runtime import cache_compilations, tune_process
from hccr_jax.text.language_model import shipped_language

FEATURES = {
    "CHARACTER": (
        *("one", "match", "length", "too long", "longer than usual", "narrow", "small"),
        *("log ink", "scatter", "off centre"),
    ),
    "STRAY": ("one", "ink", "log ink", "claim", "claimed ink", "darkness"),
    "CUT": ("through ink", "gap", "overlap", "step", "between boxes"),
    "READING": ("one", "length"),
    "WHOLE": ("one",),
}
READ_EACH = 6  # Edges, for each character.
SAME = 0.55  # The intersection over the union from which an edge is a character.
DECAY = 0.05


class Example(NamedTuple):
    """A page's edges, each as a character and then as a stray mark."""

    starts: Int[np.ndarray, " arcs"]
    ends: Int[np.ndarray, " arcs"]
    features: Float[np.ndarray, "arcs features"]
    true: Float[np.ndarray, " features"]  # Summed along the true path.


def composed(composer: PageComposer, count: int, rng: np.random.Generator) -> Iterator[tuple[Page, bool]]:
    """Lines and small pages, with whether they are in columns. Every other one is a clean scan."""
    for number in range(count):
        text = random_text(composer.labels, int(rng.choice([1, 1, 1, 3])), int(rng.integers(10, 24)), rng)
        layout, size = "column" if rng.random() < 0.1 else "row", rng.uniform(36, 64)
        if number % 2:
            yield composer.compose(text, layout, rng, size), layout == "column"
        else:
            sheet = composer.sheet(text, layout, rng, 1.5 * size, "plain")
            yield Page(Image.fromarray(255 - sheet.ink), text, np.array(sheet.boxes), sheet.ink), layout == "column"


def merits(page: Page, found: Found, edges: PageEdges) -> tuple[np.ndarray, np.ndarray]:
    """How right it is to call each edge a character, and a stray mark."""
    fits = np.max([overlaps(box, edges.boxes) for box in page.boxes * found.scale], axis=0)
    ink = np.asarray(Image.fromarray(page.ink).resize(found.ink.shape[::-1], Image.Resampling.BILINEAR))
    written = np.cumsum([0, *((ink[piece.ys, piece.xs] > 32).mean() > 0.3 for piece in edges.pieces)])
    return fits - SAME, np.where(written[edges.ends] > written[edges.starts], -9, 0.1 * (edges.ends - edges.starts))


def example(page: Page, columns: bool, recognizer: Recognizer, guide: Guide) -> Example | None:
    """The true path and the likeliest of its rivals. None if the finder has missed too much to show a true path."""
    found = find_characters(page.image)
    groups = groups_of(found, sure) if len(sure := sure_boxes(found)) else []
    if not any(group.score for group in groups):
        return None
    edges = page_edges(found, groups, directions(found.boxes[sure])[columns])
    as_character, as_stray = merits(page, found, edges)
    true = shortfalls(Edges(edges.starts, edges.ends, np.maximum(as_character, as_stray) + 1e-6 * edges.boxes[:, 0]))
    true = np.flatnonzero(true < 1e-9)
    if (as_character[true] > 0).sum() < 0.8 * len(page.boxes) or (
        edges.starts[true[1:]] != edges.ends[true[:-1]]
    ).any():
        return None
    priors = np.maximum(edges.weighed(edge_weights.CHARACTER), edges.weighed(edge_weights.STRAY))
    rivals = np.argsort(shortfalls(Edges(edges.starts, edges.ends, priors + edges.weighed(edge_weights.CUT))))
    kept = np.union1d(true, rivals[: READ_EACH * len(page.boxes)])
    canvases = (ink_canvas(darkness_of(edges.pieces[edges.starts[at] : edges.ends[at]], found.ink)) for at in kept)
    (gains, mean_gain), (readings, wholes) = guide.usual_gains(), np.full((2, len(kept)), -9.0)
    for at, canvas in enumerate(canvases):
        if canvas is not None:
            (scores,) = recognizer.log_probabilities(in_memory([chunk_from_canvases("", [canvas])]))
            readings[at] = (scores[0] + edges.places[kept[at]][guide.classes.places] + gains).max() - mean_gain
            wholes[at] = log_totals(scores)[0, 0]

    def arcs(character: int) -> np.ndarray:
        factors = {"CHARACTER": character, "STRAY": 1 - character, "CUT": 1, "READING": character * readings}
        factors["WHOLE"] = character * wholes
        return np.transpose(
            [factors[kind] * edges.features[name][kept] for kind in FEATURES for name in FEATURES[kind]]
        )

    features = np.stack([arcs(1), arcs(0)], axis=1)
    on_path = features[kept.searchsorted(true), (as_stray > as_character)[true].astype(int)].sum(axis=0)
    return Example(
        edges.starts[kept].repeat(2), edges.ends[kept].repeat(2), features.reshape(2 * len(kept), -1), on_path
    )


def loss(weights: np.ndarray, examples: list[Example]) -> tuple[float, np.ndarray]:
    """The true paths' negative log probability, and its gradient, by the forward-backward algorithm."""
    total, gradient = DECAY * weights @ weights, 2 * DECAY * weights
    for starts, ends, features, true in examples:
        scores, (before, after) = features @ weights, np.full((2, ends[-1] + 1), -np.inf)
        before[0] = after[-1] = 0
        into = np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends)) + 1)
        for own in into:
            before[ends[own[0]]] = np.logaddexp.reduce(before[starts[own]] + scores[own])
        for own in reversed(into):
            np.logaddexp.at(after, starts[own], after[ends[own]] + scores[own])
        total += before[-1] - true @ weights
        gradient += np.exp(before[starts] + scores + after[ends] - before[-1]) @ features - true
    return total, gradient


def fitted(examples: list[Example]) -> dict[str, dict[str, float]]:
    start = [getattr(edge_weights, kind).get(name, 0) for kind in FEATURES for name in FEATURES[kind]]
    weights = iter(minimize(loss, start, (examples,), "BFGS", jac=True, options={"gtol": 0.1}).x.round(2).tolist())
    return {kind: {name: next(weights) for name in names} for kind, names in FEATURES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("characters", nargs="+", metavar="CHARACTERS")
    parser.add_argument("--pages", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    real, recognizer = load_dataset(arguments.characters), Recognizer.load("image")
    hurried = in_memory(casual_chunks(real.vocabulary, len(real.writer_names), arguments.seed + 100))
    composer = PageComposer(with_signs(concatenate(real, hurried), arguments.seed + 100))
    guide = Classes(recognizer.vocabulary, recognizer.log_prior("images")).guide(shipped_language(), "", (), None)
    pages = list(composed(composer, arguments.pages, np.random.default_rng(arguments.seed)))
    examples = prefetched_map(lambda each: example(*each, recognizer, guide), pages)
    for kind, weights in fitted(list(filter(None, with_progress(examples, "Reading", len(pages), "page")))).items():
        print(kind, "=", json.dumps(weights))


if __name__ == "__main__":
    main()

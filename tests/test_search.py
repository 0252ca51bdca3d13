"""The lattice, the beam search and the edit distance, against exhaustive references."""

import functools
import itertools

import numpy as np
import pytest

from hccr_jax.evaluation.text_errors import comparable, count_errors
from hccr_jax.lines import search as searching
from hccr_jax.lines.expectation import Expectation
from hccr_jax.lines.lattice import NOTHING, Edges, Lattice, likely_edges, shortfalls
from hccr_jax.text.estimation import estimate
from hccr_jax.text.language_model import LANGUAGE_WEIGHT

CLASSES = "天地玄"
LANGUAGE = estimate("天地玄地地天玄玄天地天地玄" * 3)


def paths(edges, node=0):
    if node == edges.ends[-1]:
        yield ()
    for edge in np.flatnonzero(edges.starts == node):
        yield from ((edge, *rest) for rest in paths(edges, edges.ends[edge]))


@pytest.mark.parametrize("seed", range(6))
def test_a_wide_beam_finds_the_best_path_and_each_readings_posterior(seed, monkeypatch):
    monkeypatch.setattr(searching, "BEAM", 64)
    rng = np.random.default_rng(seed)
    pairs = [(a, b) for b in range(1, 6) for a in range(b) if a == b - 1 or rng.random() < 0.6]
    edges = Edges(*np.transpose(pairs), np.zeros(len(pairs)))
    classes = np.array([rng.permutation([0, 1, 2, NOTHING][: 3 + seed % 2])[:2] for _ in pairs])
    lattice = Lattice(edges, classes, rng.normal(-2, 2, (len(pairs), 2)))
    prior, totals = np.log([0.5, 0.3, 0.2]), {}
    for path in paths(edges):
        for readings in itertools.product(range(2), repeat=len(path)):
            text, total = "地天玄", lattice.scores[path, readings].sum()
            for number in (each for each in lattice.classes[path, readings] if each != NOTHING):
                (expected,) = LANGUAGE.log_probabilities(LANGUAGE.history(text), LANGUAGE.ids(CLASSES[number]))
                text, total = text + CLASSES[number], total + LANGUAGE_WEIGHT * (expected - prior[number])
            totals[path, readings] = total
    shares = np.zeros(lattice.scores.shape)
    for chosen, total in totals.items():
        shares[chosen] += np.exp(total / searching.TEMPERATURE)

    expectation = Expectation(CLASSES, prior, LANGUAGE)
    gains = functools.partial(expectation, words=expectation.word_grams([]))
    found = searching.search(lattice, expectation.history("地 天玄"), gains)
    assert (tuple(found.edges), tuple(found.readings)) == max(totals, key=totals.get)
    assert found.score == pytest.approx(max(totals.values()))
    np.testing.assert_allclose(found.shares, shares / shares[edges.starts == 0].sum(), atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_every_edge_lies_on_a_path_and_has_the_chance_of_its_cuts(seed):
    rng = np.random.default_rng(seed)
    chances = np.r_[1, rng.uniform(0.004, 0.999, rng.integers(0, 12)) ** rng.choice([0.2, 1, 3]), 1].clip(0.004)
    edges = likely_edges(chances, whole=bool(seed % 2))
    assert {edge for path in paths(edges) for edge in path} == set(range(len(edges.starts)))
    totals = {path: edges.scores[list(path)].sum() for path in paths(edges)}
    through = [max(totals[path] for path in totals if edge in path) for edge in range(len(edges.starts))]
    np.testing.assert_allclose(shortfalls(edges), max(through) - np.array(through), atol=1e-9)
    assert (edges.ends[-1], bool((np.diff(edges.ends) >= 0).all())) == (len(chances) - 1, True)
    assert (edges.starts[edges.ends == edges.ends[-1]] == 0).any() or not seed % 2
    wanted = [chances[end] * np.prod(1 - chances[start + 1 : end]) for start, end, _ in zip(*edges, strict=True)]
    np.testing.assert_allclose(np.exp(edges.scores), wanted, rtol=1e-3)


def test_ink_that_may_be_cut_anywhere_still_has_few_edges():
    assert 0 < len(likely_edges(np.full(3000, 0.05)).starts) <= 6 * 3000


def test_a_users_word_gains_only_in_its_own_order():
    expectation = Expectation(CLASSES, np.zeros(3), None)
    words = expectation.word_grams(["玄 天", "未知"])
    after = {text: expectation(np.full(3, expectation.history(text)), np.arange(3), words) for text in ("地玄", "玄地")}
    assert after["地玄"][0] > after["玄地"][2] > after["玄地"][0] == after["地玄"][1] == 0


def test_the_edit_distance_and_its_kinds():
    @functools.cache
    def reference(label, text):
        """Errors, insertions and deletions."""
        if not label or not text:
            return len(label + text), len(text), len(label)
        steps = [
            (label[1:], text[1:], (label[0] != text[0], 0, 0)),
            (label, text[1:], (1, 1, 0)),
            (label[1:], text, (1, 0, 1)),
        ]
        return min(tuple(np.add(reference(a, b), cost)) for a, b, cost in steps)

    rng = np.random.default_rng(0)
    for _ in range(200):
        label, text = ("".join(rng.choice(list("一二𨋢"), rng.integers(8))) for _ in range(2))
        errors = count_errors(label, text)
        assert (sum(errors), errors.insertions, errors.deletions) == reference(label, text)
    assert comparable("你好， ２０\n年") == "你好,20年"

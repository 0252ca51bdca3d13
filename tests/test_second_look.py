"""The second look at unsure images, and the shading of thick strokes."""

import dataclasses

import numpy as np
import pytest
from helpers import drawn
from PIL import Image

from hccr_jax import Recognizer
from hccr_jax.data.chunk import chunk_from_canvases
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.imaging.canvas import onto_canvas, plain_marks, shaded_canvas
from hccr_jax.imaging.canvas_copies import sharpened, turned
from hccr_jax.models.scores import label_ranks
from hccr_jax.training.testing import ranks_of

SCRIBBLES = [drawn(list(np.random.default_rng(seed).random((4, 3, 2)))) for seed in range(5)]


def scores(recognizer, dataset):
    return np.exp(np.concatenate(list(recognizer.log_probabilities(dataset))))


def test_an_unsure_image_gets_the_mean_of_four_looks_and_the_rest_keep_their_first():
    twice, once = Recognizer.load("image"), Recognizer.load("image", passes=1)
    dataset = dataset_of([drawn("永"), template("永")[:2], *SCRIBBLES])
    first, final = scores(once, dataset), scores(twice, dataset)
    assert first[0].max() > 0.8 > first[1:].max(axis=1).min()
    expected = first.copy()
    for at in 2 + np.flatnonzero(first[2:].max(axis=1) < 0.8):
        own = dataset.image(at)
        looks = [own, turned(own, 12), turned(own, -12), sharpened(own)]
        expected[at] = scores(once, in_memory([chunk_from_canvases("", looks)])).mean(axis=0)
    assert np.abs(expected - first).max() > 0.01
    np.testing.assert_allclose(final, expected, atol=1e-4)

    many = dataset.select(np.arange(14) % 7)
    np.testing.assert_allclose(scores(twice, many), np.tile(final, (2, 1)), atol=1e-3)
    labelled = dataclasses.replace(many, index=many.index.copy(), vocabulary=twice.vocabulary)
    labelled.index["label"] = np.tile(np.argsort(-first)[:, 3], 2)
    ranks = label_ranks(np.tile(final, (2, 1)), labelled.labels)
    assert np.any(ranks != 3)
    np.testing.assert_array_equal(ranks_of(twice.classifiers[0], labelled), ranks)


def test_a_model_that_never_saw_turned_characters_looks_once():
    dataset = dataset_of(SCRIBBLES)
    usual, once = (scores(Recognizer.load("offline", passes=passes), dataset) for passes in (None, 1))
    assert usual.max(axis=1).min() < 0.8
    np.testing.assert_array_equal(usual, once)


def test_a_turned_line_rises_at_that_angle_and_fills_the_canvas():
    rows, columns = np.nonzero(turned(dataset_of([drawn([[(0.1, 0.5), (0.5, 0.51), (0.9, 0.5)]])]).image(0), 12) > 100)
    assert np.degrees(np.arctan(-np.polyfit(columns, rows, 1)[0])) == pytest.approx(12, abs=1)
    assert np.ptp(columns) >= 57


@pytest.mark.parametrize("pixels", [[], [(30, 30)]])
def test_next_to_no_ink_can_be_copied(pixels):
    canvas = np.zeros((64, 64), np.uint8)
    for place in pixels:
        canvas[place] = 255
    assert [own.any() for own in (turned(canvas, 12), sharpened(canvas))] == [bool(pixels)] * 2


def test_thick_strokes_keep_their_outline_and_fade_towards_it():
    page = Image.new("L", (100, 100), 255)
    page.paste(0, (20, 42, 80, 58))
    marks = plain_marks(np.asarray(page))
    across = shaded_canvas(marks)[:, 32]
    assert np.count_nonzero(across) == 16 > np.count_nonzero(onto_canvas(marks)[:, 32])
    np.testing.assert_allclose(across[24:32], 255 * np.arange(1, 9) / 8, atol=1)
    fine = plain_marks(np.asarray(drawn("永")))
    np.testing.assert_array_equal(shaded_canvas(fine), onto_canvas(fine))

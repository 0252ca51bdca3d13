"""The parts that the `image` config adds: separable features, a pen's force, and pictures of no single character."""

import jax
import numpy as np
import pytest
from helpers import drawn, tiny_config

from hccr_jax.data.chunk import chunk_from_canvases
from hccr_jax.data.dataset import concatenate, in_memory
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.miscuts import miscut_chunks
from hccr_jax.data.synthesis.mishaps import Trace, _length, _side
from hccr_jax.data.synthesis.writers import synthetic_dataset
from hccr_jax.features.gradients import gradient_maps, normalised_places, separable_gradient_maps
from hccr_jax.features.path import Ink
from hccr_jax.features.pen import Pen, draw_picture
from hccr_jax.imaging.canvas import plain_canvas
from hccr_jax.text.vocabulary import NO_CHARACTER

CANVASES = [plain_canvas(np.asarray(drawn(each))) for each in "国一我"]


def test_separable_maps_are_those_of_splatting_every_pixel():
    def both(picture):
        places = 30 * normalised_places(picture, "bimoment", 0.0)
        return separable_gradient_maps(picture, 30, 32), gradient_maps(picture, places, 32, 0.0, True)

    quick, general = jax.jit(jax.vmap(both))(np.float32(CANVASES) / 255)
    np.testing.assert_allclose(quick, general, atol=1e-3 * general.max())


def test_a_pen_thins_at_a_strokes_end_and_on_its_way_up():
    draw = jax.jit(lambda way, pen: draw_picture(Ink(way * np.float32([[0, 0], [0, 1]]), np.arange(2) == 0), pen, 128))
    plain, tapered = (np.sum(draw(1, Pen(taper=each)), axis=1) for each in (0.0, 0.5))
    assert tapered[10] == pytest.approx(plain[10])
    assert tapered[58] < 0.8 * plain[58]
    down, up = (np.sum(draw(way, Pen(flick=0.5))[32]) for way in (1, -1))
    assert up < 0.6 * down == pytest.approx(0.6 * plain[32])


def test_the_two_sides_of_a_cut_make_the_whole():
    rng = np.random.default_rng(0)
    for _ in range(50):
        whole, share = Trace(rng.random(24).view(complex), np.arange(12) % 3 == 0), rng.uniform(0.2, 0.8)
        right, left = _side(whole, 1, share, False), _side(whole, -1, 1 - share, False)
        assert _length(left) + _length(right) == pytest.approx(_length(whole))
        assert left.xy.real.max() <= right.xy.real.min() + 1e-9
        assert left.opens[0] & right.opens[0]


@pytest.mark.parametrize(("fragments", "shapes"), [(0.0, {2, 3}), (1.0, {1, 2})])
def test_miscut_images_are_neighbours_or_parts(fragments, shapes):
    block = np.pad(np.full((60, 60), 255, np.uint8), 2)
    made = in_memory(miscut_chunks(in_memory([chunk_from_canvases("", [block], ["口"])]), 40, 0, fragments))
    sides = np.array([[np.ptp(at) + 1 for at in np.nonzero(each)] for each in made.images])
    assert (made.vocabulary, len(made)) == ((NO_CHARACTER,), 40)
    assert set(np.floor(sides.max(axis=1) / sides.min(axis=1) + 0.1)) == shapes


def test_no_character_is_made_from_both_ink_and_images():
    real = concatenate(
        synthetic_dataset(8, 10), in_memory([chunk_from_canvases("a", CANVASES * 4, list("国一我") * 4)])
    )
    config = tiny_config(
        {"features.kind": "gradients", "data.classes": 0, "data.no_character": 0.5, "data.fragments": 0.5}
    )
    train = splits_for(config, real, synthetic_dataset(8, 1, "test")).train
    others = train.select(train.labels == train.vocabulary.index(NO_CHARACTER))
    assert (len(others.of_kind("ink")), len(others.of_kind("images"))) == (40, 6)

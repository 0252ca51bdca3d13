"""The finder's second try, where print leaves its mask hazy."""

import numpy as np
import pytest
from helpers import drawn
from PIL import Image, ImageDraw, ImageOps

from hccr_jax.data.python_inputs import dataset_of
from hccr_jax.data.templates import template
from hccr_jax.imaging import finder, finder_network
from hccr_jax.imaging.finder_retry import flip_averaged, is_hazy, without_print

LABELS = "永我海猜该骇龟象"


def pale_writing(label, page):
    ink = Image.new("L", page.size)
    ink.paste(ImageOps.invert(drawn(label, 150, 4)), (25, 25))
    page.paste((150, 150, 155), mask=ink)
    return page, finder_network.reduced(ink) / 255


def seal():
    draw = ImageDraw.Draw(page := Image.new("RGB", (200, 200), "white"))
    draw.ellipse((60, 50, 230, 220), outline=(220, 30, 50), width=6)
    page.paste((220, 30, 50), (85, 75), ImageOps.invert(drawn("印", 110, 5)))
    return page


def bold_squares():
    draw = ImageDraw.Draw(page := Image.new("RGB", (200, 200), "white"))
    for at in range(12, 200, 29):
        draw.line((0, at, 200, at), "black", 3)
        draw.line((at, 0, at, 200), "black", 3)
    return page


def test_a_flip_averaged_mask_is_nearer_to_pale_writing_over_bold_squares():
    errors = []
    for label in LABELS:
        image, ink = pale_writing(label, bold_squares())
        first = finder_network.ink_mask(colours := finder_network.reduced(image))
        second = flip_averaged(colours, first)
        assert is_hazy(first)
        errors.append([1 - np.corrcoef(mask.ravel(), ink.ravel())[0, 1] for mask in (first, second)])
    before, after = np.transpose(errors)
    assert (after < 0.97 * before).all()
    assert after.mean() < min(0.93 * before.mean(), 0.25)


def read_rightly(recognizer, images):
    found = recognizer.recognize_batch(images)
    return sum(own[0].text == label for own, label in zip(found, LABELS, strict=True))


def test_pale_writing_is_read_through_a_seal(shipped):
    assert read_rightly(shipped, [pale_writing(label, seal())[0] for label in LABELS]) >= 7


def test_a_character_in_two_colours_keeps_both(shipped):
    def half_red(label):
        draw, strokes = ImageDraw.Draw(page := Image.new("RGB", (200, 200), "white")), template(label)
        for at, stroke in enumerate(strokes):
            draw.line((20 + 160 * stroke).ravel().tolist(), (220, 30, 40) if 2 * at < len(strokes) else "black", 6)
        return page

    assert read_rightly(shipped, map(half_red, LABELS)) == len(LABELS)


@pytest.mark.parametrize(("paper", "pen"), [((230, 220, 200), (130, 120, 100)), ((20, 20, 30), (120, 120, 130))])
def test_dropout_leaves_the_pen_alone_though_the_mask_holds_some_print(paper, pen):
    colours, mask = np.full((20, 20, 3), paper, np.uint8), np.zeros((20, 20), np.float32)
    colours[:, 9:11], mask[5:8, 9:11] = (220, 30, 50), 0.8
    colours[[3, 16], 2:18], mask[[3, 16], 2:18] = pen, 0.9
    writing = without_print(Image.fromarray(colours), colours, mask)
    np.testing.assert_allclose(writing, np.where(mask > 0.85, 155, 255), atol=1)


def test_a_clean_image_takes_one_pass(monkeypatch):
    passes = []
    monkeypatch.setattr(finder, "ink_mask", lambda colours: passes.append(1) or finder_network.ink_mask(colours))
    dataset_of([drawn("永")])
    assert len(passes) == 1


@pytest.mark.filterwarnings("error")
def test_any_image_can_be_tried_again_and_a_gray_one_has_no_print_to_drop():
    rng = np.random.default_rng(0)
    for _ in range(300):
        shape, channels = rng.integers(1, 12, 2), rng.choice([1, 3])
        colours = rng.integers(0, rng.choice([1, 3, 256]), (*shape, channels), np.uint8).repeat(3 // channels, axis=2)
        hazy = np.float32(rng.random(shape) ** 8)
        hazy /= hazy.max()
        mask = flip_averaged(colours, hazy)
        assert ((mask >= 0) & (mask <= 1)).all()
        assert without_print(Image.fromarray(colours), colours, hazy) is None or channels == 3


def test_a_small_photo_is_not_thresholded(shipped, monkeypatch):
    photo = np.random.default_rng(0).normal(60 + 0.6 * np.asarray(drawn("永").resize((70, 70))), 4).astype(np.uint8)
    monkeypatch.delattr(finder, "plain_marks")
    assert shipped.recognize(photo)[0].text == "永"

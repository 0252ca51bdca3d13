"""Composed pages, the finder's targets, and its loss."""

import jax
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, special

from hccr_jax import HccrError
from hccr_jax.composition.hands import Hand, strokes_glyph
from hccr_jax.composition.pages import PageComposer
from hccr_jax.composition.papers import PAPERS
from hccr_jax.composition.sheet import Sheet, View
from hccr_jax.composition.windows import page_splits, page_windows, sheet_targets
from hccr_jax.config.loading import load_config
from hccr_jax.data.chunk import chunk_from_canvases
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.splits import splits_for
from hccr_jax.data.synthesis.writers import template_writers
from hccr_jax.features.inputs import OUTSIDE
from hccr_jax.imaging.look import Look
from hccr_jax.imaging.page import likely_boxes, writing_size
from hccr_jax.models import finder_layers as outputs
from hccr_jax.training.box_loss import box_loss

PEN = Hand(0, {}, False, 0.05, 0, 0)
SQUARE = strokes_glyph(np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j]) / 2)


@pytest.fixture(scope="module")
def characters():
    return template_writers([*"永我川儿北回"], 2, 0)


def two_squares_and_a_cut_one():
    sheet = Sheet(View(128, 64, 0j, 40), np.random.default_rng(0))
    for centre, scale in ((-0.9, 1), (0.3 + 0.2j, 0.5), (1.8, 1)):
        sheet.write(SQUARE.placed(centre, scale), PEN)
    return sheet


def perfect_outputs(targets):
    shares = np.clip(targets[..., : outputs.CENTRE + 1] / 255, 1e-6, 1 - 1e-6)
    lengths = (targets[..., outputs.CENTRE + 1 : outputs.OUTPUTS].astype(int) - outputs.ZERO) * outputs.STEP
    return np.concatenate([special.logit(shares), lengths], axis=-1, dtype=np.float32)


@pytest.mark.parametrize("layout", ["row", "column"])
@pytest.mark.parametrize("paper", PAPERS)
def test_a_sheet_has_each_characters_box_in_reading_order(characters, paper, layout):
    sheet = PageComposer(characters).sheet("永我川\n儿北回", layout, np.random.default_rng(1), 40, paper)
    boxes = np.array(sheet.boxes)
    for box, (rows, columns) in zip(boxes, ndimage.find_objects(sheet.owners + 1), strict=True):
        np.testing.assert_allclose(box, (columns.start, rows.start, columns.stop, rows.stop), atol=4)
    x, y = ((boxes[:, :2] + boxes[:, 2:]) / 2).T.reshape(2, 2, 3)
    along, across = (x, y) if layout == "row" else (y, -x)
    assert (np.diff(along, axis=1) > 0).all()
    assert across[1].mean() > across[0].mean()
    assert sheet.layers()[..., 1].any() == (paper != "plain")


def test_scans_alone_can_be_composed():
    canvas = np.zeros((64, 64), np.uint8)
    canvas[22:42, 2:62] = 100
    composer = PageComposer(in_memory([chunk_from_canvases("scans", [canvas, canvas.T], "一丨")]))
    sheet = composer.sheet("一丨", "row", np.random.default_rng(0), 60, "plain")
    widths, heights = (np.array(sheet.boxes)[:, 2:] - np.array(sheet.boxes)[:, :2]).T
    assert widths[0] > 2 * heights[0]
    assert heights[1] > 2 * widths[1]
    assert sheet.ink.max() == 255


def test_an_unknown_paper_is_refused(characters):
    with pytest.raises(HccrError, match="no paper 'rulled'.*ruled"):
        PageComposer(characters).compose("永", "row", np.random.default_rng(0), paper="rulled")


def test_targets_decode_to_the_whole_characters_and_the_ink():
    sheet = two_squares_and_a_cut_one()
    cells = np.moveaxis(perfect_outputs(sheet_targets(sheet, 1)), 2, 0)
    look = Look(cells, Image.new("RGB", (128, 64)), 1)
    boxes, scores = likely_boxes(look)
    np.testing.assert_allclose(sorted(boxes.tolist()), [[7, 11, 49, 53], [65, 29, 87, 51]], atol=0.6)
    np.testing.assert_allclose(scores, 1, atol=1e-4)
    np.testing.assert_allclose(look.ink(), sheet.ink / 255, atol=1e-4)
    np.testing.assert_allclose(look.ink() * look.subject(), sheet.ink / 255 * (np.arange(128) < 56)[None], atol=1e-4)
    assert writing_size(look) == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize("output", ["INK", "SUBJECT", "CENTRE", "OFFSET", "SIDES", "OWNER", "SIZE"])
def test_the_loss_is_least_at_the_targets(output):
    targets = sheet_targets(two_squares_and_a_cut_one(), 1).reshape(1, -1, outputs.TARGETS).repeat(3, axis=0)
    logits = perfect_outputs(targets)
    logits[..., getattr(outputs, output)].T[...] += np.array([0, -16, 16], np.float32)
    best, lower, higher = jax.jit(box_loss)(logits, targets)
    assert best + 1e-3 < min(lower, higher)


def test_windows_repeat_for_a_seed_and_have_no_targets_between_their_pictures(characters):
    first, again = (page_windows(characters, 40, 160, 0) for _ in range(2))
    np.testing.assert_array_equal(first.layers, again.layers)
    np.testing.assert_array_equal(first.cells, again.cells)
    outside = (first.layers[:, :: outputs.CELL, :: outputs.CELL, 3] == OUTSIDE).reshape(40, -1)
    assert 0.1 < outside.mean() < 0.5
    assert not first.cells[outside].any()
    assert (first.cells[..., outputs.CENTRE] == 255).sum() > 40


def test_page_features_need_pages(characters):
    config = load_config("finder", {"data.pages": 0, "data.add_classes": "", "data.spliced": 0})
    with pytest.raises(HccrError, match="needs data.pages"):
        page_splits(splits_for(config, characters, characters), config)

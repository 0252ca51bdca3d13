"""Files of pages: PDF, TIFF and .dgrl coming in, and the searchable PDF going out."""

import io
import struct

import numpy as np
import pypdfium2
import pytest
from helpers import drawn, gnt_record, image_bytes
from PIL import Image

from hccr_jax import HccrError
from hccr_jax.data.line_inputs import Sample, read_lines, samples_in
from hccr_jax.evaluation.text_pdf import searchable_pdf
from hccr_jax.formats import limits
from hccr_jax.formats.dgrl import read_dgrl
from hccr_jax.formats.images import page_of
from hccr_jax.formats.options import AS_WRITTEN
from hccr_jax.ink.raw import RawInk
from hccr_jax.lines.text import Character, Line, Text

SHADES = [Image.new("L", (60, 40), level) for level in (10, 120, 250)]


def several(kind, pages=SHADES, **options):
    first, *rest = (page.copy() for page in pages)
    return image_bytes(first, kind, save_all=True, append_images=rest, **options)


def dgrl_file(height, width, *lines):
    header = b"DGR\0\0\0\0\0a comment" + struct.pack("<20sHH", b"GB", 2, 8)
    parts = [struct.pack("<I", 4 + len(header)), header, struct.pack("<III", height, width, len(lines))]
    for label, top, left, pixels in lines:
        parts += [struct.pack("<I", len(label)), *(each.encode("gbk").ljust(2, b"\0") for each in label)]
        parts += [struct.pack("<iiii", top, left, *pixels.shape), pixels.astype("u1").tobytes()]
    return b"".join(parts)


def shades(samples):
    return ["error" if sample.error else sample.page.image.convert("L").getpixel((9, 9)) for sample in samples]


def line_of(text, x, y, step):
    corners = [(x + at * step[0], y + at * step[1]) for at in range(len(text))]
    pairs = zip(text, corners, strict=True)
    return Line(tuple(Character(each, 1, (), (x, y, x + 30, y + 30), ()) for each, (x, y) in pairs))


@pytest.mark.parametrize("kind", ["PDF", "TIFF"])
def test_pages_come_in_order_and_any_can_come_alone(kind, monkeypatch):
    samples = list(read_lines(data := several(kind), AS_WRITTEN))
    assert shades(samples) == pytest.approx([10, 120, 250], abs=1)
    assert [(sample.index, sample.page.size) for sample in samples] == [(at, (60, 40)) for at in range(3)]
    count, rest = samples_in(data, AS_WRITTEN, 2)
    assert (count, shades(rest)) == (3, [pytest.approx(250, abs=1)])
    monkeypatch.setattr(limits, "PAGES", 2)
    assert "limit of 2" in next(read_lines(data, AS_WRITTEN)).error


def test_a_bad_page_loses_no_other(monkeypatch):
    whole = several("TIFF", compression="tiff_adobe_deflate")
    (tiff := Image.open(io.BytesIO(whole))).seek(1)
    (start,) = tiff.tag_v2[273]
    samples = list(read_lines(whole[:start] + bytes(8) + whole[start + 8 :], AS_WRITTEN))
    assert (shades(samples), "page 2" in samples[1].error) == ([10, "error", 250], True)
    assert shades(read_lines(whole[:start], AS_WRITTEN)) == [10, "error"]
    pdf = several("PDF").replace(b"/Count 3", b"/Count 4")
    assert [bool(sample.error) for sample in read_lines(pdf, AS_WRITTEN)] == [False, False, False, True]
    monkeypatch.setattr(limits, "PIXELS", 3000)
    assert shades(read_lines(several("TIFF", [SHADES[0].resize((90, 90)), *SHADES]), AS_WRITTEN))[:2] == ["error", 10]


def test_a_page_of_any_claimed_size_is_drawn_within_bounds():
    for resolution in (0.3, 7200):
        (sample,) = read_lines(image_bytes(SHADES[0], "PDF", resolution=resolution), AS_WRITTEN)
        assert np.prod(sample.page.image.size) == pytest.approx(6e6, rel=0.01)


def test_a_large_photo_keeps_its_own_size_as_it_is_shown():
    (exif := Image.Exif())[274] = 6
    (sample,) = read_lines(image_bytes(Image.new("L", (4400, 4200)), "JPEG", exif=exif), AS_WRITTEN)
    assert (sample.page.size, sample.page.image.size) == ((4200, 4400), (2100, 2200))


def test_a_dgrl_page_is_the_darkest_of_its_lines(tmp_path):
    data = dgrl_file(4, 5, ("天A", -1, 1, np.full((3, 3), 90)), ("，", 1, 3, np.array([[200, 7, 7], [8, 255, 7]])))
    (tmp_path / "a.dgrl").write_bytes(data)
    (tmp_path / "b.gnt").write_bytes(gnt_record("永", drawn("永")) * 2)
    page, *scans = read_lines(tmp_path, AS_WRITTEN)
    wanted = [[255, 90, 90, 90, 255], [255, 90, 90, 90, 7], [255, 255, 255, 8, 255], [255] * 5]
    assert (page.label, np.asarray(page.page.image).tolist()) == ("天A\n，", wanted)
    assert [(each.label, each.page.size) for each in scans] == [("永", (96, 96))] * 2
    for length in range(len(data)):
        with pytest.raises(HccrError, match="cut off|not a .dgrl"):
            read_dgrl(data[:length], "a.dgrl")


@pytest.mark.parametrize(
    "whole", [dgrl_file(9, 9, ("天", 1, 1, np.ones((3, 3)))), several("TIFF"), several("PDF")], ids=len
)
def test_a_damaged_file_is_read_or_refused(whole, monkeypatch):
    monkeypatch.setattr("hccr_jax.formats.pdf._PIXELS", 400)
    monkeypatch.setattr(limits, "PIXELS", 10_000)
    rng, errors = np.random.default_rng(0), 0
    for _ in range(100):
        data = np.frombuffer(whole, np.uint8).copy()
        places = rng.integers(len(data), size=len(data) // 50)
        data[places] = rng.integers(256, size=len(places))
        for sample in read_lines(data.tobytes(), AS_WRITTEN):
            assert bool(sample.error) != bool(sample.page)
            errors += bool(sample.error)
    assert errors


def test_a_real_dgrl_page(real_data):
    (sample,) = read_lines(real_data / "lines/dgrl/006-P16.dgrl", AS_WRITTEN)
    assert (sample.label[:7], sample.label.count("\n")) == ("2006年8月", 9)
    assert 0.001 < (np.asarray(sample.page.image) < 200).mean() < 0.1


@pytest.mark.parametrize("mode", ["1", "L", "RGBA"])
def test_a_searchable_pdf_shows_the_page_and_has_each_word_in_its_place(tmp_path, mode):
    picture = drawn("永", 600, 30).convert(mode)
    picture.info["dpi"] = 144, 144
    rows = Text((line_of("今天(天气)\\好", 20, 40, (45, 4)), line_of("𠮷", 20, 140, (0, 0))))
    columns = Text((line_of("床前明月光", 500, 40, (0, 50)), line_of("疑是地上霜", 400, 40, (0, 50))))
    with searchable_pdf(tmp_path / "a.pdf") as pdf:
        for text in (rows, columns, Text(())):
            pdf.add(Sample("", 0, page=page_of(picture, "")), text)
        pdf.add(Sample("", 0, RawInk.of([[np.array([[0, 0], [30, 30]])]])), Text((line_of("丶", 0, 0, (0, 0)),)))
    with pypdfium2.PdfDocument(tmp_path / "a.pdf") as document:
        layers = [page.get_textpage() for page in document]
        wanted = [rows.text, columns.text, "", "丶"]
        assert [layer.get_text_range().split() for layer in layers] == [text.split() for text in wanted]
        for layer, word, middle in ((layers[0], "气", (215, 71)), (layers[1], "地", (415, 155))):
            left, bottom, right, top = layer.get_charbox(layer.search(word).get_next()[0], loose=True)
            assert (left + right, 600 - bottom - top) == pytest.approx(middle, abs=6)
        shown = np.asarray(document[0].render(2).to_pil().convert("L"), int)
        assert np.abs(shown - np.asarray(picture.convert("L"))).mean() < 2
        assert np.asarray(document[3].render().to_pil()).min() < 100


def test_a_pdf_replaces_only_one_of_its_own(tmp_path):
    for _ in range(2):
        with searchable_pdf(tmp_path / "a.pdf") as pdf:
            pdf.add(Sample("", 0), Text(()))
    earlier = (tmp_path / "a.pdf").read_bytes()
    with pytest.raises(HccrError, match="no page"), searchable_pdf(tmp_path / "a.pdf"):
        pass
    assert (tmp_path / "a.pdf").read_bytes() == earlier
    (tmp_path / "a.pdf").write_bytes(several("PDF"))
    with pytest.raises(HccrError, match="so it is kept"), searchable_pdf(tmp_path / "a.pdf"):
        pass

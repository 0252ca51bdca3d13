"""Ink and images are read as they show: what moves, hides or erases a stroke is applied or refused."""

import io
import random
import struct

import numpy as np
import pytest
from helpers import drawn, image_bytes
from input_files import as_json, assert_holds, forms, ink, mutated
from PIL import Image, ImageOps, TiffImagePlugin

from hccr_jax import HccrError
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.formats.images import read_image
from hccr_jax.formats.json_ink import read_json_ink
from hccr_jax.formats.stroke_fields import MOVES
from hccr_jax.formats.svg import read_svg
from hccr_jax.formats.xml_ink import read_xml_ink
from hccr_jax.ink.erasing import Eraser, erased

YONG = ink("永")
CROSS = [[[20, 110], [200, 110]], [[110, 20], [110, 200]]]
SCRIBBLE = [[5, 240], [250, 245], [8, 255]]


def read(content):
    return quiet_dataset_of([content.encode() if isinstance(content, str) else content])


def shifted(stroke, by):
    return (np.array(stroke) + by).tolist()


def relative(stroke):
    return shifted(stroke, np.negative(stroke[0]))


@pytest.mark.parametrize(
    "place",
    [
        lambda x, y: {"x": x, "y": y},
        lambda x, y: {"left": x, "top": y, "angle": 0, "scale": 1},
        lambda x, y: {"offset": {"x": x, "y": y}},
        lambda x, y: {"Origin": [x, y], "rotation": 0.0},
        lambda x, y: {"translate_x": x, "translate_y": y},
        lambda x, y: {"transform": [1, 0, 0, 1, x, y]},
    ],
)
def test_points_relative_to_each_stroke(place):
    strokes = [{**place(*stroke[0]), "points": relative(stroke)} for stroke in YONG]
    for given in (strokes, as_json({"strokes": strokes}), as_json({"elements": strokes})):
        assert_holds(dataset := read(given), YONG)
        assert not dataset.report.notes


def test_a_place_that_only_repeats_the_points_is_no_offset():
    for place in (lambda stroke: stroke[0], lambda stroke: np.min(stroke, axis=0).tolist()):
        assert_holds(read([dict(zip("xy", place(each), strict=True), points=each) for each in YONG]), YONG)


def test_relative_points_with_an_unknown_offset_get_a_warning():
    (note,) = read([{"anchor": stroke[0], "points": relative(stroke)} for stroke in YONG]).report.notes
    assert "relative to each stroke" in note


def test_excalidraw():
    level = {"type": "freedraw", "x": 20, "y": 110, "points": [[0, 0], [180, 0]], "width": 180, "height": 0}
    elements = [
        {"type": "rectangle", "x": 0, "y": 0, "width": 300, "height": 300},
        level,
        level | {"y": 300, "isDeleted": True},
        level | {"angle": np.pi / 2},
    ]
    samples = read_json_ink(as_json({"type": "excalidraw", "elements": elements, "appState": {}}), "a")
    np.testing.assert_allclose(samples.content.xy, np.concatenate(CROSS), atol=1e-9)


def test_a_scale_and_a_matrix_are_applied():
    strokes = [
        {"points": [[10, 11], [100, 11]], "scaleX": 2, "scaleY": 10},
        {"d": "M20 0H200", "matrix": [0, 1, -1, 0, 110, 0]},
    ]
    assert_holds(read(strokes), CROSS)


@pytest.mark.parametrize(
    "fields",
    [
        {"isDeleted": True},
        {"deleted": 1},
        {"is_hidden": "true"},
        {"visible": False},
        {"opacity": 0},
        {"color": "rgba(0, 0, 0, 0)"},
    ],
)
def test_a_hidden_stroke_or_group_is_not_ink(fields):
    shown = [{"points": stroke, "isDeleted": False, "visible": True, "opacity": 100} for stroke in YONG]
    assert_holds(read([{"points": SCRIBBLE, **fields}, *shown]), YONG)
    assert_holds(read({"strokeGroups": [{"strokes": [SCRIBBLE], **fields}, {"strokes": shown}]}), YONG)


@pytest.mark.parametrize(
    "eraser",
    [
        {"compositeOperation": "destination-out", "maxWidth": 5},
        {"tool": "eraser", "strokeWidth": 10},
        {"isEraser": True, "size": 10},
        {"penColor": "#FFF", "lineWidth": 10},
        {"pointerType": "ERASER"},
    ],
)
def test_an_eraser_takes_out_only_what_lay_under_it(eraser):
    dataset = read([{"points": SCRIBBLE}, {"points": SCRIBBLE + YONG[0], **eraser}, *({"points": s} for s in YONG)])
    assert_holds(dataset, YONG)
    assert bool(dataset.report.notes) == (len(eraser) == 1)


def test_react_sketch_canvas_and_a_white_pen():
    paths = forms.named([SCRIBBLE, SCRIBBLE, *YONG], "x", "y")
    assert_holds(read(as_json([{"drawMode": at != 1, "paths": each} for at, each in enumerate(paths)])), YONG)
    assert_holds(read([{"points": stroke, "penColor": "white"} for stroke in YONG]), YONG)


def test_an_eraser_cuts_a_stroke_in_two():
    line, across = np.array([[0.0, 0], [30, 0], [100, 0]]), np.array([[50.0, -9], [50, 9]])
    left, right, later = erased([line, line], [Eraser(1, across, 20)])
    np.testing.assert_allclose([*left, *right], [[0, 0], [30, 0], [40, 0], [60, 0], [100, 0]], atol=1)
    assert later is line


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ([{"points": YONG[0], "rotation": 90}], "rotation"),
        ([{"points": YONG[0], "transform": "rotate(9)"}], "transform"),
        ([{"points": YONG[0], "offsetX": 5}], "offsetx"),
        ({"strokes": YONG, "flipY": True}, "flipy"),
        ({"strokeGroups": [{"strokes": YONG, "x": 50}]}, "x"),
    ],
)
def test_a_field_that_cannot_be_applied_is_refused(given, key):
    with pytest.raises(HccrError, match=f'Character 1: its "{key}" cannot be applied'):
        read(given)


@pytest.mark.filterwarnings("error")
def test_any_fields_give_a_sample_or_our_error():
    rng, outcomes = random.Random(0), set()
    keys = [*MOVES, "type", "tool", "color", "strokeWidth", "opacity"]
    values = [0, 1, -3.5, 1e308, 10**400, float("nan"), None, True, "eraser", "freedraw", "white", "7", {}, {"x": 1}]
    values += [[], [1], [2, 3], [[1]] * 6, [0] * 6, [1e308] * 6, ["a", "b"], np.ones(6), np.eye(3)]
    for _ in range(1500):
        fields = [{key: rng.choice(values) for key in rng.sample(keys, rng.randint(0, 2))} for _ in range(3)]
        strokes = [{"points": stroke, **more} for stroke, more in zip(CROSS, fields, strict=False)]
        try:
            outcomes.add(len(read({"strokes": strokes, **fields[2]})))
        except HccrError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}


@pytest.mark.parametrize("start", [0, 1798500000000])
def test_time_before_x_and_y(start):
    timed = [[[start + t, x, y] for x, y, t in stroke] for stroke in forms.timed(YONG)]
    restarted = [[[t - stroke[0][0], x, y] for t, x, y in stroke] for stroke in timed]
    for given in (timed, restarted, forms.columns(timed), list(map(np.array, timed)), as_json({"strokes": timed})):
        assert_holds(dataset := read(given), YONG)
        assert "read as [t, x, y]" in dataset.report.notes[0]


def test_one_rising_stroke_keeps_x_first():
    line = [[x, 50 + x % 3] for x in range(0, 90, 7)]
    for third, doubted in ((lambda x: 2 * x, False), (lambda x: x % 5 / 9, False), (lambda x: 400 + x % 5, True)):
        assert_holds(dataset := read([[[x, y, third(x)] for x, y in line]]), [line])
        assert bool(dataset.report.notes) == doubted


@pytest.mark.parametrize("by", [40, 600])
@pytest.mark.parametrize("place", [0, 2, 99])
def test_a_pads_false_origin_is_left_out(by, place):
    strokes = [shifted(stroke, by) for stroke in YONG]
    for spoilt in ({0}, {3}, range(5)):
        given = [[*each[:place], [0, 0], *each[place:]] if at in spoilt else each for at, each in enumerate(strokes)]
        for form in (list, forms.timed, forms.FORMS["CSV"], forms.FORMS["signature_pad"]):
            assert_holds(read(form(given)), YONG)


def test_ink_that_starts_in_its_corner_keeps_that_point():
    for strokes in (
        [shifted(each, np.negative(YONG[0][0])) for each in YONG],
        [[[0, 0], [83, 667], [83, 833], [167, 917], [167, 1000], [167, 917]]],
        [[[6, 50], [6, 60], [6, 70], [7, 80], [8, 90]], [[0, 0]]],
        [[[0, 0], [2, 9], [5, 3], [7, 9], [9, 1], [9, 3]]],
    ):
        assert len(read(strokes).points) == sum(map(len, strokes))


def inkml(strokes, attributes=""):
    return "".join(f"<trace {attributes}>{','.join(f'{x} {y}' for x, y in each)}</trace>" for each in strokes)


def test_an_inkml_wildcard_keeps_the_place_the_speed_or_the_acceleration():
    samples = read_xml_ink(b"""<ink><trace>0 0, * 5, '1 '2, * *, "1 "-1, * *, * *</trace></ink>""", "a")
    assert samples.content.xy.tolist() == [[0, 0], [0, 5], [1, 7], [2, 9], [4, 10], [7, 10], [11, 9]]


def test_inkml_canvas_transforms_and_brushes():
    definitions = (
        '<definitions><context xml:id="turned"><canvasTransform><mapping type="affine">'
        "<affine>0 -1 220, 1 0 0,</affine></mapping></canvasTransform></context>"
        '<brush xml:id="clear"><brushProperty name="transparency" value="255"/></brush>'
        '<brush xml:id="eraser"/><context xml:id="erasing" brushRef="#eraser"/></definitions>'
    )
    hidden = inkml([[[0, 0], [9, 400]]], 'brushRef="#clear"')
    undone = inkml([SCRIBBLE]) + inkml([SCRIBBLE], 'contextRef="#erasing"')
    turned = inkml(CROSS[:1]) + inkml(CROSS[:1], 'contextRef="#turned"')
    assert_holds(dataset := read(f"<ink>{definitions}{hidden}{undone}{turned}</ink>"), CROSS)
    assert not any("mappings" in note for note in dataset.report.notes)


def paths(strokes, style='stroke="black" stroke-width="5"'):
    return "".join(f'<path fill="none" {style} d="M{" L".join(f"{x} {y}" for x, y in s)}"/>' for s in strokes)


def svg(body, root='viewBox="0 0 260 260"'):
    return f'<svg xmlns="http://www.w3.org/2000/svg" {root}>{body}</svg>'


RULES = [[[0, y], [260, y]] for y in range(10, 260, 40)]
GRID = [[[5, 5], [215, 5], [215, 215], [5, 215], [5, 5]], [[5, 5], [215, 215]], [[5, 110], [215, 110]]]
DARK = '<rect width="100%" height="100%" fill="#202020"/>'
BEHIND = {
    "ruling": paths(RULES, 'stroke="#40a0ff" stroke-width="0.5"'),
    "one rule": paths(RULES[:1], 'stroke="#ccc"'),
    "grid": paths(GRID, 'stroke="red" stroke-width="2"'),
    "dashed grid": paths(GRID, 'stroke="black" stroke-width="5" stroke-dasharray="4 4"'),
    "dots": "".join(f'<circle cx="{x}" cy="9" r="1" fill="gray"/>' for x in range(0, 260, 20)),
    "white eraser": paths([SCRIBBLE]) + paths([SCRIBBLE + YONG[0]], 'stroke="#fff" stroke-width="20"'),
    "white patch": paths([SCRIBBLE]) + '<rect y="230" width="260" height="30" fill="white"/>',
    "cleared": paths([SCRIBBLE]) + '<rect width="260" height="260" fill="ivory"/>',
    **{
        tag: f'<{tag} id="a">{paths([SCRIBBLE])}</{tag}>' for tag in ("symbol", "marker", "mask", "clipPath", "pattern")
    },
    "no pen": paths([SCRIBBLE], "") + paths([SCRIBBLE], 'stroke="none"') + paths([SCRIBBLE], 'stroke="transparent"'),
    "no width": paths([SCRIBBLE], 'stroke="black" stroke-width="0"'),
    "clear pen": paths([SCRIBBLE], 'stroke="black" stroke-opacity="0"'),
    "clear group": '<g style="opacity:0.0">' + paths([SCRIBBLE], 'stroke="black" opacity="1"') + "</g>",
    "collapsed": f'<g visibility="collapse">{paths([SCRIBBLE])}</g>',
    "off the page": paths([shifted(SCRIBBLE, 300)]),
    "clipped": f'<g clip-path="url(#c)">{paths([SCRIBBLE])}</g><clipPath id="c"><circle r="9"/></clipPath>',
    "empty paths": '<path/><path d=""/><polyline/><circle/>',
}


@pytest.mark.parametrize("name", BEHIND)
@pytest.mark.parametrize("strokes", [YONG, CROSS], ids=["bent", "straight"])
def test_an_svg_is_read_as_it_shows(name, strokes):
    assert_holds(dataset := read(svg(BEHIND[name] + paths(strokes))), strokes)
    assert not dataset.report.notes


@pytest.mark.parametrize(
    "content",
    [
        *(svg(paths(YONG), f'width="{side}" height="{side}"') for side in ("1em", "auto", "100%", "80mm")),
        svg(paths(YONG), 'width="1em" height="auto" viewBox="0 0 260 260"'),
        svg(paths(RULES) + paths(YONG)),
        svg(paths(GRID[:1], 'stroke="red" stroke-width="5"') + paths(YONG)),
        svg(paths(YONG, 'stroke="white"')),
        svg(paths(YONG, "")),
        svg(paths(YONG, 'stroke="currentColor" stroke-width="0.2em"')),
        svg(
            DARK
            + paths([SCRIBBLE], 'stroke="white"')
            + paths([SCRIBBLE], 'stroke="#222"')
            + paths(YONG, 'stroke="white"')
        ),
        svg(paths(RULES, 'stroke="#444"') + paths(YONG, 'stroke="white"'), 'style="background: black"'),
        svg(paths(YONG[:2], 'stroke="red"') + paths(YONG[2:], 'stroke="blue" stroke-width="9"')),
        svg(f'<symbol id="s">{paths(YONG)}</symbol><use href="#s"/>'),
        svg(
            f'<symbol id="s" viewBox="0 0 520 520">{paths([2 * np.array(YONG[0]) - 20])}</symbol>'
            f'<use href="#s" x="10" y="10" width="260" height="260"/>{paths(YONG[1:])}'
        ),
        svg(f'<g clip-path="url(#c)">{paths(YONG)}</g><clipPath id="c"><path d="M0 0H260V260H0z"/></clipPath>'),
    ],
    ids=range(16),
)
def test_svg_sizes_pens_and_symbols(content):
    assert_holds(read(content), YONG)


def test_straight_strokes_in_two_colours_are_not_ruling():
    assert_holds(read(svg(paths(CROSS[:1], 'stroke="red"') + paths(CROSS[1:], 'stroke="blue"'))), CROSS)


def test_strokes_that_fill_a_tight_page_are_not_ruling():
    strokes = [*CROSS, [[110, 110], [80, 160], [30, 190]]]
    assert_holds(read(svg(paths(strokes), 'viewBox="20 20 180 180"')), strokes)


def test_a_box_under_the_pen_is_read_or_named():
    pen, box = 'fill="white" stroke="black" stroke-width="5"', [[9, 9], [30, 9], [30, 30], [9, 30], [9, 9]]
    assert_holds(read(svg(f'<path {pen} d="M9 9H30V30H9z"/>{paths(YONG)}')), [box, *YONG])
    assert "1 fills or boxes" in read(svg(f'<rect {pen} width="30" height="30"/>{paths(YONG)}')).report.notes[0]


def test_an_svg_mask_is_refused():
    with pytest.raises(HccrError, match="a mask hides"):
        read(svg(f'<mask id="m">{paths([SCRIBBLE])}</mask><g mask="url(#m)">{paths(YONG)}</g>'))


@pytest.mark.filterwarnings("error")
def test_any_svg_gives_a_sample_or_our_error():
    rng, outcomes = random.Random(0), set()
    words = [word.encode() for word in ("1e308", "1e999", "-", "0", "%", "em", "none", " ")]
    for _ in range(400):
        data = svg("".join(rng.sample(list(BEHIND.values()), 2)) + paths(CROSS)).encode()
        try:
            outcomes.add(len(read_svg(mutated(data, rng, words), "a").labels))
        except HccrError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}


PAGE = drawn("永").resize((120, 90))


def pages(data):
    return [np.asarray(image) for image in read_image(data, "a").content]


def test_a_mistyped_exif_tag_does_not_matter():
    entries = struct.pack("<HHII", 0x0112, 3, 1, 6) + struct.pack("<HHI4s", 0x011A, 2, 3, b"72")
    exif = b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2) + entries + bytes(4)
    turned = PAGE.transpose(Image.Transpose.ROTATE_90)
    for kind in ("JPEG", "PNG"):
        np.testing.assert_allclose(pages(image_bytes(turned, kind, exif=exif, quality=100)), [PAGE], atol=4)
        np.testing.assert_allclose(pages(image_bytes(PAGE, kind, exif=b"Exif\0\0junk", quality=100)), [PAGE], atol=4)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_each_exif_orientation(orientation, kind):
    exif = Image.Exif()
    exif[0x0112] = orientation
    shown = ImageOps.exif_transpose(Image.open(io.BytesIO(image_bytes(PAGE, "PNG", exif=exif))))
    np.testing.assert_array_equal(pages(image_bytes(PAGE, kind, exif=exif)), [shown])


@pytest.mark.parametrize("flags", [(0, 1), (1, 0), (2, 4, 1, 2), (1,)])
def test_a_tiffs_thumbnails_and_masks_are_not_pages(flags):
    with TiffImagePlugin.AppendingTiffWriter(file := io.BytesIO()) as writer:
        for flag in flags:
            (PAGE if flag in (0, 2) or len(flags) == 1 else PAGE.reduce(3)).save(writer, "TIFF", tiffinfo={254: flag})
            writer.newFrame()
        np.testing.assert_array_equal(pages(file.getvalue()), [PAGE] * (flags.count(2) or 1))


@pytest.mark.parametrize(("orientation", "shape"), [(1, (204, 204)), (6, (204, 204))])
def test_a_fax_has_square_pixels(orientation, shape):
    fax = PAGE.resize((204, 98)).convert("1")
    (page,) = pages(image_bytes(fax, "TIFF", dpi=(204, 98), compression="group3", tiffinfo={274: orientation}))
    assert page.shape == shape


def test_a_200_megapixel_jpeg_is_read_and_a_larger_one_is_refused_by_its_size():
    def claiming(width, height):
        data = image_bytes(PAGE, "JPEG")
        at = data.index(b"\xff\xc0") + 5
        return data[:at] + struct.pack(">HH", height, width) + data[at + 4 :]

    assert pages(claiming(16320, 12240))[0].shape == (3060, 4080)
    with pytest.raises(HccrError, match="400,000,000 pixels are over the limit of 256,000,000"):
        pages(claiming(20000, 20000))

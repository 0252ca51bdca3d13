"""The shapes that ink comes in give the same points, from files, from Python and through the route."""

import base64
import bz2
import gzip
import json
import lzma
import random
import zipfile

import numpy as np
import pytest
from helpers import drawn, gnt_record, pot_record
from input_files import FORMS, as_json, assert_holds, forms, ink, labels, mutated, png, write
from PIL import Image

from hccr_jax import HccrError, load_dataset, make_dataset
from hccr_jax.data.python_inputs import dataset_of, quiet_dataset_of
from hccr_jax.data.synthesis.writers import corners
from hccr_jax.data.templates import template_characters
from hccr_jax.formats.jsignature import base30_strokes
from hccr_jax.formats.options import ReadOptions
from hccr_jax.web.app import create_app

YONG = ink("永")
CROSS = [[[10, 50], [90, 48]], [[50, 10], [52, 95]]]


def read(content, **options):
    return quiet_dataset_of([content.encode() if isinstance(content, str) else content], ReadOptions(**options))


def random_ink(rng):
    """Strokes of different lengths, each a walk from a place of its own."""
    sizes = rng.choice(np.arange(3, 14), rng.integers(2, 6), replace=False)
    return [(rng.integers(200, 800, 2) + rng.integers(-12, 13, (size, 2)).cumsum(axis=0)).tolist() for size in sizes]


@pytest.mark.parametrize("name", FORMS)
def test_random_ink_reads_the_same_in_every_form(name):
    rng = np.random.default_rng(0)
    for strokes in (random_ink(rng) for _ in range(12)):
        assert_holds(forms.read(name, strokes), strokes)


@pytest.mark.parametrize("name", [name for name in FORMS if isinstance(FORMS[name](CROSS), bytes)])
@pytest.mark.filterwarnings("error")
def test_damaged_files_give_samples_or_our_error(name):
    rng, refused, data = random.Random(0), [], FORMS[name](ink("大"))
    words = [
        word.encode()
        for word in ("[", "[]", "]", "{}", ",", ";", '"', "\n", "null", "1e999", "1e308", "-", "0", "<a/>")
    ]
    for _ in range(60):
        try:
            dataset = read(mutated(data, rng, words))
        except HccrError as error:
            refused.append(str(error))
        else:
            assert dataset.points[:, :2].min() == 0
    assert refused
    assert all(message.startswith("Character 1") for message in refused)


@pytest.mark.filterwarnings("error")
def test_any_json_value_gives_samples_or_our_error():
    rng, outcomes = random.Random(0), set()
    keys = ["strokes", "x", "y", "X", "points", "medians", "ink", "drawing", "label", "requests", "strokeGroups"]
    keys += ["items", "data", "d", "stroke", "pen", "writing"]

    def value(depth):
        if not depth or rng.random() < 0.1:
            return rng.choice([0, 1, -1, 7.5, 1e308, -1e308, 10**400, "3", "1,2", "M1 2L3 4", "x", None, True, []])
        if rng.random() < 0.3:
            return {key: value(depth - 1) for key in rng.sample(keys, rng.randint(0, 3))}
        return [
            value(depth - 1) if depth > 1 or rng.random() < 0.1 else rng.randint(-1, 2)
            for _ in range(rng.randint(1, 4))
        ]

    for _ in range(1500):
        sample = value(rng.randint(1, 4))
        for given in (b'{"strokes": [[[0, 0]]]} '[: 24 * (rng.random() < 0.5)] + as_json(sample), [sample]):
            try:
                outcomes.add(len(read(given)))
            except HccrError:
                outcomes.add("refused")
    assert outcomes == {1, "refused"}


def test_files_python_and_the_route_share_one_parser(shipped, tmp_path):
    client, expected = create_app(shipped).test_client(), shipped.recognize_batch([YONG], 3)[0]

    def posted(**request):
        return [tuple(each.values()) for each in client.post("/api/recognize", **request).json["candidates"]][0][::-1]

    for name in ("columns with times", "signature_pad", "MyScript", "jSignature base30", "Google input tools", "CSV"):
        data = FORMS[name](YONG)
        assert_holds(load_dataset(write(tmp_path, {"a.json": data}) / "a.json"), YONG)
        assert (
            posted(data=data) == posted(json={"image": base64.b64encode(data).decode()}) == pytest.approx(expected[0])
        )
        assert shipped.recognize(data if name == "CSV" else json.loads(data))[0] == pytest.approx(expected[0], abs=1e-4)
    turned = forms.columns(forms.turned_over(YONG))
    assert posted(json={"strokes": turned, "y_up": True, "layout": "columns"}) == pytest.approx(expected[0])
    assert shipped.recognize(turned, y_up=True, layout="columns")[0] == pytest.approx(expected[0], abs=1e-4)
    wide = YONG + [[[x + 230, y] for x, y in stroke] for stroke in YONG]
    assert "hccr read" in client.post("/api/recognize", json={"strokes": wide}).json["warnings"][0]
    for body, cause in [
        ({"strokes": YONG, "layout": "rows"}, "no layout"),
        ({"requests": [{"ink": YONG}] * 2}, "2 characters"),
    ]:
        assert cause in client.post("/api/recognize", json=body).json["error"]
    packed = base64.b64encode(gzip.compress(as_json(YONG))).decode()
    assert "compressed" in client.post("/api/recognize", json={"image": packed}).json["error"]


def test_the_layout_is_decided_from_the_whole_file_or_batch(tmp_path, caplog):
    for turn in (forms.columns, list):
        characters = [turn(CROSS), turn(YONG)]
        assert_holds(load_dataset(write(tmp_path, {"a.jsonl": b"\n".join(map(as_json, characters))})), CROSS, YONG)
        assert_holds(dataset_of(characters), CROSS, YONG)
    assert not caplog.text
    assert_holds(read(forms.columns(CROSS), layout="columns"), CROSS)
    with pytest.raises(HccrError, match="stroke 2: a stroke has 3 values of x, but 2 of y"):
        read([forms.columns(YONG)[0], [[1, 2, 3], [4, 5]], *forms.columns(YONG)[1:]])


def test_ordinary_ink_is_left_alone_and_gets_no_warning():
    for character in template_characters()[:3755:25] + tuple("一二三八儿川小心从林"):
        for strokes in (own := ink(character), [corners(np.array(stroke), 12).tolist() for stroke in own]):
            dataset = read(forms.timed(strokes) if ord(character) % 2 else strokes)
            assert_holds(dataset, strokes)
            assert not dataset.report.notes, character


@pytest.mark.parametrize(
    "strokes",
    [
        [[[0, 0], [0, 80], [95, 80], [95, 0], [0, 0]]],
        [[[0, 0], [9, 0]], [[0, 9], [0, 0]]],
        [np.repeat([[0, 0], [0, 80], [95, 80], [0, 0]], 3, axis=0).tolist()],
        [[[0, 0], [0, 0], [3, 1], [6, 1]], [[3, -3], [3, 0], [3, 3], [3, 6]]],
    ],
)
def test_ink_may_touch_the_origin(strokes):
    assert_holds(read(strokes), strokes)
    assert_holds(read(np.array(strokes)), strokes)


def test_padding_is_not_ink():
    array = forms.padded(YONG)
    in_front = forms.padded([stroke[::-1] for stroke in YONG])[:, ::-1]
    many = np.pad(forms.padded(forms.timed(YONG)), ((0, 60), (0, 60), (0, 0))).astype(np.uint16)
    for given in (
        array,
        array.tolist(),
        list(array),
        in_front,
        np.where(array, array, -1),
        many,
        array.transpose(0, 2, 1),
    ):
        assert_holds(read(given), YONG)
    batch = np.stack([array, array])
    for given in (batch, batch.tolist(), [YONG, array.tolist()]):
        assert_holds(dataset_of(given), YONG, YONG)


def test_a_table_of_points_is_ink():
    stroke, table = np.array(YONG[1]), forms.rows(YONG, lambda stroke, point, left: stroke)
    for given in (
        stroke,
        stroke.T,
        stroke.astype(np.uint8),
        np.array(forms.timed(YONG)[1]),
        np.pad(stroke, ((0, 9), (0, 0))),
    ):
        assert_holds(read(given), [stroke])
    offsets = forms.stroke_3(YONG)
    stroke_5 = np.r_[np.c_[offsets[:, :2], 1 - offsets[:, 2], offsets[:, 2], 0 * offsets[:, 2]], [[0, 0, 0, 0, 1]] * 3]
    gaps = np.concatenate([[*own, (np.nan, np.nan)] for own in YONG])
    hovering = np.concatenate([[*([x, y, 1] for x, y in own), *[[5, 5, 0]] * 4] for own in YONG])
    records = [{"X": x, "Y": y, "strokeId": number} for x, y, number in table.tolist()]
    columns = dict(zip(("x", "y", "stroke"), table.T.tolist(), strict=True))
    for given in (table[:, [2, 0, 1]], np.pad(offsets, ((0, 9), (0, 0))), stroke_5, gaps, hovering, records, columns):
        assert_holds(read(given), YONG)


@pytest.mark.parametrize(
    "character",
    [
        np.array(CROSS),
        CROSS,
        YONG,
        list(map(np.array, YONG)),
        list(map(np.array, forms.timed(YONG))),
        forms.padded(YONG),
        forms.columns(YONG),
        list(map(np.array, forms.columns(forms.timed(YONG)))),
        forms.named(YONG, "x", "y"),
        json.loads(FORMS["signature_pad"](YONG)),
        json.loads(FORMS["jSignature"](YONG)),
        json.loads(FORMS["flat strokes"](YONG)),
        {"strokes": YONG},
    ],
    ids=range(13),
)
def test_one_characters_strokes_are_never_taken_for_a_batch(shipped, character):
    for call in (shipped.recognize_batch, dataset_of, lambda given: make_dataset(given, "a" * len(given))):
        with pytest.raises(HccrError):
            call(character)


def test_several_characters_get_a_warning(shipped, caplog):
    two = ink("明") + [[[x + 210, y] for x, y in stroke] for stroke in ink("天")]
    shipped.recognize(two)
    shipped.recognize_batch([YONG, two, two])
    picture = Image.new("L", (220, 96), 255)
    for left, character in ((0, "明"), (120, "天")):
        picture.paste(drawn(character), (left, 0))
    shipped.recognize_batch([drawn("林"), drawn("一"), picture])
    assert all("several" in message for message in caplog.messages)
    assert [message.split(": it ")[0] for message in caplog.messages] == [f"Character {at}" for at in (1, 2, 3, 3)]


def test_y_up_turns_every_format_over_once(tmp_path):
    turned = forms.turned_over(YONG)
    for name in ("clean", "CSV", "InkML views", "zinnia's own writer", "Tegaki XML, gzipped", "array with end flags"):
        assert_holds(read(FORMS[name](turned), y_up=True), YONG)
    for name in ("hanzi-writer medians", "InkML contexts"):
        assert_holds(read(FORMS[name](YONG), y_up=True), YONG)
    assert_holds(load_dataset(write(tmp_path, {"a.pot": pot_record("永", turned)}), y_up=True), YONG)
    assert_holds(make_dataset([turned], "永", y_up=True), YONG)


def test_labels_in_each_formats_own_key(tmp_path):
    medians = forms.turned_over(YONG)
    lines = [
        {"word": "一", "drawing": forms.columns(YONG)},
        {"character": "二", "strokes": ["M 0 0 Z"], "medians": medians},
        {"utf8": "三", "writing": {"strokes": YONG}},
        {"Label": "四", "Strokes": YONG},
        {"五": {"medians": medians}, "六": {"medians": medians}},
        {
            "type": "Text",
            "label": "七",
            "words": [{"items": [{"type": "stroke", "X": x, "Y": y} for x, y in forms.columns(YONG)]}, {"label": " "}],
        },
    ]
    dataset = load_dataset(write(tmp_path, {"graphics.txt": b"\n".join(map(as_json, lines))}))
    assert labels(dataset) == list("一二三四五六七")
    assert_holds(dataset, *[YONG] * 7)


def test_jsignature_base30_on_worked_values():
    assert base30_strokes("3E13Z5Y5_1O2Z2", "Here") == [{"x": [100, 101, 104, 99, 104], "y": [50, 52, 50]}]
    assert_holds(read("data:image/jsignature;base30,3E13_1O2Z2\n"), [[(100, 50), (101, 52), (104, 50)]])


def test_an_erasers_stroke_is_not_ink():
    groups = [
        *json.loads(FORMS["signature_pad"](YONG)),
        {"compositeOperation": "destination-out", "points": [{"x": 0, "y": 0}]},
    ]
    assert_holds(dataset := read(groups), YONG)
    assert "eraser" in dataset.report.notes[0]


def traces(*points, **attributes):
    own = "".join(f' {name.replace("name", "xml:id")}="{value}"' for name, value in attributes.items())
    return "".join(f"<trace{own}>{each}</trace>" for each in points)


YX = '<traceFormat xml:id="yx"><channel name="Y"/><channel name="X"/></traceFormat>'
XY = '<traceFormat><channel name="X"/><channel name="Y"/></traceFormat>'
ACROSS, DOWN = "10 50, 90 48", "50 10, 52 95"


@pytest.mark.parametrize(
    "body",
    [
        f"{XY}{traces(ACROSS)}<context>{YX}</context>{traces('10 50, 95 52')}",
        f'<definitions>{XY}{YX}<context xml:id="a" traceFormatRef="#yx"/>'
        '<context xml:id="b" contextRef="#a"/></definitions>'
        f'{traces(ACROSS)}<traceGroup contextRef="#b">{traces("10 50, 95 52")}</traceGroup>',
        f"<definitions>{YX}</definitions>{traces('50 10, 48 90', '10 50, 95 52')}",
        '<traceFormat><channel name="X" orientation="-ve" units="cm"/><channel name="Y" units="mm"/></traceFormat>'
        + traces("-1 50, -9 48", "-5 10, -5.2 95"),
        f"<definitions>{traces('0 0, 999 999')}</definitions>{traces(ACROSS, DOWN)}",
        traces("10 50", name="a", continuation="begin")
        + traces(DOWN)
        + traces("'80'-2", continuation="end", priorRef="#a"),
        f'<definitions><traceGroup xml:id="g">{traces("0 0", "7 7, " + ACROSS, DOWN + ", 7 7", "0 0")}'
        '</traceGroup></definitions><traceView traceDataRef="#g" from="2:2" to="3:2"/>',
        f'<traceGroup xml:id="g">{traces(ACROSS, DOWN)}</traceGroup><traceView traceDataRef="#g"/>',
        traces("#A #32, #5A #30", DOWN),
    ],
    ids=["streamed", "inherited", "unnamed", "units", "defined", "continued", "range", "twice", "hexadecimal"],
)
def test_inkml(body):
    assert_holds(read(f"<ink>{body}</ink>"), CROSS)


def test_inkml_views_divide_one_trace_among_characters(tmp_path):
    groups = "".join(
        f'<traceGroup><annotation type="truth">{label}</annotation><traceView traceDataRef="#t" {span}/></traceGroup>'
        for label, span in (("一", 'to="2"'), ("丨", 'from="3"'))
    )
    dataset = load_dataset(write(tmp_path, {"a.inkml": f"<ink>{traces(f'{ACROSS},{DOWN}', name='t')}{groups}</ink>"}))
    assert labels(dataset) == ["一", "丨"]
    assert_holds(dataset, CROSS[:1], CROSS[1:])


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink">{body}</svg>'


@pytest.mark.parametrize(
    "body",
    [
        '<path d="m10 50 80-2M50 10l2 85" style="fill:none;stroke:red"/>',
        '<rect width="99" height="99" fill="#fff"/><line x2="99" y2="99" stroke="red" stroke-dasharray="1 1"/>'
        '<polyline points="10,50 90,48" stroke="#000"/><line x1="50" y1="10" x2="52" y2="95" stroke="#000"/>',
        '<g transform="scale(1,-1) translate(0,-100)"><path d="M10 50L90 52"/></g><path d="M50 10L52 95"/>'
        '<path d="M0 0L9 9" display="none"/>',
        '<defs><path id="a" d="M0 50L80 48"/></defs><use xlink:href="#a" x="10"/><path d="M50 10L52 95"/>',
    ],
    ids=["relative", "shapes", "transformed", "used"],
)
def test_svg(body):
    assert_holds(read(svg(body)), CROSS)


def test_svg_curves_and_signature_pads_pieces_and_dots():
    pieces = "".join(f'<path d="M{x},0 C{x},40 {x + 40},40 {x + 40},0" stroke="black" fill="none"/>' for x in (0, 40))
    curve, dot = read(svg(pieces + '<circle r="1.5" cx="40" cy="80" fill="black"/>')).strokes(0)
    t = np.linspace(0, 1, 9)[:, None]
    arch = 3 * t * (1 - t) ** 2 * [0, 40] + 3 * t**2 * (1 - t) * [40, 40] + t**3 * [40, 0]
    np.testing.assert_allclose(80 * curve, np.r_[arch, arch[1:] + [40, 0]], atol=0.01)
    np.testing.assert_allclose(80 * dot, [[40, 80]], atol=0.01)
    assert_holds(read({"strokes": ["M10 50L90 48", {"d": "M50 10l2 85"}]}), CROSS)


def test_tegaki_and_zinnia_as_their_own_writers_save_them(tmp_path):
    written = [
        forms.text(YONG, f"(character (value {label})(width 9)(strokes {{}})\n", "({})", "({} {})")
        for label in ("永", "None", "(")
    ]
    xml = gzip.decompress(FORMS["Tegaki XML, gzipped"](YONG)).replace(b"<strokes>", b"<utf8><</utf8><strokes>")
    dataset = load_dataset(write(tmp_path, {"a.sexp": b"".join(written), "b.xml.bz2": bz2.compress(xml)}))
    assert labels(dataset) == ["永", None, "(", "<"]
    assert_holds(dataset, *[YONG] * 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<ink>" + traces(ACROSS, name="t") + '<traceView traceDataRef="t" to="3"/></ink>', "range lies outside"),
        ('<ink><traceView xml:id="v" traceDataRef="v"/></ink>', "over the limit"),
        ('<ink><context xml:id="c" contextRef="#c"/></ink>', "over the limit"),
        (f"<ink><definitions>{XY}{YX}</definitions>{traces(ACROSS, contextRef='#c')}</ink>", "no context in the file"),
        (svg('<path d="M0 0Q9 0 9 9L0 9Z"/>'), "filled outlines"),
        (svg('<path d="M0 0L9"/>'), "cannot be read"),
        (svg('<g id="a"><use xlink:href="#a"/><use xlink:href="#a"/></g>'), "over the limit"),
        (svg("<g/>" * 20_000), "SVG elements are over the limit"),
        ('<!DOCTYPE svg [<!ENTITY a "1">]>' + svg("&a;"), "entities"),
        ('{"strokes": ["M0 0Q9 0 9 9L0 9Z"]}', "outlines"),
        ("[[10, 50, 90, 48], [50, 10, 52, 95]]", "points, columns or whole strokes"),
        ('{"ink":' * 20 + "[[[0, 0]]]" + "}" * 20, "over the limit"),
        ("data:image/jsignature;base30," + "1_" * 60_003, "strokes are over the limit"),
        ("data:image/jsignature;base30,12_1!", "'!' does not belong"),
        (forms.npy(np.array([[1], None], object)), "pickled"),
        (forms.npy(np.zeros((64, 64))), "not an array of points"),
        (forms.npy(np.ones((9, 2))).replace(b"(9, 2), }         ", b"(9999999999, 2), }"), "cut off"),
        (gzip.compress(bytes(2**20)) * 40, "expands more than 200 times"),
    ],
    ids=range(18),
)
def test_what_is_refused_and_why(content, cause):
    with pytest.raises(HccrError, match=f"Character 1.*{cause}"):
        read(content)


def test_a_file_is_known_by_its_content(tmp_path):
    pot, data = pot_record("永", YONG), as_json(YONG)
    inks = {"a": data, "b.png": data, "c.gnt": pot, "d.dat": FORMS["InkML views"](YONG), "e.txt": FORMS["CSV"](YONG)}
    inks |= {"f.pot.gz": gzip.compress(pot), "g.json": gzip.compress(data), "h.xz": lzma.compress(data), "i.xml": data}
    inks |= {"j": data.decode().encode("utf-16"), "k.svgz": gzip.compress(FORMS["SVG paths"](YONG))}
    images = {
        "l.pot": gnt_record("永", drawn("永", 48, 2)),
        "m.json": png("永"),
        "n.jpg": png("永"),
        "o.bin": png("永"),
    }
    others = {"a.gz": gzip.compress(data), "n.jpg.bak": png("永"), "logo.svg": svg('<path d="M0 0H9V9Z"/>')}
    others |= {"LICENSE": "Text.", "boxes.csv": "x,y,w,h\n1,2,3,4\n", "features.npy": forms.npy(np.ones((9, 99)))}
    folder = write(tmp_path / "set", inks | images | others)
    with zipfile.ZipFile(tmp_path / "download", "w") as archive:
        for path in folder.iterdir():
            archive.write(path, path.name)
    for given in (folder, tmp_path / "download", [folder / name for name in inks | images]):
        dataset = load_dataset(given)
        assert_holds(dataset.of_kind("ink"), *[YONG] * len(inks))
        assert (dataset.is_kind("images").sum(), dataset.writer_names) == (len(images), ("c", "f", "l"))
    assert_holds(load_dataset(folder / "b.png", ["ink"]), YONG)
    with pytest.raises(HccrError, match=r"m\.json: it holds images, but the model reads ink"):
        load_dataset(folder / "m.json", ["ink"])

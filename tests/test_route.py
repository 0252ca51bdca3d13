"""The JSON routes of `hccr serve`."""

import base64
import gzip
import json
import mimetypes
import os

import jax
import numpy as np
import pytest
from browsing import strokes
from helpers import drawn, image_bytes
from PIL import ImageOps

from hccr_jax import HccrError, Recognizer, TextReader
from hccr_jax.data.templates import template
from hccr_jax.formats import limits
from hccr_jax.web import adaptations
from hccr_jax.web.app import create_app, warm_up

LINE = strokes("未来很好")


def examples(characters):
    return [{"label": label, "strokes": strokes(label)} for label in characters]


@pytest.fixture(scope="module")
def client(shipped):
    return create_app(shipped).test_client()


def ask(client, **fields):
    return client.post("/api/recognize", json={"strokes": strokes("末"), "top": 2} | fields)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"{", 400, "invalid JSON"),
        (b"[" * 10**5, 400, "invalid JSON"),
        (gzip.compress(b"[]"), 400, "Unpack it first"),
        (b"[]", 400, "expected an object"),
        (b'{"strokes": "README.md"}', 400, "expected a list of strokes"),
        (b'{"image": "README.md"}', 400, "base64"),
        (b'{"image": "AAAA"}', 400, "not an image"),
        (b'{"strokes": [[[0, NaN]]]}', 400, "not a finite number"),
        (b'{"strokes": [[[0, 0]]], "top": "3"}', 400, '"top" should be'),
        (b'{"strokes": [[[0, 0]]], "examples": ["README.md"]}', 400, "Example 1: expected an object"),
        (b'{"strokes": [[[0, 0]]], "examples": [{"label": [], "strokes": [[[0, 0]]]}]}', 400, "label"),
        (b" " * (limits.REQUEST_BYTES + 1), 413, "over the limit"),
    ],
    ids=range(12),
)
def test_bad_requests_get_a_message(client, body, status, message):
    response = client.post("/api/recognize", data=body)
    assert response.status_code == status
    assert message in response.json["error"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *[("yup", "y_up"), ("yUp", "y_up"), ("charsets", "charset"), ("Top", "top"), ("top_k", "top"), ("tpo", "top")],
        *[("example", "examples"), ("map", "maps"), ("onyl", "only"), ("layuot", "layout")],
    ],
)
def test_a_misspelt_field_is_refused(client, written, meant):
    response = ask(client, **{written: 1})
    assert response.status_code == 400
    assert f'no field "{written}". Did you mean "{meant}"?' in response.json["error"]


def test_a_misspelt_label_is_refused_and_any_other_field_gets_a_warning(client):
    error = ask(client, examples=[{"strokes": strokes("末"), "lable": "未"}]).json["error"]
    assert error == 'Example 1: there is no field "lable". Did you mean "label"?'
    assert ask(client, limit=3).json["warnings"] == ["The request: the route has no such fields: limit."]


def test_null_is_a_field_left_out_and_ink_files_keep_their_fields(client):
    expected, ink = ask(client).json, strokes("末")
    nulls = dict.fromkeys(["image", "y_up", "layout", "only", "charset", "examples", "adaptation", "maps"])
    assert ask(client, **nulls).json == ask(client, label="末", writer="w").json == expected
    columns = [list(zip(*stroke, strict=True)) for stroke in ink]
    for file in (
        {"word": "末", "countrycode": "CN", "drawing": columns},
        {"samples": [{"strokes": ink}]},
    ):
        assert client.post("/api/recognize", json=file | {"top": 2}).json == expected
    image = base64.b64encode(image_bytes(drawn("永"))).decode()
    assert ask(client, strokes=None, image=image).json["candidates"][0]["text"] == "永"
    assert "adaptation" in ask(client, examples=[{"strokes": ink, "image": None, "label": None}]).json


def test_each_example_is_embedded_once_and_a_key_stands_for_them(client, shipped, monkeypatch):
    taught, counts, adapt = [{"label": "未", "strokes": strokes("末")}] * 4 + examples("天地玄"), [], Recognizer.adapt
    person = shipped.copy()
    person.adapt([each["strokes"] for each in taught], [each["label"] for each in taught])
    monkeypatch.setattr(Recognizer, "adapt", lambda *given: counts.append(len(given[1])) or adapt(*given))
    first = ask(client, examples=taught[:5]).json
    on_top = ask(client, adaptation=first["adaptation"], examples=taught[5:6]).json
    whole = ask(client, examples=taught).json
    assert ask(client, adaptation=whole["adaptation"]).json == whole
    assert ask(client, examples=taught[:6]).json == on_top
    assert ask(client, adaptation=first["adaptation"]).json == first
    assert counts == [5, 1, 1]
    scores = {each["text"]: each["score"] for each in whole["candidates"]}
    assert scores == pytest.approx(dict(person.recognize(strokes("末"), 2)), abs=1e-3)
    assert [each["candidates"][0]["text"] for each in (whole, ask(client).json)] == ["未", "末"]


def test_a_key_cannot_be_worked_out_and_expires(client, shipped, monkeypatch):
    other = create_app(shipped).test_client()
    key = ask(client, examples=examples("天")).json["adaptation"]
    assert (others_key := ask(other, examples=examples("天")).json["adaptation"]) != key
    assert ask(other, adaptation=key).status_code == 404
    monkeypatch.setattr(limits, "EXAMPLES", 1)
    grown = ask(client, adaptation=key, examples=examples("地")).json["adaptation"]
    assert ask(client, adaptation=grown, examples=examples("玄")).status_code == 404
    monkeypatch.setattr(adaptations, "_REMEMBERED", 1)
    ask(other, examples=examples("地"))
    assert "expired" in ask(other, adaptation=others_key).json["error"]


def read(client, **fields):
    return client.post("/api/read", json={"strokes": LINE} | fields)


def test_text_is_read_as_the_reader_reads_it(client, shipped):
    reader = TextReader(shipped)
    for options in ({}, {"context": "本", "words": ["未来"], "language": False}, {"charset": ["gb1"], "only": "未来"}):
        expected = json.loads(json.dumps(reader.read(LINE, **options).to_dict()))
        assert read(client, **options).json == expected | {"pages": 1}
    assert client.post("/api/read", json=LINE).json["text"] == read(client).json["text"]
    upwards = [[[x, -y] for x, y in stroke] for stroke in LINE]
    assert "upside down" in read(client, strokes=upwards).json["warnings"][0]
    assert read(client, strokes=upwards, y_up=True, picture=True).json["strokes"] == upwards
    assert read(client, strokes=[]).json["lines"] == []


def test_text_follows_an_adaptation_and_only_for_its_sender(client):
    ink, plain = strokes("末"), {"language": False}
    key = ask(client, examples=[{"label": "未", "strokes": ink}] * 8).json["adaptation"]
    texts = [read(client, strokes=ink, adaptation=each, **plain).json["text"] for each in (key, None, key)]
    assert texts == ["未", "末", "未"]
    assert read(client, adaptation="lost").status_code == 404


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"strokes": "README.md"}, "expected a list of strokes"),
        ({"image": "AAAA"}, "not an image"),
        ({"strokes": [[[0, 0]]] * 5_001}, "5,001 strokes are over the limit of 5,000"),
        ({"strokes": [[[0, 0]] * 200_001]}, "200,001 points are over the limit of 200,000"),
        ({"words": ["字" * 20_001]}, "over the limit of 20,000"),
        ({"words": [3]}, "list of texts"),
        ({"words": "张三"}, '"words" should be of type list'),
        ({"page": 2}, '"page" should be from 1 to 1, not 2'),
        ({"page": 0}, "not 0"),
        ({"langauge": False}, 'Did you mean "language"?'),
        ({"charset": "greek"}, "no charset"),
    ],
    ids=range(11),
)
def test_a_bad_request_for_text_gets_a_message(client, fields, message):
    response = read(client, **fields)
    assert (response.status_code, message in response.json["error"]) == (400, True), response.json


def test_scripts_have_their_type_where_the_system_calls_them_plain_text(client, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    types = [client.get(path).mimetype for path in ("/", "/static/page.js", "/static/style.css")]
    assert types == ["text/html", "text/javascript", "text/css"]
    assert client.get("/static/absent.js").status_code == 404


def test_no_request_compiles_after_the_warm_up():
    recognizer, events = Recognizer.load(), []
    client = create_app(recognizer).test_client()
    warm_up(recognizer)
    blot = ImageOps.expand(drawn(np.random.default_rng(0).random((9, 3, 2)), 90, 9).rotate(30, fillcolor=255), 9, 0)
    pictures = [drawn("永"), drawn("十", 700, 2), drawn("十").resize((300, 40)), blot]
    images = [base64.b64encode(image_bytes(each)).decode() for each in pictures]
    dense = [np.linspace(stroke[0], stroke[-1], 3000).tolist() for stroke in template("十")]

    def listener(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        key = ask(client, examples=[{"strokes": strokes("一")}] * limits.EXAMPLES).json["adaptation"]
        requests = [{"examples": examples("天地玄黄宇宙洪荒日"[:count])} for count in (0, 1, 9)]
        requests += [{"adaptation": key, "examples": [{"strokes": dense}, {"image": images[0]}]}, {"strokes": dense}]
        requests += [{"image": each, "examples": [{"image": each}] * count} for each in images for count in (0, 9)]
        assert {ask(client, maps=True, **fields).status_code for fields in requests} == {200}
        assert read(client, adaptation=key).status_code == read(client).status_code == 200
        assert events == []
        jax.jit(lambda x: x + 1)(0)
        assert events
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)


def test_serving_does_not_take_the_gpu_s_memory(hccr, monkeypatch):
    def load_recognizer(_):
        raise HccrError(os.environ[name])

    monkeypatch.setattr(os, "environ", dict(os.environ))
    os.environ.pop(name := "XLA_PYTHON_CLIENT_PREALLOCATE", None)
    monkeypatch.setattr("hccr_jax.commands.serve.load_recognizer", load_recognizer)
    assert hccr("serve")[2] == "error: false\n"

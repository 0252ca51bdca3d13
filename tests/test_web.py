import base64
import http.client
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from helpers import ROOT, drawn, image_bytes
from playwright.sync_api import expect, sync_playwright

from hccr_jax import load_dataset
from hccr_jax.data import limits
from hccr_jax.data.templates import template
from hccr_jax.web.app import create_app

expect.set_options(timeout=60_000)

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def strokes(character):
    return [stroke.tolist() for stroke in template(character)]


@pytest.fixture(scope="module")
def url():
    command = [sys.executable, "-c", "import hccr_jax.cli as cli; cli.main()", "serve", "--port=0", "--json"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.kill()


def post(url, body, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request("POST", "/api/recognize", json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, json.load(response)


def test_it_listens_on_loopback_and_only_under_its_own_names(url):
    assert url.startswith("http://127.0.0.1:")
    assert post(url, {"strokes": strokes("大")}, Host="elsewhere.invalid")[0] == 400


def test_32_clients_get_their_own_answers_and_only_their_own_adaptation(url):
    taught = [{"label": "已", "strokes": strokes("己")}] * 8
    image = base64.b64encode(image_bytes(drawn("永"))).decode()
    asked = [({"strokes": strokes(label)}, label) for label in "天地玄黄宇宙洪荒日月盈辰宿列张寒来暑往秋"]
    asked += [
        ({"strokes": strokes("己"), "examples": taught}, "已"),
        ({"strokes": strokes("己")}, "己"),
        ({"image": image}, "永"),
    ] * 4
    with ThreadPoolExecutor(32) as pool:
        answers = list(pool.map(lambda pair: post(url, pair[0])[1], asked * 2))
    assert [answer["candidates"][0]["text"] for answer in answers] == [label for _, label in asked * 2]
    assert answers[:32] == answers[32:]


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"{", 400, "invalid JSON"),
        (b"[" * 10**5, 400, "invalid JSON"),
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
    ids=range(11),
)
def test_bad_requests_get_a_message(shipped, body, status, message):
    response = create_app(shipped).test_client().post("/api/recognize", data=body)
    assert response.status_code == status
    assert message in response.json["error"]


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def places(page, character):
    box = page.locator("#pad").bounding_box()
    return [[(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in own] for own in strokes(character)]


def write(page, character, pointer="mouse"):
    session = page.context.new_cdp_session(page)
    for stroke in places(page, character):
        events = [(0, stroke[0]), *((1, point) for point in stroke[1:]), (2, stroke[-1])]
        for phase, (x, y) in events:
            if pointer == "touch":
                kind, points = ("touchStart", "touchMove", "touchEnd")[phase], [{"x": x, "y": y}][: phase < 2]
                session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            else:
                kind = ("mousePressed", "mouseMoved", "mouseReleased")[phase]
                fields = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1, "pointerType": pointer}
                session.send("Input.dispatchMouseEvent", fields)


@pytest.mark.parametrize(("pointer", "width"), [("mouse", 1100), ("pen", 800), ("touch", 360)])
def test_writing_undoing_picking_and_downloading(browser, url, pointer, width, tmp_path):
    page = browser.new_page(viewport={"width": width, "height": 740}, has_touch=pointer == "touch")
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)
    expect(page.locator("#about")).to_have_text("3,755 characters")
    first = page.locator("#candidates b").first
    write(page, "天", pointer)
    expect(first).to_have_text("天")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for _ in range(2):
        page.click("#undo")
    expect(first).to_have_text("二")
    first.click()
    expect(page.locator("#text")).to_have_value("二")
    write(page, "十", pointer)
    expect(first).to_have_text("十")
    assert [example["label"] for example in asked[-1].post_data_json["examples"]] == ["二"]
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "ink.jsonl")
    dataset = load_dataset(tmp_path / "ink.jsonl")
    assert (len(dataset), dataset.vocabulary, len(dataset.strokes(0))) == (2, ("二",), 2)
    page.click("#clear")
    expect(page.locator("#candidates b")).to_have_count(0)
    assert (errors, [each.url for each in asked if not each.url.startswith(url)]) == ([], [])


def test_samples_picked_under_earlier_shipped_weights_still_count(browser, url):
    first_online, page = "1722f9415967fe70", browser.new_page()
    samples = [{"label": "二", "strokes": strokes("二"), "model": model} for model in (first_online, "another")]
    page.add_init_script(f"localStorage.setItem('hccr_jax.samples.v1', JSON.stringify({json.dumps(samples)}))")
    page.goto(url)
    expect(page.locator("#learnt")).to_have_text("2 sample(s) kept in this browser; adapting to 1.")


@pytest.mark.parametrize("event", ["drop", "paste"])
def test_an_image_and_its_feature_maps(browser, url, event):
    page = browser.new_page()
    page.goto(url)
    page.click("summary")
    script = """([name, bytes]) => {
        const data = new DataTransfer();
        data.items.add(new File([new Uint8Array(bytes)], "a.png", { type: "image/png" }));
        const drop = new DragEvent(name, { dataTransfer: data });
        dispatchEvent(name === "drop" ? drop : new ClipboardEvent(name, { clipboardData: data }));
    }"""
    page.evaluate(
        script, [event, list(image_bytes(drawn("永", 96 if event == "drop" else 2400, 5 if event == "drop" else 70)))]
    )
    expect(page.locator("#candidates b").first).to_have_text("永")
    expect(page.locator("#maps canvas")).to_have_count(8)
    page.evaluate(script, [event, list(b"<b>text</b>")])
    expect(page.locator("#status")).to_contain_text("not an image")

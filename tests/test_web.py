import base64
import functools
import http.client
import http.server
import json
import runpy
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from helpers import ROOT, drawn, image_bytes
from playwright.sync_api import expect, sync_playwright

from hccr_jax import Recognizer, load_dataset
from hccr_jax.data.templates import template
from hccr_jax.formats import limits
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
    taught = [{"label": "未", "strokes": strokes("末")}] * 8
    image = base64.b64encode(image_bytes(drawn("永"))).decode()
    asked = [({"strokes": strokes(label)}, label) for label in "天地玄黄宇宙洪荒日月盈辰宿列张寒来暑往秋"]
    asked += [
        ({"strokes": strokes("末"), "examples": taught}, "未"),
        ({"strokes": strokes("末")}, "末"),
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
def test_writing_undoing_picking_and_downloading(browser, url, shipped, pointer, width, tmp_path):
    page = browser.new_page(viewport={"width": width, "height": 740}, has_touch=pointer == "touch")
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)
    expect(page.locator("#about")).to_have_text(f"{len(shipped.vocabulary):,} characters")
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
    expect(page.locator("#character canvas")).to_be_visible()
    assert page.evaluate("document.querySelector('#character canvas').width") == 64
    page.evaluate(script, [event, list(b"<b>text</b>")])
    expect(page.locator("#status")).to_contain_text("not an image")


def limit_pick_and_copy(page):
    """On a page in simplified Chinese."""
    first, status = page.locator("#candidates b").first, page.locator("#status")
    expect(status).to_contain_text("请写一个字")
    expect(page.locator("#notice")).to_contain_text("仅供研究使用")
    expect(page.locator("#notice")).to_contain_text("research use only", ignore_case=True)
    write(page, "国")
    expect(first).to_have_text("国")
    page.get_by_label("仅限").fill("围圆固")
    expect(page.locator("#candidates b")).to_have_count(3)
    page.get_by_label("繁体").check()
    expect(page.locator("#candidates button")).to_have_text(["固100%"])
    page.get_by_label("仅限").fill("围")
    expect(status).to_have_text("模型不包含所限定的任何字符。")
    page.get_by_label("简体").check()
    page.get_by_role("button", name="围").click()
    page.get_by_role("button", name="复制").click()
    expect(status).to_have_text("已复制。")
    assert page.evaluate("navigator.clipboard.readText()") == "围"
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def chinese_page(browser):
    return browser.new_page(locale="zh-CN", permissions=["clipboard-read"], viewport={"width": 360, "height": 740})


def test_the_pad_in_chinese_with_limits_and_copying(browser, url):
    (page := chinese_page(browser)).goto(url)
    limit_pick_and_copy(page)


def test_the_browser_s_preferences_choose_the_language(browser, url):
    for languages, undo in ((["zh-HK"], "復原"), (["ja", "zh-Hans-HK", "en"], "撤销"), (["de", "en", "zh"], "Undo")):
        page = browser.new_page()
        page.add_init_script(f"Object.defineProperty(navigator, 'languages', {{ value: {languages} }})")
        page.goto(url)
        expect(page.locator("#undo")).to_have_text(undo)
        page.close()


@pytest.fixture(scope="module")
def static_site(tmp_path_factory):
    if not (ROOT / "examples/web/node_modules/onnxruntime-web").exists():
        pytest.skip("onnxruntime-web is not installed: run npm install in examples/web")
    runpy.run_path(ROOT / "examples/web/build.py")["build"]("online", folder := tmp_path_factory.mktemp("site"))
    return folder


def test_the_static_page_reads_what_is_drawn_and_loads_nothing_from_outside(browser, static_site):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=static_site.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page, asked, errors = chinese_page(browser), [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address := f"http://127.0.0.1:{server.server_port}/{static_site.name}/")
        expect(page.locator("#about")).to_have_text("3,755 个字符")
        server.shutdown()
    limit_pick_and_copy(page)  # With the server gone.
    assert (errors, [each for each in asked if not each.startswith(address)]) == ([], [])


def test_the_module_in_node_answers_as_python_does(static_site):
    if not (node := shutil.which("node")):
        pytest.skip("Node.js is not on the PATH")
    far = [[{"x": 1e9 + x, "y": y - 1e9} for x, y in stroke] for stroke in strokes("永")]
    good = [(strokes("我"), {}), (far, {"top": 2}), (strokes("国"), {"charset": "Traditional, digits", "top": 3})]
    good += [([[], *strokes("大")], {"only": "太犬x"})]
    bad = [([], {}), ([[[0, None]]], {}), (far, {"top": 0}), (far, {"charset": "greek"}), (far, {"charset": "digits"})]
    script = """
        import { readFileSync } from "node:fs";
        import { load } from "./recognizer.js";
        const { recognize } = await load(process.argv[1]);
        const answers = JSON.parse(readFileSync(0)).map((call) => recognize(...call).catch((error) => error.message));
        answers.push(load("package.json").catch((error) => error.message));
        console.log(JSON.stringify(await Promise.all(answers)));
    """
    command = [node, "--input-type=module", "--eval", script, static_site / "model.onnx"]
    given = json.dumps(good + bad).encode()
    answers = json.loads(subprocess.check_output(command, input=given, cwd=ROOT / "examples/web"))
    online = Recognizer.load("online")
    for (ink, options), found in zip(good, answers, strict=False):
        texts, scores = zip(*online.recognize(ink, **options), strict=True)
        assert tuple(each["text"] for each in found) == texts
        np.testing.assert_allclose([each["score"] for each in found], scores, atol=1e-3)
    causes = [
        "blank",
        "finite",
        "top should",
        'no charset "greek"',
        "None of the model's",
        "package.json: it is not",
    ]
    for cause, message in zip(causes, answers[len(good) :], strict=True):
        assert cause in message

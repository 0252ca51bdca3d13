"""Both pads in real browsers, and the server behind one of them. They are in one file so as to share that server."""

import base64
import functools
import gzip
import http.client
import http.server
import io
import json
import re
import runpy
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
import webdriver
from browsing import (
    PHONE,
    best,
    candidates,
    chromium,
    need_node_modules,
    pick,
    places,
    put,
    result,
    served,
    strokes,
    write,
)
from helpers import ROOT, drawn, image_bytes
from PIL import Image, ImageOps
from playwright.sync_api import expect

from hccr_jax import load_dataset
from hccr_jax.data.templates import template

STORAGE_KEY = "hccr_jax.samples.v1"
ROUTES = re.compile("api/(recognize|read)")
STUB_ENGINE = """const candidatesOf = ({ strokes }) =>
    [..." 一十三天永"[strokes.at(-1) + 1], ..."甲乙丙丁戊己庚辛壬"].map((text) => ({ text, score: 0.1 }));
export const Engine = {
    async open({ description }) {
        if (!(await fetch(description, { method: "HEAD" })).ok) throw new Error("No model.");
        return {
            about: () => ({ vocabulary: [], charsets: ["simplified", "traditional"], notice: "" }),
            recognize: candidatesOf,
            read: (ink) => ({ lines: [{ characters: [{ ...candidatesOf(ink)[0], strokes: [0] }] }] }),
            loadLanguage() {},
        };
    },
};"""
PIXELS = "(canvas) => [...canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data]"
SHADES = """(canvas) => [0x1d, 0xc4].map((red) => new Uint32Array(
    canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer,
).filter((pixel) => pixel >>> 24 === 255 && (pixel & 255) === red).length)"""
WITHOUT_NEWER_METHODS = """
    for (const name of ["toReversed", "toSorted", "toSpliced", "with", "findLast"]) delete Array.prototype[name];
    for (const name of ["any", "timeout"]) delete AbortSignal[name];
    delete Promise.withResolvers, delete Object.groupBy, delete Element.prototype.ariaLabel;
"""


@pytest.fixture(scope="module")
def url():
    command = [sys.executable, "-c", "import hccr_jax.cli as cli; cli.main()", "serve", "--port=0", "--json"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.kill()


@pytest.fixture(scope="module")
def static_site(tmp_path_factory):
    need_node_modules()
    runpy.run_path(ROOT / "examples/web/build.py")["build"]("online", folder := tmp_path_factory.mktemp("site"))
    return folder


@pytest.fixture(scope="module")
def static_url(static_site):
    with served(static_site) as address:
        yield address


@pytest.fixture(params=["url", "static_url"])
def either_url(request):
    return request.getfixturevalue(request.param)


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


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def fulfil_script(body, route):
    route.fulfill(body=body, content_type="text/javascript")


@pytest.fixture
def new_page(browser):
    """Opens pages that lack what the oldest supported browsers lack, and fails the test on any error in a script.

    The static pad's model is slow to start, so without `real_model` a stub answers by the number of strokes.
    """
    pages, errors = [], []

    def opened(url=None, samples=None, real_model=False, **options):
        pages.append(page := browser.new_context(**options).new_page())
        page.on("pageerror", lambda error: errors.append(error))
        page.add_init_script(WITHOUT_NEWER_METHODS)
        if not real_model:
            page.context.route("**/hccr/engine.js", functools.partial(fulfil_script, STUB_ENGINE))
        if samples is not None:
            page.add_init_script(f"localStorage['{STORAGE_KEY}'] ??= JSON.stringify({json.dumps(samples)})")
        if url:
            page.goto(url)
            page.wait_for_selector("#about:not(:empty)", timeout=120_000)
        return page

    yield opened
    for page in pages:
        page.context.close()
    assert errors == []


def on_pad(page):
    return page.evaluate("document.querySelector('hccr-pad').strokes")


def kept(page):
    return json.loads(page.evaluate(f"localStorage['{STORAGE_KEY}']"))


def sample(url, character, label=None):
    ink = [np.rint(1000 * stroke).astype(int).tolist() for stroke in template(character)]
    with urllib.request.urlopen(f"{url}api/model") as response:
        return {"label": label or character, "strokes": ink, "model": json.load(response)["id"]}


def choose_file(page, path, content):
    path.write_bytes(content)
    page.set_input_files("#file", path)


@pytest.mark.parametrize(("pointer", "width"), [("mouse", 1100), ("pen", 800), ("touch", 360)])
def test_writing_undoing_picking_and_downloading(new_page, url, shipped, pointer, width, tmp_path):
    page = new_page(viewport={"width": width, "height": 740}, has_touch=pointer == "touch")
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)
    expect(page.locator("#about")).to_have_text(f"{len(shipped.vocabulary):,} characters")
    first = best(page)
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
    sent = [each["label"] for request in asked for each in (request.post_data_json or {}).get("examples", [])]
    assert sent == ["二"]
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "ink.jsonl")
    dataset = load_dataset(tmp_path / "ink.jsonl")
    assert (len(dataset), dataset.vocabulary, len(dataset.strokes(0))) == (2, ("二",), 2)
    page.click("#clear")
    expect(page.locator("#candidates b")).to_have_count(0)
    assert (errors, [each.url for each in asked if not each.url.startswith(url)]) == ([], [])


@pytest.mark.parametrize("release", ["21ea318", "1ecc153"])
def test_samples_that_a_release_stored_open_whole(new_page, url, release):
    stored = json.loads((ROOT / f"tests/formats/pad-storage-{release}.json").read_bytes())[STORAGE_KEY]
    first_online = {"label": "二", "strokes": strokes("二"), "model": "1722f9415967fe70"}
    samples = [*json.loads(stored), first_online, first_online | {"model": "another"}]
    page = new_page(url, samples)
    expect(page.locator("#learnt")).to_have_text("7 sample(s) kept in this browser; adapting to 6.")
    page.get_by_text("Kept samples").click()
    expect(page.locator("#samples b")).to_have_text(list("二二十永未未未"))
    with page.expect_download() as download:
        page.click("#download")
    rows = [json.loads(line) for line in download.value.path().read_bytes().splitlines()]
    assert rows == [{"label": each["label"], "strokes": each["strokes"]} for each in samples]
    write(page, "末")
    expect(best(page)).to_have_text("未")
    pick(page, "未")
    assert kept(page)[:-1] == samples


@pytest.mark.parametrize("event", ["drop", "paste"])
def test_an_image_and_its_feature_maps(new_page, url, event):
    page = new_page()
    page.goto(url)
    page.click("#show-maps summary")
    script = """([name, bytes]) => {
        const data = new DataTransfer();
        data.items.add(new File([new Uint8Array(bytes)], "a.png", { type: "image/png" }));
        const drop = new DragEvent(name, { dataTransfer: data });
        dispatchEvent(name === "drop" ? drop : new ClipboardEvent(name, { clipboardData: data }));
    }"""
    page.evaluate(
        script, [event, list(image_bytes(drawn("永", 96 if event == "drop" else 4200, 5 if event == "drop" else 120)))]
    )
    expect(best(page)).to_have_text("永")
    expect(page.locator("#maps canvas")).to_have_count(8)
    expect(page.locator("#character canvas")).to_be_visible()
    assert page.evaluate("document.querySelector('#character canvas').width") == 64
    page.evaluate(script, [event, list(b"<b>text</b>")])
    expect(page.locator("#file-status")).to_contain_text("a.png is not an image")


def limit_pick_and_copy(page):
    """On a page in simplified Chinese."""
    first, status = best(page), page.locator("#status")
    expect(status).to_contain_text(re.compile("请写一个字|请书写"))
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
    pick(page, "围")
    page.get_by_role("button", name="复制").click()
    expect(status).to_have_text("已复制。")
    assert page.evaluate("navigator.clipboard.readText()") == "围"
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def chinese_page(new_page):
    return new_page(
        real_model=True, locale="zh-CN", permissions=["clipboard-read"], viewport={"width": 360, "height": 740}
    )


def test_the_pad_in_chinese_with_limits_and_copying(new_page, url):
    (page := chinese_page(new_page)).goto(url)
    limit_pick_and_copy(page)


def test_the_browser_s_preferences_choose_the_language(new_page, url):
    for languages, undo in ((["zh-HK"], "復原"), (["ja", "zh-Hans-HK", "en"], "撤销"), (["de", "en", "zh"], "Undo")):
        page = new_page()
        page.add_init_script(f"Object.defineProperty(navigator, 'languages', {{ value: {languages} }})")
        page.goto(url)
        expect(page.locator("#undo")).to_have_text(undo)
        page.close()


def test_the_static_page_reads_what_is_drawn_and_loads_nothing_from_outside(new_page, static_site):
    with served(static_site.parent) as root:
        page, asked, errors = chinese_page(new_page), [], []
        page.context.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address := f"{root}{static_site.name}/")
        expect(page.locator("#about")).to_have_text("3,755 个字符")
        limit_pick_and_copy(page)
        page.get_by_label("仅限").fill("")
        write(page, "中文")
        expect(result(page)).to_have_text(list("围中文"))
        page.click("#enter")
        expect(page.locator("#text")).to_have_value("围中文")
        assert root.asked.count(f"/{static_site.name}/hccr/model/language.npz") == 1
    assert (errors, [each for each in asked if not each.startswith(address)]) == ([], [])


@pytest.mark.parametrize(("pointer", "pitch"), [("mouse", 1.1), ("touch", 0)], ids=["a row", "over one another"])
def test_a_line_is_written_and_any_of_its_characters_is_swapped(new_page, url, pointer, pitch):
    page = new_page(url, **(PHONE if pointer == "touch" else {}))
    press = (lambda button: button.tap()) if pointer == "touch" else (lambda button: button.click())
    write(page, strokes("今天下午", pitch), pointer)
    expect(best(page)).to_have_text("…午")
    expect(result(page)).to_have_text(list("今天下午"))
    assert min(page.locator("hccr-pad canvas").evaluate(SHADES)) > 30  # The earlier characters are grey.

    press(result(page).first)
    first = candidates(page).locator("b").nth(1).text_content()
    press(candidates(page).nth(1))
    write(page, [[(x + 4 * pitch, y) for x, y in stroke] for stroke in strokes("去")], pointer)
    expect(result(page)).to_have_text([first, *"天下午去"])  # The swap outlasts later strokes.
    expect(best(page)).to_have_text("…去")
    press(page.locator("#enter"))
    expect(page.locator("#text")).to_have_value(f"{first}天下午去")
    assert [(each["label"], len(each["strokes"])) for each in kept(page)] == [(first, 4)]

    page.fill("#text", f"从{first}天下午去")
    press(result(page).first)
    pick(page, "今")
    expect(page.locator("#text")).to_have_value("从今天下午去")
    assert [each["label"] for each in kept(page)] == ["今"]
    press(page.locator("#undo"))
    assert (page.input_value("#text"), kept(page)[0]["label"]) == (f"从{first}天下午去", first)
    page.reload()
    press(result(page).first)
    pick(page, "今")
    expect(page.locator("#text")).to_have_value("从今天下午去")


def test_candidates_use_the_text_so_far_and_complete_a_character(new_page, url):
    page = new_page(url)
    put(page, strokes("国")[:2])
    expect(candidates(page)).to_have_count(10)
    before = candidates(page).all_text_contents()
    page.fill("#text", "中华人民共和")
    expect(candidates(page).nth(5)).to_have_accessible_name(re.compile(r"国, completed, \d\d+%"))
    assert candidates(page).all_text_contents() != before
    page.fill("#text", "")
    put(page, strokes("北京大学")[:-3])
    pick(page, "…学")
    expect(page.locator("#text")).to_have_value("北京大学")
    assert page.evaluate(f"localStorage['{STORAGE_KEY}']") is None  # Half a character is no sample of it.


def test_the_keyboard_picks_swaps_and_deletes(new_page, url):
    press = (page := new_page(url)).keyboard.press
    put(page, "大小")
    expect(best(page)).to_have_text("大小")
    page.focus("#pad")
    press("Enter")
    expect(page.locator("#text")).to_have_value("大小")
    while not page.evaluate("document.activeElement.matches('#result button')"):
        press("Tab")
    for key in ("End", "ArrowLeft", "Enter", "Escape", "Enter", "ArrowRight", "ArrowRight"):
        press(key)
    third = candidates(page).locator("b").nth(2).text_content()
    press("Enter")
    expect(page.locator("#text")).to_have_value(f"{third}小")
    expect(result(page).first).to_be_focused()
    press("Backspace")
    expect(page.locator("#text")).to_have_value(third)
    put(page, "人")
    second = candidates(page).locator("b").nth(1).text_content()
    press("2")
    expect(page.locator("#text")).to_have_value(third + second)


def test_warnings_are_shown_in_the_page_s_language(new_page, url):
    page = new_page(url, locale="zh-CN")
    put(page, "永")
    page.get_by_label("数字").check()
    expect(page.locator("#warnings")).to_have_text("最像“永”，但它不在限定范围内。")
    page.get_by_label("数字").uncheck()
    expect(page.locator("#warnings")).to_be_hidden()
    put(page, [[(x, 1 - y) for x, y in stroke] for stroke in strokes("我们是")])
    expect(page.locator("#warnings")).to_contain_text("笔迹可能是倒置")


def test_a_file_of_ink_is_shown_beside_its_text_to_be_swapped_copied_and_downloaded(new_page, url, tmp_path):
    page = new_page(url, permissions=["clipboard-read"])
    rows = [json.dumps({"strokes": strokes(text)}) for text in ("今天下午", "我们去北京")]
    choose_file(page, tmp_path / "<b>notes.jsonl", "\n".join(rows).encode())
    characters, choices = page.locator("#page-text button"), page.locator("#page-candidates b")
    expect(characters).to_have_text(list("今天下午"))
    expect(page.locator("#document-name")).to_have_text("<b>notes.jsonl")
    expect(page.locator("#pages-missing")).to_be_hidden()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(characters).to_have_text(list("我们去北京"))
    characters.first.focus()
    for key in ("ArrowRight", "Enter", "Escape", "End", "Enter"):
        page.keyboard.press(key)
    swapped = choices.nth(1).text_content()
    page.keyboard.press("2")
    expect(characters.last).to_be_focused()
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.click("#close")
    page.click("#copy-text")
    expect(page.locator("#page-status")).to_have_text("Copied.")
    assert page.evaluate("navigator.clipboard.readText()") == (text := f"今天下午\n\n我们去北{swapped}")
    with page.expect_download() as download:
        page.click("#download-text")
    assert download.value.path().read_text("utf-8") == f"{text}\n"
    page.click("#close")
    expect(page.locator("#document")).to_be_hidden()


@pytest.mark.parametrize("kind", ["JPEG", "PDF"])
def test_a_photo_or_a_pdf_is_shown_with_its_boxes_beside_its_text(new_page, url, tmp_path, kind):
    page, photo = new_page(url), Image.new("L", (420, 130), 255)
    for at, character in enumerate("今天下午"):
        photo.paste(drawn(character), (15 + 96 * at, 15))
    choose_file(page, tmp_path / f"note.{kind.lower()}", image_bytes(photo, kind))
    characters, boxes = page.locator("#page-text button"), page.locator("#boxes rect")
    expect(characters).to_have_text(list("今天下午"))
    expect(boxes).to_have_count(4)
    lefts = [box.bounding_box()["x"] for box in boxes.all()]
    assert np.diff(lefts) == pytest.approx(np.diff(lefts).mean(), rel=0.2)
    boxes.nth(2).click()
    swapped = page.locator("#page-candidates b").nth(1).text_content()
    page.keyboard.press("2")
    expect(characters).to_have_text(["今", "天", swapped, "午"])


def test_nothing_on_the_pad_stops_a_file_that_is_opening(new_page, url, tmp_path):
    page, held = new_page(url), []
    page.route(ROUTES, lambda route: held.append(route) if "image" in route.request.post_data else route.continue_())
    with page.expect_request(ROUTES):
        choose_file(page, tmp_path / "slow.png", image_bytes(drawn("永")))
    page.get_by_label("Simplified (GB2312)").check()
    page.click("#show-maps summary")
    write(page, "十")
    expect(best(page)).to_have_text("十")
    expect(page.locator("#file-status")).to_have_text("Reading slow.png…")
    held[0].continue_()
    page.unroute(ROUTES)
    expect(best(page)).to_have_text("永")
    expect(page.locator("#file-status")).to_be_empty()


def test_a_tap_just_after_a_quick_stroke_is_not_lost(new_page, either_url):
    page = new_page(either_url, **PHONE)
    touch = functools.partial(page.context.new_cdp_session(page).send, "Input.dispatchTouchEvent")
    page.evaluate("addEventListener('touchmove', (event) => (window.cancelled = event.defaultPrevented))")
    pad, undo = (page.locator(name).bounding_box() for name in ("#pad", "#undo"))
    for _ in range(5):
        started = time.time()
        for step in range(12):  # The events' own times make it a fling, however slow the machine.
            point = {"x": pad["x"] + pad["width"] / 2, "y": pad["y"] + pad["height"] * (1 + step) / 14}
            kind = "touchMove" if step else "touchStart"
            touch({"type": kind, "touchPoints": [point], "timestamp": started + step / 100})
        touch({"type": "touchEnd", "touchPoints": [], "timestamp": started + 0.115})
        page.touchscreen.tap(undo["x"] + 20, undo["y"] + 20)
        expect(page.locator("#clear")).to_be_disabled()
    assert page.evaluate("cancelled")


def test_a_palm_and_a_cancelled_touch_leave_no_ink(new_page, either_url):
    page = new_page(either_url, **PHONE)
    session, box = page.context.new_cdp_session(page), page.locator("#pad").bounding_box()
    palm = {"x": box["x"] + 0.9 * box["width"], "y": box["y"] + 0.9 * box["height"], "id": 1}

    def touch(kind, *points):
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    touch("Start", palm)
    touch("Move", palm | {"x": palm["x"] - 60})
    touch("Cancel")
    expect(page.locator("#candidates")).to_have_attribute("aria-busy", "false")
    assert on_pad(page) == []
    touch("Start", palm)
    for stroke in places(page, "十"):  # With a finger, and then with a pen.
        for at, (x, y) in enumerate(stroke):
            touch("Move" if at else "Start", palm, finger := {"x": x, "y": y, "id": 2})
        touch("End", finger)
    touch("End")
    expect(best(page)).to_have_text("十")
    assert len(on_pad(page)) == 2
    page.keyboard.press("Escape")
    touch("Start", palm)
    touch("Move", palm | {"x": palm["x"] - 60})
    write(page, "十", "pen")
    touch("End")
    expect(best(page)).to_have_text("十")
    assert len(on_pad(page)) == 2


# Every control lies within the page's width. Those that it takes to write and pick lie within its height too.
OFF_SCREEN = """(width, height) => [...document.querySelectorAll("#pad, button, input, #text, label, #candidates b")]
    .filter((each) => {
        const { left, right, bottom } = each.getBoundingClientRect();
        return left < 0 || right > width || (each.closest("#writing, #candidates") && bottom + scrollY > height);
    })
    .map((each) => each.id || each.textContent)"""


@pytest.mark.parametrize("locale", ["en", "zh-CN"])
def test_nothing_is_cut_off_on_a_phone(new_page, either_url, locale):
    page = new_page(either_url, locale=locale, **PHONE)
    write(page, "永")
    expect(best(page)).to_have_text("永")
    for width, height, font in [(320, 568, 16), (844, 340, 16), (568, 280, 16), (390, 844, 24), (320, 2000, 32)]:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate(f"document.documentElement.style.fontSize = '{font}px'")
        assert page.evaluate(f"({OFF_SCREEN})({width}, {height})") == [], (width, height)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#pad").bounding_box()["width"] > 200


def test_a_wrong_pick_overturns_no_sure_answer_and_can_be_undone(new_page, url):
    page = new_page(url)
    write(page, "人")
    expect(best(page)).to_have_text("人")
    before = page.locator("#candidates").text_content()
    with page.expect_response(lambda response: "examples" in response.request.post_data):
        pick(page, "入")
    write(page, "人")
    expect(best(page)).to_have_text("人")
    pick(page, "入")
    write(page, "人")
    expect(best(page)).to_have_text("入")  # The same correction twice is no slip.
    for _ in range(6):
        page.click("#undo")
    expect(page.locator("#candidates[aria-busy=false]")).to_have_text(before)
    assert (page.input_value("#text"), kept(page), len(on_pad(page))) == ("", [], 2)


def test_each_kept_sample_is_shown_and_can_be_deleted(new_page, url):
    samples = [sample(url, "天"), sample(url, "末", "未"), sample(url, "末", "未")]
    page = new_page(url, samples)
    write(page, "末")
    expect(best(page)).to_have_text("未")
    page.get_by_text("Kept samples").click()
    expect(page.locator("#samples b")).to_have_text(["未", "未", "天"])
    assert max(page.locator("#samples canvas").first.evaluate(PIXELS)[3::4]) == 255
    page.get_by_label("Delete this sample of 未").first.press("Enter")
    page.keyboard.press("Enter")  # The focus has moved on to the next.
    expect(best(page)).to_have_text("末")
    assert kept(page) == samples[:1]
    page.click("#undo")
    assert kept(page) == samples[:2]


def test_two_tabs_keep_each_other_s_samples(new_page, url):
    page = new_page(url)
    write(page, "十")
    pick(page, "十")
    (other := page.context.new_page()).goto(url)
    write(other, "二")
    pick(other, "二")
    expect(page.locator("#learnt")).to_contain_text("2 sample(s)")
    page.click("#undo")
    assert [each["label"] for each in kept(page)] == ["二"]


def test_a_stroke_neither_carries_the_samples_nor_waits_for_them(new_page, url):
    page, held, bodies = new_page(samples=[sample(url, "末", "未")] * 12), [], []

    def hold_examples(route):
        bodies.append(route.request.post_data_json)
        return held.append(route) if "examples" in bodies[-1] else route.continue_()

    page.route(ROUTES, hold_examples)
    page.route("**/api/model", lambda route: route.fulfill(json=route.fetch().json() | {"most_examples": 10}))
    page.goto(url)
    write(page, "末")
    expect(best(page)).to_have_text("末")
    held[0].continue_()
    expect(best(page)).to_have_text("未")  # With no new stroke.
    pick(page, "未")
    write(page, "十")
    expect(best(page)).to_have_text("十")
    assert [len(body["examples"]) for body in bodies if "examples" in body] == [10, 1]
    assert all("adaptation" in body for body in bodies[-3:])


@pytest.mark.parametrize("times", [1, None], ids=["after a restart", "in several processes"])
def test_the_samples_are_sent_again_to_a_server_that_lacks_them(new_page, url, times):
    page = new_page(url, [sample(url, "末", "未")] * 3)
    write(page, "末")
    expect(best(page)).to_have_text("未")

    def with_a_lost_key(route):
        body = route.request.post_data_json
        route.continue_(post_data=body | {"adaptation": "lost"} if "adaptation" in body else body)

    page.route(ROUTES, with_a_lost_key, times=times)
    with page.expect_request(lambda request: "examples" in request.post_data):
        page.get_by_label("Only").fill("末未")
    expect(page.locator("#candidates[aria-busy=false] b")).to_have_text(["未", "末"])


def test_old_candidates_cannot_be_picked_and_a_silent_server_is_asked_again(new_page, url):
    page, held = new_page(), []
    page.clock.install()
    page.goto(url)
    write(page, "口")
    expect(best(page)).to_have_text("口")
    page.clock.pause_at(time.time() + 3600)
    page.route("**/api/recognize", lambda route: held.append(route))
    write(page, "丨")
    page.locator("#candidates button").first.click(force=True)
    assert page.input_value("#text") == ""
    expect(page.locator("#candidates")).to_have_css("opacity", "0.35")
    for seconds, message in ((1, "Reading…"), (5, "There is no answer yet."), (55, "The server does not answer.")):
        page.clock.run_for(1000 * seconds)
        expect(page.locator("#status")).to_contain_text(message)
    expect(page.locator("#retry")).to_be_visible()
    page.unroute("**/api/recognize")
    page.clock.run_for(3000)
    expect(best(page)).to_be_visible()
    expect(page.locator("#retry")).to_be_hidden()


def test_a_page_that_failed_to_load_its_model_recovers(new_page, either_url):
    page = new_page()
    page.context.route(model := re.compile(r"api/model|bundle\.json"), lambda route: route.fulfill(status=500))
    page.goto(either_url)
    write(page, "十")
    expect(page.locator("#status")).to_have_class("error")
    page.context.unroute(model)
    page.locator("#retry").dispatch_event("click")
    expect(best(page)).to_have_text("十")


def test_a_reload_loses_nothing_and_clearing_can_be_undone(new_page, either_url):
    page = new_page(either_url)
    page.fill("#text", "今")
    page.get_by_label("Simplified (GB2312)").check()
    write(page, "天")
    pick(page, "天")
    write(page, "天")
    ink = on_pad(page)
    page.click("#clear")
    page.click("#undo")
    page.reload()
    expect(best(page)).to_have_text("天")
    assert (page.input_value("#text"), on_pad(page)) == ("今天", ink)
    expect(page.get_by_label("Simplified (GB2312)")).to_be_checked()
    expect(page.get_by_label("Traditional (Big5)")).not_to_be_checked()
    page.keyboard.press("Control+Z")  # As under Caps Lock.
    assert on_pad(page) == ink[:-1]


def test_a_pick_goes_to_the_caret_which_stays_in_view_and_the_focus_is_kept(new_page, url):
    page, text = new_page(url), "天地玄黄" * 90
    field = page.locator("#text")
    field.fill(text)
    field.evaluate("(field) => field.setSelectionRange(180, 181)")
    write(page, "十")
    expect(best(page)).to_have_text("十")
    page.locator("#candidates button").first.press("Enter")
    expect(field).to_have_value(f"{text[:180]}十{text[181:]}")
    expect(page.locator("#pad")).to_be_focused()
    top, height, whole = field.evaluate("(field) => [field.scrollTop, field.clientHeight, field.scrollHeight]")
    assert 0 < top < whole / 2 < top + height
    page.keyboard.press("Control+z")
    expect(field).to_have_value(text)


def test_a_full_storage_is_reported_for_as_long_as_a_sample_is_not_stored(new_page, url):
    page = new_page(url, [sample(url, "天")])
    page.evaluate("""() => {
        for (let size = 2 ** 22, at = 0; size >= 1; at++) {
            try { localStorage.setItem(at, "x".repeat(size)); } catch { size /= 2; }
        }
    }""")
    write(page, "十")
    pick(page, "十")
    write(page, "二")
    expect(best(page)).to_have_text("二")
    expect(page.locator("#not-stored")).to_contain_text("1 sample(s) could not be stored")
    expect(page.locator("#learnt")).to_contain_text("1 sample(s) kept")
    page.evaluate("localStorage.removeItem(0)")
    pick(page, "二")
    expect(page.locator("#not-stored")).to_be_hidden()
    assert [each["label"] for each in kept(page)] == ["天", "十", "二"]


def test_the_pad_works_with_storage_turned_off(new_page, url):
    page = new_page()
    page.add_init_script("""for (const name of ["localStorage", "sessionStorage"]) {
        Object.defineProperty(window, name, { get() { throw new DOMException("", "SecurityError"); } });
    }""")
    page.goto(url)
    write(page, "十")
    pick(page, "十")
    expect(page.locator("#no-draft")).to_be_visible()
    expect(page.locator("#not-stored")).to_be_visible()


def test_a_file_that_cannot_be_read_is_named_in_the_page_s_language_and_costs_no_strokes(new_page, url, tmp_path):
    page = new_page(url, locale="zh-CN")
    write(page, "十")
    files = {
        "notes.txt": (b"<b>text</b>", "notes.txt 不是图片"),
        "white.png": (image_bytes(Image.new("L", (96, 96), 255)), "在 white.png 中没有找到字"),
        "one.gz": (gzip.compress(image_bytes(drawn("永"))), "one.gz 是压缩文件"),
        "big.tif": (bytes(14_000_000), "big.tif 有 14 MB，超过了 12.5 MB 的上限"),
    }
    for name, (content, message) in files.items():
        choose_file(page, tmp_path / name, content)
        expect(page.locator("#file-status")).to_contain_text(message)
        expect(best(page)).to_have_text("十")
    choose_file(page, tmp_path / "good.png", image_bytes(drawn("永")))
    expect(best(page)).to_have_text("永")
    page.click("#undo")
    expect(best(page)).to_have_text("十")


def test_every_file_that_is_read_shows_on_the_pad(new_page, url, tmp_path):
    lines = "".join(f'<polyline points="{" ".join(f"{x:.3f},{y:.3f}" for x, y in xy)}"/>' for xy in strokes("大"))
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1" fill="none" stroke="#000">{lines}</svg>'
    files = {"永": image_bytes(drawn("永"), "TIFF"), "大": svg.encode()}
    for label, level in (("天", 255), ("中", 0)):
        files[label] = image_bytes(Image.merge("LA", [Image.new("L", (96, 96), level), ImageOps.invert(drawn(label))]))
    page = new_page(url)
    for label, content in files.items():
        choose_file(page, tmp_path / "file", content)
        expect(best(page)).to_have_text(label)
        whole = Image.open(io.BytesIO(page.locator("#pad").screenshot())).convert("L")
        shown = np.array(ImageOps.fit(whole, (whole.height, whole.height)), float)
        assert 0.02 < (abs(shown - np.median(shown)) > 100).mean() < 0.4, label


@pytest.fixture(scope="module", params=["firefox", "webkit"])
def other_browser(request):
    with webdriver.session(request.param) as session:
        yield session


def test_the_pads_in_other_browsers(other_browser, either_url):
    browser, candidate = other_browser, "#candidates[aria-busy=false] b"
    count = "document.querySelector('hccr-pad').strokes.length"
    browser.open(either_url)
    browser.evaluate("document.querySelector('hccr-pad').clear()")
    browser.draw("#pad", strokes("天"))
    browser.wait_for(candidate, "天")
    for button in ("#clear", "#undo", "#undo", "#undo"):
        browser.click(button)
    browser.wait_for(candidate, "二")
    browser.evaluate("document.querySelector('#text').value = '天'.repeat(199)")
    browser.click(candidate)
    assert browser.evaluate("document.querySelector('#text').scrollTop") > 0
    browser.draw("#pad", strokes("十"))
    browser.open(either_url)
    browser.wait_for(candidate, "十")
    assert browser.evaluate(f"[document.querySelector('#text').value, {count}]") == ["天" * 199 + "二", 2]
    browser.click(candidate)
    browser.click("#undo")
    browser.wait_for(candidate, "十")
    assert browser.evaluate("document.querySelector('#text').value") == "天" * 199 + "二"
    for width, height in ((500, 800), (844, 450)):
        browser.call("window/rect", {"width": width, "height": height})
        assert browser.evaluate(f"({OFF_SCREEN})(innerWidth, innerHeight)") == []
    browser.call("window/rect", {"width": 1100, "height": 800})


def test_files_and_kept_samples_in_other_browsers(other_browser, url):
    browser, samples = other_browser, [sample(url, "末", "未")] * 3
    browser.open(url)
    browser.evaluate(f"localStorage['{STORAGE_KEY}'] = {json.dumps(json.dumps(samples))}")
    browser.open(url)
    browser.evaluate("document.querySelector('hccr-pad').clear()")
    browser.draw("#pad", strokes("末"))
    browser.wait_for("#candidates[aria-busy=false] b", "未")
    for label, kind in (("永", "PNG"), ("中", "TIFF")):
        file = f"new File([new Uint8Array({list(image_bytes(drawn(label), kind))})], 'file')"
        browser.evaluate(f"dispatchEvent(Object.assign(new Event('drop'), {{ dataTransfer: {{ files: [{file}] }} }}))")
        browser.wait_for("#candidates[aria-busy=false] b", label)
    browser.click("#show-samples summary")
    browser.wait_for("#samples b", "未")
    browser.click("#samples button")
    browser.wait_for("#learnt", "2 sample(s)")
    browser.evaluate("localStorage.clear()")

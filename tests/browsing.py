"""Chromium, a server of static files, and a hand that writes on a pad."""

import contextlib
import functools
import http.server
import runpy
import shutil
import threading

import pytest
from helpers import ROOT
from playwright.sync_api import expect, sync_playwright

from hccr_jax.data.templates import template

expect.set_options(timeout=60_000)

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
QUIET += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
PHONE = {"viewport": {"width": 390, "height": 740}, "has_touch": True, "is_mobile": True}


def strokes(text, pitch=1.1):
    """Characters in a row, each in a unit square. With no `pitch` they lie over one another."""
    return [(stroke + (pitch * at, 0)).tolist() for at, character in enumerate(text) for stroke in template(character)]


def need_node_modules():
    if not (shutil.which("npm") and (ROOT / "js/node_modules/esbuild").exists()):
        pytest.skip("the JavaScript package's tools are not installed: run npm install in js")


@contextlib.contextmanager
def chromium():
    if not (path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextlib.contextmanager
def served(folder):
    """The address of a folder, which any origin may read. Its `asked` lists the paths that were requested."""

    class Handler(runpy.run_path(ROOT / "examples/web/build.py")["Handler"]):
        def end_headers(self):
            self.send_header("Access-Control-Allow-Origin", "*")
            super().end_headers()

        def log_request(self, *_):
            address.asked.append(self.path)

    class Address(str):
        asked = []

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield (address := Address(f"http://127.0.0.1:{server.server_port}/"))
        server.shutdown()


def places(page, ink):
    """Where some strokes, or those of a text, lie on the screen when they fill the pad."""
    ink, canvas = strokes(ink) if isinstance(ink, str) else ink, page.locator("hccr-pad canvas").first
    canvas.scroll_into_view_if_needed()
    box, across = canvas.bounding_box(), max(1, *(x + 0.05 for stroke in ink for x, _ in stroke))
    side = min(box["width"] / across, box["height"])
    return [[(box["x"] + x * side, box["y"] + y * side) for x, y in stroke] for stroke in ink]


def write(page, ink, pointer="mouse"):
    session = page.context.new_cdp_session(page)
    for stroke in places(page, ink):
        events = [(0, stroke[0]), *((1, point) for point in stroke[1:]), (2, stroke[-1])]
        for phase, (x, y) in events:
            if pointer == "touch":
                kind, points = ("touchStart", "touchMove", "touchEnd")[phase], [{"x": x, "y": y}][: phase < 2]
                session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            else:
                kind = ("mousePressed", "mouseMoved", "mouseReleased")[phase]
                fields = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1, "pointerType": pointer}
                session.send("Input.dispatchMouseEvent", fields)


def put(page, ink):
    """Sets the pad's strokes at once, which is much quicker than writing them."""
    ink = [[[round(200 * x), round(200 * y)] for x, y in xy] for xy in (strokes(ink) if isinstance(ink, str) else ink)]
    page.evaluate("(ink) => { document.querySelector('hccr-pad').strokes = ink; }", ink)


def candidates(page):
    """The pad's candidates, once they are up to date."""
    return page.locator(".candidates[aria-busy=false]:not(#page-candidates) button")


def best(page):
    return candidates(page).locator("b").first


def pick(page, label):
    candidates(page).filter(has=page.get_by_text(label, exact=True)).click()


def result(page):
    """The buttons of the handwritten characters."""
    return page.locator(".result button")

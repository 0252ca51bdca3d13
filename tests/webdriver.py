"""Just enough of W3C WebDriver for the Firefox and WebKit that a system provides, which Playwright cannot drive."""

import contextlib
import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import time

import pytest

PROGRAMS = {"firefox": ["geckodriver"], "webkit": ["xvfb-run", "WebKitWebDriver"]}
OFFLINE = {"network.dns.disabled": True, "network.proxy.type": 0}  # Else Firefox polls its makers' services.
CAPABILITIES = {"firefox": {"moz:firefoxOptions": {"args": ["-headless"], "prefs": OFFLINE}}, "webkit": {}}


class Session:
    def __init__(self, port):
        self.port, self.path = port, "/session"

    def call(self, command, body=None, method="POST"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, f"{self.path}/{command}".rstrip("/"), json.dumps(body or {}))
        response = connection.getresponse()
        value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def open(self, url):
        """Loads a pad afresh, and waits until it knows its model."""
        for address in ("about:blank", url):
            self.call("url", {"url": address})
        self.wait_for("#about", "characters")

    def evaluate(self, expression):
        return self.call("execute/sync", {"script": f"return ({expression})", "args": []})

    def wait_for(self, selector, text):
        deadline = time.monotonic() + 60
        while text not in (found := self.evaluate(f"document.querySelector('{selector}')?.textContent ?? ''")):
            assert time.monotonic() < deadline, (selector, found)
            time.sleep(0.05)

    def click(self, selector):
        (element,) = self.call("element", {"using": "css selector", "value": selector}).values()
        self.call(f"element/{element}/click")

    def draw(self, selector, strokes):
        """Draws strokes from the unit square with the mouse."""
        box, actions = self.evaluate(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()"), []
        for stroke in strokes:
            side = min(box["width"], box["height"])
            places = [(int(box["x"] + x * side), int(box["y"] + y * side)) for x, y in stroke]
            first, *rest = ({"type": "pointerMove", "x": x, "y": y, "duration": 0} for x, y in places)
            actions += [first, {"type": "pointerDown", "button": 0}, *rest, {"type": "pointerUp", "button": 0}]
        self.call("actions", {"actions": [{"type": "pointer", "id": "mouse", "actions": actions}]})


@contextlib.contextmanager
def session(browser):
    if missing := [name for name in PROGRAMS[browser] if not shutil.which(name)]:
        pytest.skip(f"{missing[0]} is not on the PATH")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["xvfb-run", "--auto-servernum", "WebKitWebDriver"] if browser == "webkit" else ["geckodriver"]
    with subprocess.Popen([*command, f"--port={port}"], start_new_session=True) as driver:
        try:
            while not _listens(port):
                assert driver.poll() is None
                time.sleep(0.05)
            opened = Session(port)
            opened.path += "/" + opened.call("", {"capabilities": {"alwaysMatch": CAPABILITIES[browser]}})["sessionId"]
            opened.call("window/rect", {"width": 1100, "height": 800})
            yield opened
            opened.call("", method="DELETE")
        finally:
            os.killpg(driver.pid, signal.SIGTERM)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

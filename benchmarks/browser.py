"""Milliseconds for one character on the static page in Chromium, from strokes to ten candidates.

    python benchmarks/browser.py INK [--model MODEL]

It builds the page in a temporary folder and serves it on loopback. Exits with 1 if the target is missed.
"""

import argparse
import functools
import http.server
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from hccr_jax import load_dataset

BUILD = Path(__file__).parent.parent / "examples" / "web" / "build.py"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CHARACTERS, MOST_MILLISECONDS = 300, 20

TIMING = """async (characters) => {
    const [{ load }, runtime] = await Promise.all([import("./recognizer.js"), import("./onnxruntime.js")]);
    const { recognize } = await load("model.onnx", { runtime });
    const [times, texts] = [[], []];
    for (const strokes of characters) {
        await new Promise((resolve) => setTimeout(resolve, 10)); // As between two strokes.
        const started = performance.now();
        texts.push((await recognize(strokes))[0].text);
        times.push(performance.now() - started);
    }
    return [times, texts];
}"""


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", metavar="INK")
    parser.add_argument("--model", help="as for examples/web/build.py")
    arguments = parser.parse_args()
    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        sys.exit("Chromium is not on the PATH.")
    dataset = load_dataset(arguments.data)
    ids = np.random.default_rng(0).integers(len(dataset), size=CHARACTERS)
    characters = [[np.rint(1000 * stroke).tolist() for stroke in dataset.strokes(at)] for at in ids]

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        chosen = ["--model", arguments.model] if arguments.model else []
        subprocess.run([sys.executable, BUILD, "--output", folder, *chosen], check=True, stdout=subprocess.DEVNULL)
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(QuietHandler, directory=folder))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.wait_for_selector("#about:not(:empty)")
        ready = page.evaluate("performance.now()")
        times, texts = page.evaluate(TIMING, characters)
        server.shutdown()
    right = np.mean([text == dataset.vocabulary[label] for text, label in zip(texts, dataset.labels[ids], strict=True)])
    median, slow = np.percentile(times, [50, 95])
    print(f"Chromium {browser.version}: the page was ready after {ready / 1e3:.1f} s, and read {right:.1%} rightly")
    print(f"One character: {median:.1f} ms (target: {MOST_MILLISECONDS})")
    print(f"95th percentile: {slow:.1f} ms; the first: {times[0]:.0f} ms")
    return int(median >= MOST_MILLISECONDS)


if __name__ == "__main__":
    sys.exit(main())

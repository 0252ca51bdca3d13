"""The npm package in Chromium: the bytes before its first answer, and milliseconds for a character and for a stroke.

    python benchmarks/browser.py TEXT_FILE CHARACTERS... [--model MODEL] [--seed 0]

It builds the static page in a temporary folder and serves it on loopback. Each time includes the trip to the worker and
back. A line is 20 characters of the text, composed from the characters. Exits with 1 if a target is missed.
"""

import argparse
import functools
import http.server
import runpy
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Page, sync_playwright

from hccr_jax import load_dataset
from hccr_jax.data.synthesis.lines import Composer
from hccr_jax.text.decoding import read_text

BUILD = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "web" / "build.py"))
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CHARACTERS, LINES, LINE_LENGTH, LAST_STROKES = 300, 15, 20, 20
TARGETS = {"Our files before the first answer, MB": 6, "One character, ms": 15, "One more stroke of a line, ms": 50}

TIMING = """async ([characters, lines, lastStrokes]) => {
    const model = await (await import("./hccr/index.js")).load();
    const timed = async (call) => {
        await new Promise((resolve) => setTimeout(resolve, 10)); // As between two strokes.
        const started = performance.now();
        await call();
        return performance.now() - started;
    };
    const hints = { context: "今天", partial: model.completes };
    const times = { alone: [], inContext: [], whole: [], added: [], language: [await timed(model.loadLanguage)] };
    for (const strokes of characters) {
        times.alone.push(await timed(() => model.recognize(strokes)));
        times.inContext.push(await timed(() => model.recognize(strokes, hints)));
    }
    for (const line of lines) {
        times.whole.push(await timed(() => model.read(line)));
        await model.read(line.slice(0, -lastStrokes));
        for (let count = line.length - lastStrokes + 1; count <= line.length; count++) {
            times.added.push(await timed(() => model.read(line.slice(0, count))));
        }
    }
    return times;
}"""
NAMES = {
    "alone": "One character, ms",
    "inContext": "One unfinished character in context, ms",
    "added": "One more stroke of a line, ms",
    "whole": "A whole line, ms",
    "language": "Loading the language model, ms",
}


def inks(text: Path, characters: list[str], seed: int) -> list[Any]:
    """Single characters, and lines."""
    dataset, rng = load_dataset(characters), np.random.default_rng(seed)
    composer = Composer(dataset)
    texts = ["".join(filter(composer.labels.__contains__, line)) for line in read_text(text).splitlines()]
    chosen = rng.choice([each[:LINE_LENGTH] for each in texts if len(each) >= LINE_LENGTH], LINES)
    lines = [composer.compose(each, "row", rng).ink for each in chosen]
    singles = [dataset.strokes(at) for at in rng.integers(len(dataset), size=CHARACTERS)]
    rows = [np.split(line.xy, np.flatnonzero(line.opens)[1:]) for line in lines]
    return [[[np.rint(1000 * stroke).tolist() for stroke in ink] for ink in group] for group in (singles, rows)]


def first_answer(page: Page, address: str, strokes: list[Any]) -> float:
    """Seconds from opening the pad to its candidates. The language model is refused, so the answer cannot use it."""
    page.context.route("**/language.npz", lambda route: route.abort())
    page.goto(address)
    page.evaluate("(strokes) => { document.querySelector('hccr-pad').strokes = strokes; }", strokes)
    page.wait_for_selector("#candidates[aria-busy=false] b", timeout=120_000)
    seconds = page.evaluate("performance.now()") / 1e3
    page.context.unroute("**/language.npz")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("text", type=Path, metavar="TEXT_FILE")
    parser.add_argument("characters", nargs="+", metavar="CHARACTERS")
    parser.add_argument("--model", default="ink-free")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        sys.exit("Chromium is not on the PATH.")
    characters, lines = inks(arguments.text, arguments.characters, arguments.seed)
    sent = {True: 0.0, False: 0.0}  # Megabytes, by whether they are ONNX Runtime's.

    class Handler(BUILD["Handler"]):  # type: ignore[misc, valid-type]
        def copyfile(self, source: Any, target: Any) -> None:
            sent["onnxruntime-web" in self.path] += target.write(source.read()) / 1e6

        def log_message(self, *_: object) -> None:
            pass

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        BUILD["build"](arguments.model, Path(folder))
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        seconds = first_answer(page := browser.new_page(), f"http://127.0.0.1:{server.server_port}/", characters[0])
        runtime, ours = sent[True], sent[False]
        times = page.evaluate(TIMING, [characters, lines, LAST_STROKES])
        server.shutdown()

    print(f"Chromium {browser.version}: a first answer after {seconds:.1f} s, and {runtime:.1f} MB of ONNX Runtime")
    figures = {"Our files before the first answer, MB": [ours]} | {name: times[key] for key, name in NAMES.items()}
    for name, values in figures.items():
        slow = f", 95% under {np.percentile(values, 95):.1f}" * (len(values) > 1)
        print(f"{name}: {np.median(values):.1f}{slow}" + f" (target: {TARGETS.get(name)})" * (name in TARGETS))
    return int(any(np.median(figures[name]) > most for name, most in TARGETS.items()))


if __name__ == "__main__":
    sys.exit(main())

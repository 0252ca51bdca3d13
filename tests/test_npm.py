"""The npm package, packed and installed in a fresh folder: in Node, in Chromium, and against Python."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from browsing import PHONE, best, chromium, need_node_modules, pick, put, result, served, strokes, write
from helpers import ROOT
from playwright.sync_api import expect

import hccr_jax
from hccr_jax.data.dataset import in_memory
from hccr_jax.data.synthesis.casual import casual_chunks
from hccr_jax.data.synthesis.lines import Composer
from hccr_jax.data.synthesis.symbols import symbol_chunks
from hccr_jax.data.templates import has_hanzi_template, symbol_variants
from hccr_jax.text.language_model import shipped_language

README = (ROOT / "js/README.md").read_text("utf-8")
EXAMPLE, PAD_EXAMPLE = (re.search(rf"(?s)```{kind}\n(.*?)```", README)[1] for kind in ("js", "html"))
CALLS = """
    import { readFileSync } from "node:fs";
    import { load } from "hccr";
    const [model, answers] = [await load(), []];
    for (const [method, ...values] of JSON.parse(readFileSync(0))) {
        answers.push(await model[method](...values).catch((error) => error.message));
    }
    console.log(JSON.stringify(answers));
"""


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    need_node_modules()
    (folder := tmp_path_factory.mktemp("app")).joinpath("package.json").write_text('{"type": "module"}')
    npm, path = shutil.which("npm"), os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [npm, "pack", "--silent", "--pack-destination", folder]
    tarball = subprocess.check_output(command, cwd=ROOT / "js", env=os.environ | {"PATH": path}, text=True).strip()
    subprocess.run([npm, "install", "--offline", "--no-audit", "--silent", tarball], cwd=folder, check=True)
    return folder


def node(app, script, given=None):
    command = ["node", "--input-type=module", "--eval", script]
    return subprocess.check_output(command, input=json.dumps(given), cwd=app, encoding="utf-8", timeout=600)


def test_it_has_the_version_of_the_python_package():
    assert json.loads((ROOT / "js/package.json").read_bytes())["version"] == hccr_jax.__version__


def test_the_readme_reads_a_line_in_node_and_the_program_ends(app):
    assert node(app, EXAMPLE).split() == ["十", "二十"]
    assert [each.name for each in (app / "node_modules").iterdir() if each.is_dir()] == ["hccr"]
    assert "文鼎公眾授權書" in (app / "node_modules/hccr/dist/model/TERMS.md").read_text("utf-8")


def test_its_types_serve_a_strict_program(app):
    typed = 'document.querySelector("hccr-pad")!.model = model;\n// @ts-expect-error\nmodel.read(two, { top: 3 });'
    (app / "typed.ts").write_text(EXAMPLE + typed, "utf-8")
    flags = ["--noEmit", "--strict", "--module", "nodenext", "--lib", "es2022"]
    subprocess.run(["node", ROOT / "js/node_modules/typescript/bin/tsc", *flags, "typed.ts"], cwd=app, check=True)


def varied_calls(vocabulary):
    """1,000 characters and 100 lines by simulated casual writers, with every option."""
    rng, known = np.random.default_rng(0), set(vocabulary)
    texts = ["".join(filter(known.__contains__, line)) for line in shipped_language().sample(150, 6, rng)]
    texts = [text for text in texts if len(text) >= 5][:100]
    used = sorted(set("".join(texts)))
    hanzi, signs = list(filter(has_hanzi_template, used)), dict.fromkeys(filter(symbol_variants, used), 2)
    composer = Composer(in_memory([*casual_chunks(hanzi, 2, 0), *symbol_chunks(signs, 0)]))
    texts = ["".join(filter(composer.labels.__contains__, text)) for text in texts]

    def ink(text, layout="row"):
        line = composer.compose(text, layout, rng).ink
        return [each.tolist() for each in np.split(200 * line.xy, np.flatnonzero(line.opens)[1:])]

    for number in range(1000):
        text = texts[number % 100]
        at = rng.integers(len(text))
        written, partial = ink(text[at]), number % 5 == 0
        limits = [{}, {"charset": "simplified,digits"}, {}, {"only": text, "top": 3}, {}, {"charset": ["traditional"]}]
        options = limits[number % 6] | {"context": text[:at] * (number % 7 < 3), "partial": partial}
        yield "recognize", written[: len(written) // 2 + 1] if partial else written, options
    for number, text in enumerate(texts):
        layout, start = ("row", "column", "overlaid")[number % 3], number % 7 % 3
        written = text[:1] if number % 25 == 0 else text[start:] + "\n" * (number % 10 == 1) + text[:start]
        hints = [{}, {"language": False}, {"words": [text[2:5], "张三"]}, {}, {"charset": "gb1,punctuation"}][
            number % 5
        ]
        page = "\n".join(texts[:8]) if number == 3 else written  # It takes several of the segmenter's windows.
        yield "read", ink(page, layout), hints | {"context": text[:start]}


def test_it_answers_as_python_does_on_1000_characters_and_100_lines(app):
    reader = hccr_jax.TextReader.load("ink-free")
    calls = list(varied_calls(reader.recognizer.vocabulary))
    assert len(calls) == 1100
    with ThreadPoolExecutor() as pool:
        running = pool.submit(node, app, CALLS, calls)
        characters = [reader.recognizer.recognize(ink, **options) for _, ink, options in calls[:1000]]
        lines = [reader.read(ink, **options) for _, ink, options in calls[1000:]]
    answers = json.loads(running.result())

    def difference(found, expected):
        """Candidates may change places only where their scores are all but equal."""
        assert (found[0]["text"], len(found)) == (expected[0].text, len(expected))
        scores = dict(expected)
        return max(abs(each["score"] - scores.get(each["text"], expected[-1].score)) for each in found)

    differences = list(map(difference, answers, characters))
    assert [each["text"] for each in answers[1000:]] == [each.text for each in lines]
    for found, expected in zip(answers[1000:], lines, strict=True):
        theirs = [character for line in expected.lines for character in line.characters]
        for one, other in zip([each for line in found["lines"] for each in line["characters"]], theirs, strict=True):
            assert (tuple(one["box"]), tuple(one["strokes"])) == (other.box, other.strokes)
            differences.append(difference(one["candidates"], other.candidates))
    # Rounding can tip a point into another pixel, or a history out of the beam, and so move a few scores further.
    print("Differences: median, 99th percentile, greatest", spread := np.percentile(differences, [50, 99, 100]))
    assert (spread < [1e-4, 1e-3, 0.1]).all()


def test_any_unit_or_form_of_point_is_read_and_bad_input_gets_a_message(app):
    ink = strokes("永")
    forms = [
        [[{"x": 1e9 + x, "y": y - 1e9} for x, y in stroke] for stroke in ink],
        [[], *([[1.7e308 * x, 1.7e308 * y, 5] for x, y in stroke] for stroke in ink)],
        [[[1e-300 * x, 1e-300 * y] for x, y in stroke] for stroke in ink],
    ]
    good = [(method, form, {"charset": None}) for form in forms for method in ("recognize", "read")]
    bad = {
        "no strokes": ("recognize", []),
        "list of strokes": ("read", "永"),
        "Stroke 1 should be": ("read", [3]),
        "finite": ("read", [[[0, None]]]),
        "Stroke 1: a point": ("read", [[list(range(9))] * 2]),
        "top should": ("recognize", ink, {"top": 0}),
        "should be an object": ("recognize", ink, 3),
        'no option "contxt"': ("read", ink, {"contxt": "天"}),
        "context should": ("read", ink, {"context": 3}),
        "words should": ("read", ink, {"words": "张三"}),
        'no charset "constructor"': ("read", ink, {"charset": "constructor"}),
        "None of the characters": ("recognize", ink, {"only": "永", "charset": "digits"}),
        "over the limit": ("read", [[[0, 0]]] * 30_001),
    }
    calls = [*bad.values(), *good, ("read", []), ("read", [[[3, 3]]] * 2), ("release",), ("read", ink)]
    *answers, blank, dots, _, late = json.loads(node(app, CALLS, calls))
    for cause, message in zip(bad, answers, strict=False):
        assert cause in message
    assert [(each if "text" in each else each[0])["text"] for each in answers[len(bad) :]] == ["永"] * 6
    assert (blank, bool(dots["text"]), late) == ({"text": "", "lines": []}, True, "The model has been released.")


def test_another_bundle_runs_on_the_calling_thread_and_a_broken_one_is_named(app):
    for name in ("mine", "broken"):
        shutil.copytree(app / "node_modules/hccr/dist/model", app / name)
    (app / "broken/bundle.json").write_text("<!doctype html>")
    script = """
        import { renameSync } from "node:fs";
        import { load } from "hccr";
        const [ink, message] = [[[[0, 50], [100, 50]], [[50, 0], [50, 100]]], (error) => error.message];
        renameSync("mine/language.npz", "away");
        const { read } = await load({ bundle: "mine", worker: false });
        console.log((await read(ink, { language: false })).text);
        console.log(await read(ink).catch(message));
        renameSync("away", "mine/language.npz");
        console.log((await read(ink)).text);
        for (const bundle of ["broken", "absent"]) console.log(await load({ bundle }).catch(message));
    """
    without, missing, found, broken, absent = node(app, script).splitlines()
    assert without == found == "十"
    assert "mine/language.npz: it cannot be read" in missing
    assert "broken/bundle.json: it is damaged" in broken
    assert re.search(r"absent/[\w.]+: it cannot be read", absent)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_page(app, browser):
    """Opens a page of the app, and fails the test on any error in a script. `page.asked` lists its requests."""
    pages, errors = [], []

    def opened(body, **options):
        head = '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        (app / "index.html").write_text(head + body, "utf-8")
        pages.append(page := browser.new_context(**options).new_page())
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        page.asked = address.asked
        return page

    with served(app) as address:
        yield opened
        for page in pages:
            page.context.close()
    assert errors == []


def test_the_readme_reads_a_line_in_chromium_in_a_worker_even_from_another_origin(app, open_page):
    with served(app / "node_modules") as other:
        imports = json.dumps({"imports": {"hccr": f"{other}hccr/dist/index.js"}})
        script = EXAMPLE.replace("console.log", "document.body.append")
        page = open_page(f'<script type="importmap">{imports}</script><body><script type="module">{script}</script>')
        expect(page.locator("body")).to_have_text("十二十")
    assert len(page.workers) == 1


def test_the_pad_types_by_touch_and_answers_before_the_language_model_has_come(app, open_page):
    language = app / "node_modules/hccr/dist/model/language.npz"
    away = language.rename(app / "away.npz")
    try:
        page = open_page(PAD_EXAMPLE, locale="zh-CN", **PHONE)
        expect(page.get_by_role("status")).to_have_text("请写一个字或一行字。")
        first = [app / path[1:] for path in page.asked if "/hccr/" in path and "onnxruntime" not in path]
        assert 2e6 < sum(path.stat().st_size for path in first) < 6e6
        write(page, "中文", "touch")
        expect(result(page)).to_have_text(list("中文"))
        expect(page.get_by_role("status")).to_contain_text("无法加载语言模型")
    finally:
        away.rename(language)
    page.get_by_role("button", name="输入").tap()
    expect(page.locator("#name")).to_have_value("中文")
    result(page).first.tap()
    page.locator(".candidates button").nth(1).tap()
    assert re.fullmatch("[^中]文", page.input_value("#name"))
    page.get_by_role("button", name="撤销").tap()
    page.get_by_role("button", name="退格").tap()
    expect(page.locator("#name")).to_have_value("中")

    page.fill("#name", "中华人民共和")
    put(page, strokes("国")[:2])
    pick(page, "国")  # It takes both the text so far and completion.
    expect(page.locator("#name")).to_have_value("中华人民共和国")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_pad_types_into_whichever_field_had_the_focus(open_page):
    page = open_page("""<script type="module" src="node_modules/hccr/dist/index.js"></script>
        <hccr-pad charset="simplified"></hccr-pad> <textarea id="area">天地</textarea> <input id="mail" type="email">
        <input id="short" maxlength="1" value="满"> <input id="fixed" readonly> <input id="secret" type="password">
        <div id="rich" contenteditable><b>天</b>地</div>
        <script>heard = []; addEventListener("input", ({ target }) => heard.push(target.id));</script>""")
    status = page.get_by_role("status")
    expect(status).to_have_text("Write a character or a line.")
    put(page, "大")
    pick(page, "大")
    expect(status).to_have_text("Click in a text field first.")
    for name in ("short", "fixed"):
        page.focus(f"#{name}")
        pick(page, "大")
        expect(status).to_have_text("The field does not take this text.")
    for name, expected in (("area", "天大地"), ("mail", "大"), ("secret", "大"), ("rich", "天大地")):
        (field := page.locator(f"#{name}")).focus()
        page.keyboard.press("End")
        page.keyboard.press("ArrowLeft")
        put(page, "大")
        pick(page, "大")
        assert field.evaluate("(field) => field.value ?? field.textContent") == expected
        expect(field).to_be_focused()
        expect(result(page)).to_have_text([] if name == "secret" else ["大"])
    assert page.evaluate("heard") == ["area", "mail", "secret", "rich"]

    page.keyboard.type("x")
    result(page).click()
    swapped = page.locator(".candidates b").nth(1).text_content()
    pick(page, swapped)
    page.keyboard.type("y")
    expect(field).to_have_text(f"天{swapped}xy地")
    page.focus("hccr-pad")
    put(page, "人")
    expect(best(page)).to_have_text("人")
    page.keyboard.press("Enter")
    expect(field).to_have_text(f"天{swapped}xy人地")
    expect(result(page)).to_have_text([swapped, "人"])
    page.evaluate("document.querySelector('hccr-pad').setAttribute('only', '太犬')")
    put(page, "犬")
    expect(best(page)).to_have_text("犬")
    expect(page.locator(".candidates b")).to_have_text(["犬", "太"])

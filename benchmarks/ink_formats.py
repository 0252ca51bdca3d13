"""Whether real ink reads the same in each format as in plain JSON.

    python benchmarks/ink_formats.py INK

Each sample is written in each format, alone, and read back. The model runs only on samples whose stored points differ.
Exits with 1 if a format loses more than 0.5 point of top-1 accuracy. A sample that is refused counts as wrong.
The tests use these writers too.
"""

import argparse
import gzip
import io
import itertools
import json
import string
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hccr_jax import HccrError, Recognizer, load_dataset
from hccr_jax.data.dataset import Dataset
from hccr_jax.data.python_inputs import quiet_dataset_of
from hccr_jax.formats.options import ReadOptions
from hccr_jax.ink.packing import PACKED_SIDE
from hccr_jax.runtime import cache_compilations, tune_process

Ink = list[list[list[int]]]
MOST_LOSS = 0.005


def dumped(value: Any) -> bytes:
    return json.dumps(value).encode()


def timed(ink: Ink) -> Ink:
    clock = itertools.count(0, 16)
    return [[[x, y, next(clock)] for x, y in stroke] for stroke in ink]


def columns(ink: Ink) -> Ink:
    return [list(map(list, zip(*stroke, strict=True))) for stroke in ink]


def turned_over(ink: Ink) -> Ink:
    return [[[x, 900 - y] for x, y in stroke] for stroke in ink]


def named(ink: Ink, *keys: str) -> list[list[dict[str, int]]]:
    return [[dict(zip(keys, point, strict=False)) for point in stroke] for stroke in timed(ink)]


def text(ink: Ink, whole: str, stroke: str, point: str, between: str = "") -> bytes:
    """`point` is given x, y, the time and the stroke's number."""
    strokes = (between.join(point.format(*each, number) for each in own) for number, own in enumerate(timed(ink)))
    return whole.format("".join(map(stroke.format, strokes))).encode()


def rows(ink: Ink, mark: Callable[[int, int, int], int]) -> np.ndarray:
    """N x 3. `mark` is given the stroke's number, the point's, and how many points follow."""
    points = (
        (x, y, mark(number, at, len(own) - at - 1)) for number, own in enumerate(ink) for at, (x, y) in enumerate(own)
    )
    return np.array(list(points))


def stroke_3(ink: Ink) -> np.ndarray:
    table = rows(ink, lambda stroke, point, left: not left)
    return np.c_[np.diff(table[:, :2], axis=0, prepend=table[:1, :2]), table[:, 2]]


def padded(ink: Ink) -> np.ndarray:
    array = np.zeros((len(ink) + 2, max(map(len, ink)) + 3, len(ink[0][0])), np.float32)
    for row, stroke in zip(array, ink, strict=False):
        row[: len(stroke)] = stroke
    return array


def npy(array: np.ndarray) -> bytes:
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def base30(ink: Ink) -> bytes:
    digits = string.digits + string.ascii_letters

    def axis(values: list[int]) -> str:
        words, sign = [], 1
        for step in np.diff(values, prepend=0).tolist():
            if step * sign < 0:
                sign = -sign
                words.append("Y" if sign > 0 else "Z")
            first, *rest = list(np.base_repr(abs(step), 30).lower())
            words += [first, *(digits[int(digit, 30) + 30] for digit in rest)]
        return "".join(words)

    return dumped(["image/jsignature;base30", "_".join(axis(own) for stroke in columns(ink) for own in stroke)])


def inkml_view(ink: Ink) -> bytes:
    """All points in one trace among the definitions, and a view for each stroke."""
    ends = itertools.pairwise(itertools.accumulate(map(len, ink), initial=0))
    views = "".join(f'<traceView traceDataRef="#all" from="{start + 1}" to="{stop}"/>' for start, stop in ends)
    points = ",".join(f"{x} {y}" for stroke in ink for x, y in stroke)
    return f'<ink><definitions><trace xml:id="all">{points}</trace></definitions>{views}</ink>'.encode()


def inkml_continued(ink: Ink) -> bytes:
    traces = (
        f'<trace xml:id="t{number}" continuation="begin">{first[0]} {first[1]}</trace>'
        f'<trace continuation="end" priorRef="#t{number}">{",".join(f"{x} {y}" for x, y in rest)}</trace>'
        for number, (first, *rest) in enumerate(ink)
    )
    return f"<ink>{''.join(traces)}</ink>".encode()


_CONTEXTS = """<ink><definitions><context xml:id="a"><traceFormat><channel name="X"/><channel name="Y"/></traceFormat>
</context><context xml:id="b"><inkSource><traceFormat><channel name="T"/><channel name="Y" orientation="-ve"/>
<channel name="X"/></traceFormat><channelProperties><channelProperty channel="X" name="resolution" value="1000"/>
<channelProperty channel="Y" name="resolution" value="4000"/></channelProperties></inkSource></context></definitions>
{}</ink>"""
_TEGAKI = "<character><strokes>{}</strokes></character>", "<stroke>{}</stroke>", '<point x="{}" y="{}"/>'
_SVG = '<svg xmlns="http://www.w3.org/2000/svg"><g fill="none" stroke="#000">{}</g></svg>'

# Each gives a file's bytes, or a Python object.
FORMS: dict[str, Callable[[Ink], Any]] = {
    "clean": lambda ink: dumped({"strokes": ink}),
    "columns of x and y": lambda ink: dumped(columns(ink)),
    "columns with times": lambda ink: dumped(columns(timed(ink))),
    "handwriting.js": lambda ink: dumped([[*stroke, []] for stroke in columns(ink)]),
    "Google input tools": lambda ink: dumped({"requests": [{"ink": columns(timed(ink)), "language": "zh"}]}),
    "QuickDraw": lambda ink: dumped({"word": "", "drawing": columns(ink)}),
    "signature_pad": lambda ink: dumped([{"penColor": "black", "points": own} for own in named(ink, "x", "y", "time")]),
    "ML Kit": lambda ink: dumped({"strokes": [{"points": own} for own in named(ink, "x", "y", "t")]}),
    "jSignature": lambda ink: dumped([{"x": xs, "y": ys} for xs, ys in columns(ink)]),
    "jSignature base30": base30,
    "MyScript": lambda ink: dumped(
        {"strokeGroups": [{"strokes": [dict(zip("xyt", own, strict=True)) for own in columns(timed(ink))]}]}
    ),
    "hanzi-writer medians": lambda ink: dumped({"strokes": ["M 0 0 Z"] * len(ink), "medians": turned_over(ink)}),
    "numbers as text": lambda ink: dumped([[list(map(str, point)) for point in stroke] for stroke in ink]),
    "keys in capitals": lambda ink: dumped({"Strokes": named(ink, "X", "Y")}),
    "flat strokes": lambda ink: dumped([list(itertools.chain(*stroke)) for stroke in ink]),
    "y up": turned_over,
    "array with stroke numbers": lambda ink: rows(ink, lambda stroke, point, left: stroke),
    "array with start flags": lambda ink: rows(ink, lambda stroke, point, left: not point),
    "array with end flags": lambda ink: rows(ink, lambda stroke, point, left: not left),
    "array padded with zeros": padded,
    "array with times, padded": lambda ink: padded(timed(ink)),
    "stroke-3 .npy": lambda ink: npy(stroke_3(ink)),
    "CSV": lambda ink: text(ink, "stroke,x,y\n{}", "{}", "{3},{0},{1}\n"),
    "CSV, decimal commas, UTF-16": lambda ink: (
        text(ink, "Ink;;\r\n;;\r\nX;Y;Stroke\r\n{}", "{}", "{0},5;{1},5;{3}\r\n").decode().encode("utf-16")
    ),
    "SVG paths": lambda ink: text(ink, _SVG, '<path d="M{}"/>', "{},{}", " L"),
    "InkML contexts": lambda ink: text(
        [[[x, -4 * y] for x, y in own] for own in ink],
        _CONTEXTS,
        '<trace contextRef="#b">{}</trace>',
        "{2} {1} {0}",
        ",",
    ),
    "InkML views": inkml_view,
    "InkML continuations": inkml_continued,
    "Tegaki XML, gzipped": lambda ink: gzip.compress(text(ink, *_TEGAKI), 1),
    "Tegaki JSON": lambda ink: dumped(
        {"utf8": "None", "writing": {"strokes": [{"points": own} for own in named(ink, "x", "y")]}}
    ),
    "zinnia's own writer": lambda ink: text(
        ink, "(character (value )(width 9)(height 9)(stroeks {})", "({})", "({} {})"
    ),
}


def read(name: str, ink: Ink) -> Dataset:
    return quiet_dataset_of([FORMS[name](ink)], ReadOptions(y_up=name == "y up"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ink", nargs="+")
    parser.add_argument("--samples", type=int, default=2000)
    arguments = parser.parse_args()
    tune_process()
    cache_compilations()
    dataset, recognizer = load_dataset(arguments.ink), Recognizer.load()
    ids = np.random.default_rng(0).permutation(len(dataset))[: arguments.samples]
    inks = [[(stroke * PACKED_SIDE + 100).astype(int).tolist() for stroke in dataset.strokes(at)] for at in ids]
    labels = [dataset.vocabulary[dataset.labels[at]] for at in ids]
    clean = [read("clean", ink).points for ink in inks]
    right = [best.text == label for (best,), label in zip(recognizer.recognize_batch(inks, 1), labels, strict=True)]

    print(f"{'':<30}{'top-1':>15}{'differ':>8}{'refused':>9}{'warned':>8}")
    missed = False
    for name in FORMS:
        own, differ, refused, warned = list(right), 0, 0, 0
        for at, ink in enumerate(inks):
            try:
                sample = read(name, ink)
            except HccrError:
                own[at], refused = False, refused + 1
                continue
            warned += bool(sample.report.notes)
            if not np.array_equal(sample.points, clean[at]):
                own[at], differ = next(recognizer.candidates(sample, 1))[0].text == labels[at], differ + 1
        change = np.mean(own) - np.mean(right)
        print(f"{name:<30}{np.mean(own):>7.2%} ({100 * change:+.2f}){differ:>8}{refused:>9}{warned:>8}", flush=True)
        missed |= change < -MOST_LOSS - 1e-9
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

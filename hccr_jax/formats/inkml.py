"""W3C InkML: how traces, groups and views make up characters. `inkml_traces.py` reads the points."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.inkml_traces import Traces
from hccr_jax.ink.raw import Stroke

_HOLDERS = ("trace", "traceGroup", "traceView")
_MOST_USES = 16  # Of each element and point, on average. Views of views could otherwise multiply without end.


class _Piece(NamedTuple):
    """Some consecutive points of a trace."""

    trace: Element
    places: range


_Tree = _Piece | list[Any]


def inkml_samples(ink: Element, source: str, y_up: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """A sample for each innermost group with a truth annotation, or else just one. Also gives any warnings."""
    document, notes = _Document(ink, source, y_up), []
    whole = document.pieces(ink)
    direct = {piece.trace for piece in whole if piece.trace in document.shown}
    whole = [piece for piece in whole if piece.trace not in direct or piece == document.whole(piece.trace)]
    groups = {group: document.pieces(group) for group in _innermost_labelled(ink)}
    loose = {piece.trace for piece in whole} - {piece.trace for pieces in groups.values() for piece in pieces}
    if not groups or (loose and len((_annotation(ink, "truth") or "").strip()) == 1):
        order = {trace: at for at, trace in enumerate(document.shown)}
        if direct == {piece.trace for piece in whole}:
            whole.sort(key=lambda piece: order[piece.trace])
        groups = {ink: whole}
    elif loose:
        notes.append(f"{len(loose):,} trace(s) in no labelled group are left out. Put them in one to have them read.")
    others = set(ink.iter("mapping")) - document.traces.applied
    if any(each.get("type", "identity") not in ("identity", "unknown") for each in others):
        notes.append("some of its mappings are not applied. If they turn or stretch the ink, apply them first.")
    writer = _annotation(ink, "writer")
    samples = [
        {
            "label": _annotation(group, "truth"),
            "writer": _annotation(group, "writer") or writer,
            "strokes": document.strokes(pieces),
        }
        for group, pieces in groups.items()
    ]
    return samples, notes


class _Document:
    def __init__(self, ink: Element, source: str, y_up: bool) -> None:
        self.traces, self._source = Traces(ink, source, y_up), source
        defined = {trace for each in ink.iter("definitions") for trace in each.iter("trace")}
        self.shown = dict.fromkeys(trace for trace in ink.iter("trace") if trace not in defined)
        self._uses, self._points = 0, 0
        self._elements, self._file_points = sum(1 for _ in ink.iter()), sum(map(len, self.traces.points.values()))

    def whole(self, trace: Element) -> _Piece:
        return _Piece(trace, range(len(self.traces.points[trace])))

    def pieces(self, element: Element) -> list[_Piece]:
        """The ink that an element shows, each piece once."""
        pieces = dict.fromkeys(_leaves(self._tree(element, 0)))
        return [piece for piece in pieces if piece.trace.get("type") != "penUp" and piece.places]

    def strokes(self, pieces: list[_Piece]) -> list[dict[str, Any]]:
        """The pieces as strokes of JSON ink. A trace that continues another is part of the same stroke."""
        self._points += sum(len(piece.places) for piece in pieces)
        limits.check_limit(self._points, _MOST_USES * self._file_points, "uses of points", self._source)
        strokes: list[tuple[Element, list[Stroke]]] = []
        ending: dict[Element | None, list[Stroke]] = {}
        for trace, places in pieces:
            stroke = ending.pop(self.traces.priors.get(trace), None) if not places.start else None
            if stroke is None:
                strokes.append((trace, stroke := []))
            stroke.append(self.traces.points[trace][places.start : places.stop])
            ending[trace] = stroke
        return [{"points": np.concatenate(parts), **self.traces.styles.get(trace, {})} for trace, parts in strokes]

    def _tree(self, element: Element, depth: int) -> _Tree:
        self._uses += 1
        limits.check_limit(self._uses, _MOST_USES * self._elements, "uses of traces", self._source)
        limits.check_limit(depth, limits.NESTING, "levels of views", self._source)
        if element.tag == "trace":
            return self.whole(element)
        if (target := self.traces.target(element, "traceDataRef", _HOLDERS)) is None:
            return [self._tree(child, depth + 1) for child in _holders(element)]
        first, last = (self._indices(element, end) for end in ("from", "to"))
        return self._selected(self._tree(target, depth + 1), first, last)

    def _indices(self, view: Element, end: str) -> list[int]:
        words = view.get(end, "").strip().split(":") if view.get(end) else []
        if not all(word.isdecimal() and len(word) < 10 and int(word) for word in words):
            raise HccrError(f"{self._source}: a traceView's {end}={view.get(end)!r} should count from 1, as in 2:15.")
        return list(map(int, words))

    def _selected(self, tree: _Tree, first: list[int], last: list[int]) -> _Tree:
        """The part of a tree in a view's range, with both its ends. Each index after a colon goes one level in."""
        size = len(tree.places if isinstance(tree, _Piece) else tree)
        start, stop = first[0] - 1 if first else 0, last[0] if last else size
        too_deep = isinstance(tree, _Piece) and max(len(first), len(last)) > 1
        if (first or last) and (too_deep or not start < stop <= size):
            raise HccrError(f"{self._source}: a traceView's range lies outside the ink that it names.")
        if isinstance(tree, _Piece):
            return _Piece(tree.trace, tree.places[start:stop])
        parts = tree[start:stop]
        if last[1:]:
            parts[-1] = self._selected(parts[-1], [], last[1:])
        if first[1:]:
            parts[0] = self._selected(parts[0], first[1:], [])
        return parts


def _holders(parent: Element) -> Iterator[Element]:
    """The children that hold ink, looking through any wrapper that InkML does not know."""
    for child in parent:
        if child.tag in _HOLDERS:
            yield child
        elif child.tag != "definitions":
            yield from _holders(child)


def _leaves(tree: _Tree) -> Iterator[_Piece]:
    if isinstance(tree, _Piece):
        yield tree
    else:
        for part in tree:
            yield from _leaves(part)


def _innermost_labelled(parent: Element) -> list[Element]:
    groups = []
    for child in parent:
        labelled = child.tag in _HOLDERS[1:] and _annotation(child, "truth")
        groups += _innermost_labelled(child) or ([child] if labelled else [])
    return groups


def _annotation(element: Element, kind: str) -> str | None:
    return next((note.text for note in element.findall("annotation") if note.get("type", "").lower() == kind), None)

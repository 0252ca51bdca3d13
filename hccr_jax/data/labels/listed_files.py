"""Finds the files that a list of labels names, though it was written on another system or from another folder."""

import collections
import functools
import os
import unicodedata
from collections.abc import Sequence

from hccr_jax.data.files import Source
from hccr_jax.text.decoding import decode_name

Parts = tuple[str, ...]

_LONGEST_TAIL = 6


def parts_of(path: str) -> Parts:
    path = os.path.normpath(unicodedata.normalize("NFC", decode_name(path)).replace("\\", "/")).replace("\\", "/")
    return tuple(filter(None, path.split("/")))


def place_of(source: Source) -> Parts:
    return parts_of(os.path.abspath(source.name))


class ListedFiles:
    """Looks the paths of one list up among some files."""

    def __init__(self, listing: Source, places: dict[Parts, int]) -> None:
        self._folder, self._name, self._places = place_of(listing)[:-1], listing.file_name.casefold(), places

    def find(self, path: str) -> int | None:
        """The file at that path from the list's folder. Else the only one whose path ends alike, in any case."""
        if (exact := self._places.get(parts_of("/".join(self._folder) + "/" + path))) is not None:
            return exact
        parts = _folded([part for part in parts_of(path) if part != ".."])
        tails, whole = self._index
        found = tails.get(parts[-_LONGEST_TAIL:]) or next(
            (whole[parts[at:]] for at in range(1, len(parts)) if parts[at:] in whole), []
        )
        if len(found) > 1:  # train.csv is about train/0.png, and not test/0.png.
            found = [
                place for place in found if len(place) > len(parts) and place[-len(parts) - 1].casefold() in self._name
            ]
        return self._places[found[0]] if len(found) == 1 else None

    @functools.cached_property
    def _index(self) -> tuple[dict[Parts, list[Parts]], dict[Parts, list[Parts]]]:
        """The files by each ending of their paths, and by their whole paths from the list's folder."""
        depth = len(self._folder)
        below = [place for place in self._places if place[:depth] == self._folder]
        tails, whole = collections.defaultdict(list), collections.defaultdict(list)
        for place in below or self._places:
            *folders, name = _folded(place)
            stem = name.rpartition(".")[0]
            for last in {name, stem, stem.lstrip("0") or stem[-1:]}:  # A spreadsheet drops an id's leading zeros.
                parts = (*folders, last)
                for length in range(1, min(len(parts), _LONGEST_TAIL) + 1):
                    tails[parts[-length:]].append(place)
                whole[parts[depth:] if below else parts[-2:]].append(place)
        return dict(tails), dict(whole)


def _folded(parts: Sequence[str]) -> Parts:
    return tuple(part.casefold() for part in parts)

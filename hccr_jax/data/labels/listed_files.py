"""Finds the files that a list of labels names, though it was written on another system or from another folder."""

import collections
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from hccr_jax.data.files import Source, files_under

Parts = tuple[str, ...]

_LONGEST_TAIL = 6


def files_near(label_list: Source, paths: Sequence[str]) -> list[Source]:
    """The files at these paths from the list's folder, its parent or here. If one is missing, also the folder's."""
    folder = label_list.path.parent
    options = ([base / path.replace("\\", "/") for base in (folder, Path(), folder / "..")] for path in paths)
    found = dict.fromkeys(next(filter(os.path.isfile, each), folder) for each in options)
    files = (file for path in found for file in files_under(path, True, []) if file.kind and not file.member)
    return list({os.path.abspath(file.name): file for file in files}.values())


def places_of(label_list: Source, paths: Sequence[str], files: Sequence[Source]) -> list[int | None]:
    """Each path's place among the files: of the one at that path, or else of the only one whose path ends alike."""
    folder = os.path.dirname(os.path.abspath(label_list.name))
    places = {_parts(os.path.abspath(file.name)): at for at, file in enumerate(files)}
    exact = [places.get(_parts(os.path.join(folder, path))) for path in paths]
    if None not in exact:
        return exact
    depth = len(root := _parts(folder))
    below = {place for place in places if place[:depth] == root}
    index = collections.defaultdict(list)  # By each ending of the path, and by "/" and the path from the list's folder.
    for place in places if label_list.named or not below else below:
        *folders, name = map(str.casefold, place)
        stem = name.rpartition(".")[0]
        for last in {name, stem, stem.lstrip("0") or stem[-1:]}:  # A spreadsheet drops an id's leading zeros.
            parts = (*folders, last)
            tails = {parts[-length:] for length in range(1, _LONGEST_TAIL + 1)}
            for key in (*tails, ("/", *parts[depth if place in below else -2 :])):
                index[key].append(place)

    def similar(path: str) -> int | None:
        parts = tuple(part.casefold() for part in _parts(path) if part != "..")
        keys = (parts[-_LONGEST_TAIL:], *(("/", *parts[at:]) for at in range(1, len(parts))))
        found = next(filter(None, map(index.get, keys)), [])
        if len(found) > 1:  # train.csv is about train/0.png, and not test/0.png.
            name = label_list.file_name.casefold()
            found = [each for each in found if each[len(parts) :] and each[-len(parts) - 1].casefold() in name]
        return places[found[0]] if len(found) == 1 else None

    return [similar(path) if at is None else at for path, at in zip(paths, exact, strict=True)]


def _parts(path: str) -> Parts:
    return tuple(filter(None, os.path.normpath(unicodedata.normalize("NFC", path).replace("\\", "/")).split(os.sep)))

"""Gives files the labels that lie outside them: in lists, in maps of class numbers, and in their paths."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

from hccr_jax.data.files import Contents, Source, files_under
from hccr_jax.data.labels.class_map import ClassMap, class_number, is_named_like_a_map, read_class_map
from hccr_jax.data.labels.label_list import Entry, read_label_list
from hccr_jax.data.labels.listed_files import ListedFiles, place_of
from hccr_jax.data.labels.numbered_classes import note_on_numbers, with_classes_named
from hccr_jax.data.labels.path_labels import FOLDER_NAMES, Label, as_label, is_character, labels_from_paths
from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.catalogue import JSON_FILES, LABELS, SELF_LABELLED, TABLE_FILES, names_a_sample, suffix_of
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.formats.sniffing import shows_json_ink
from hccr_jax.formats.table import table_text

_OVERRULED = "it disagrees with the folders' names, which are used. To use it, give it in place of the folder."


@dataclasses.dataclass
class Holdings:
    """What lies under one path or glob."""

    where: str
    files: list[Source] = dataclasses.field(default_factory=list)  # All but the lists and maps.
    lists: dict[Source, list[Entry]] = dataclasses.field(default_factory=dict)
    maps: list[ClassMap] = dataclasses.field(default_factory=list)


def sort_out(where: str, found: Sequence[Source], problems: list[HccrError]) -> Holdings:
    """Reads the lists and maps. JSON that is neither is ink, and so is a table that was named outright."""
    holdings = Holdings(where)
    with Contents() as contents:
        for source in found:
            if source.sniffed != LABELS:
                holdings.files.append(source)
                continue
            suffix = suffix_of(unpacked_name(source.file_name))
            as_ink = suffix in JSON_FILES or (source.named and suffix in TABLE_FILES)
            try:
                data = contents.read(source, limits.LABEL_BYTES)
                text = "" if suffix in JSON_FILES and shows_json_ink(data) else table_text(data, source.name)
                entries, class_map = read_label_list(text, source.name), None
                if len(data) <= limits.MAP_BYTES and not any(names_a_sample(entry.path) for entry in entries):
                    class_map = read_class_map(text, source.name, source.file_name)
                if class_map and (not entries or _numbers_classes(source, class_map, found)):
                    holdings.maps.append(class_map)
                    continue
                if entries:
                    holdings.lists[source] = entries
                    continue
            except HccrError as error:
                if source.named and not as_ink:
                    problems.append(error)
                    continue
            holdings.files.append(dataclasses.replace(source, sniffed=suffix if as_ink else ""))
    return holdings


def _numbers_classes(table: Source, class_map: ClassMap, found: Sequence[Source]) -> bool:
    """Whether the ids in a table of `id,label` are those of classes, and not the names of files."""
    names = {name for source in found for name in source.folders}
    if not table.member:
        names |= {path.name for pattern in ("*/", "*/*/") for path in table.path.parent.glob(pattern)}
    numbered = len(set(map(class_number, names)) & class_map.labels.keys())
    return numbered > 1 or re.search("(?i)char|class|dict|map|vocab", table.file_name) is not None


def labelled(
    holdings: Holdings, other_maps: Sequence[ClassMap], problems: list[HccrError], notes: list[str]
) -> list[Source]:
    """Its files, with their labels. A list that was named outright brings in the files that it names."""
    files = list(holdings.files)
    listed: dict[int, Label] = {}
    for listing, entries in holdings.lists.items():
        if listing.named:
            files, listed = _brought_in(listing, entries, problems)
    ids = [at for at, file in enumerate(files) if file.kind and file.suffix not in SELF_LABELLED]
    samples = [files[at] for at in ids]
    labels = labels_from_paths(samples)
    if listed:
        labels = [listed.get(at, label) for at, label in zip(ids, labels, strict=True)]
    elif holdings.lists:
        labels = _with_lists(samples, labels, holdings.lists, notes)

    maps, pickles = [*other_maps, *holdings.maps], [file.name for file in files if file.suffix == ".pkl"]
    if not maps and (note_on_numbers("", labels, []) or (listed and note_on_numbers("", labels, ["any"]))):
        beside = _beside(Path(holdings.where))
        maps, pickles = beside.maps, pickles + [file.name for file in beside.files if file.suffix == ".pkl"]
    labels = with_classes_named(samples, labels, maps, notes)
    notes += note_on_numbers(holdings.where, labels, pickles)
    for at, label in zip(ids, labels, strict=True):
        if label.text or label.writer:
            files[at] = dataclasses.replace(files[at], label=label.text, writer=label.writer, labelled_by=label.origin)
    return files


def _beside(path: Path) -> Holdings:
    """The maps next to a folder or a list, as data/char_dict.json is to data/train."""
    folder = path.absolute().parent
    while not folder.is_dir():  # It is part of a glob.
        folder = folder.parent
    try:
        paths = [each for each in sorted(folder.iterdir()) if is_named_like_a_map(each.stem) and each.is_file()]
    except OSError:
        paths = []
    found = [file for each in paths if each.suffix.lower() != ".zip" for file in files_under(each, False, [])]
    return sort_out(str(folder), found, [])


def _brought_in(
    listing: Source, entries: list[Entry], problems: list[HccrError]
) -> tuple[list[Source], dict[int, Label]]:
    folder, lookup, nearby = listing.path.parent, None, []
    files: list[Source] = []
    labels: dict[int, Label] = {}
    places: dict[str, int] = {}
    for entry in entries:
        where, path = f"{listing.name}: line {entry.line}", entry.path.replace("\\", "/")
        if not os.path.isfile(found := folder / path):
            if lookup is None:
                nearby = [file for file in files_under(folder, True, []) if file.kind and not file.member]
                lookup = ListedFiles(listing, {place_of(file): at for at, file in enumerate(nearby)})
            elsewhere = [each for each in (Path(path), folder / ".." / path) if os.path.isfile(each)]
            if (at := lookup.find(path)) is None and not elsewhere:
                problems.append(HccrError(f"{where}: {entry.path} is not there, or several files are called that."))
                continue
            found = elsewhere[0] if at is None else nearby[at].path
        label = Label(as_label(entry.label), entry.writer, listing.name)
        if (earlier := places.get(place := os.path.abspath(found))) is not None:
            if label.text and (other := labels.setdefault(earlier, label).text) != label.text:
                problems.append(HccrError(f"{where}: {entry.path} is labelled both {other} and {label.text}."))
                labels[earlier] = Label()
            continue
        for file in files_under(found, True, problems):
            if label.text:
                labels[len(files)] = label
            places[place] = len(files)
            files.append(file)
    return files, labels


def _with_lists(
    samples: list[Source], from_paths: list[Label], lists: dict[Source, list[Entry]], notes: list[str]
) -> list[Label]:
    """Lists that were found in a folder label its files, unless the folders' names are evidently the classes."""
    places = {place_of(sample): at for at, sample in enumerate(samples)}
    listed: dict[int, Label] = {}
    for listing, entries in lists.items():
        lookup, missing = ListedFiles(listing, places), []
        for entry in entries:
            if (at := lookup.find(entry.path)) is None:
                missing.append(entry.path)
            elif entry.label:
                given = Label(as_label(entry.label), entry.writer, listing.name)
                if (other := listed.setdefault(at, given)).text not in ("", given.text):
                    notes.append(
                        f"{listing.name}: {entry.path} is both {other.text} and {given.text}, so it has no label."
                    )
                    listed[at] = Label()
        if missing:
            notes.append(f"{listing.name}: {len(missing):,} file(s) that it lists are not there, such as {missing[0]}.")
        if not any(entry.label for entry in entries):
            notes.append(f"{listing.name}: it lists files, but no labels. If it has them, call that column label.")
    if sum(label.text == "?" for label in listed.values()) > max(len(listed) / 2, 1):
        notes.append(f"{next(iter(lists)).name}: most labels are ?, as when Excel loses them. Save it as CSV UTF-8.")

    pairs = {(from_paths[at].text, label.text) for at, label in listed.items()}
    one_to_one = 1 < len(pairs) == len(dict(pairs)) == len({text for _, text in pairs})
    if one_to_one and all(folder and class_number(text) is not None for folder, text in pairs):
        return from_paths  # The list only numbers the folders.
    overruled = {from_paths[at].text for at, label in listed.items() if label.text != from_paths[at].text}
    labels = []
    for at, own in enumerate(from_paths):
        label = listed.get(at)
        if label and own.origin == FOLDER_NAMES and (is_character(own.text) or own.text == label.text):
            if label.text and label.text != own.text and class_number(label.text) is None:
                notes.append(f"{label.origin}: {_OVERRULED}")
            agreed = label.text == own.text
            label = label if agreed and suffix_of(label.origin) in JSON_FILES else own
        labels.append(label or (own if is_character(own.text) or own.text not in overruled else Label()))
    return labels

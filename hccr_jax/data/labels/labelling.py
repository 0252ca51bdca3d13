"""Gives files the labels that lie outside them: in lists, in maps of class numbers, and in their paths."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

from hccr_jax.data.files import Contents, Source, files_under
from hccr_jax.data.labels.class_map import ClassMap, class_number, is_named_like_a_map, read_class_map
from hccr_jax.data.labels.label_list import Entry, read_label_list
from hccr_jax.data.labels.listed_files import files_near, places_of
from hccr_jax.data.labels.numbered_classes import are_numbers, note_on_numbers, with_classes_named
from hccr_jax.data.labels.path_labels import FOLDER_NAMES, Label, as_label, is_character, labels_from_paths
from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.catalogue import JSON_FILES, LABELS, SELF_LABELLED, TABLE_FILES, names_a_sample, suffix_of
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.formats.sniffing import shows_json_ink
from hccr_jax.formats.table import table_text

_OVERRULED = "it disagrees with the folders' names, which are used. To use it, give it in place of the folder."


@dataclasses.dataclass
class DirectoryListing:
    """The files under one path or glob, with the lists of labels and the maps of classes set apart."""

    where: str
    files: list[Source] = dataclasses.field(default_factory=list)
    lists: dict[Source, list[Entry]] = dataclasses.field(default_factory=dict)
    maps: list[ClassMap] = dataclasses.field(default_factory=list)


def classify_files(where: str, sources: Sequence[Source], problems: list[HccrError]) -> DirectoryListing:
    """The files, with the lists and maps read. JSON that is neither is ink, and so is a table that was named."""
    listing = DirectoryListing(where)
    with Contents() as contents:
        for source in sources:
            if source.sniffed != LABELS:
                listing.files.append(source)
                continue
            suffix = suffix_of(unpacked_name(source.file_name))
            try:
                data = contents.read(source, limits.LABEL_BYTES, "bytes of a list of labels")
                found = None if suffix in JSON_FILES and shows_json_ink(data) else _list_or_map(data, source, sources)
            except HccrError as error:
                problems.append(error)
                continue
            if isinstance(found, ClassMap):
                listing.maps.append(found)
            elif found:
                listing.lists[source] = found
            else:
                is_ink = suffix in JSON_FILES or (source.named and suffix in TABLE_FILES)
                listing.files.append(dataclasses.replace(source, sniffed=suffix if is_ink else ""))
    return listing


def _list_or_map(data: bytes, source: Source, others: Sequence[Source]) -> list[Entry] | ClassMap | None:
    text, doubt = table_text(data)
    entries, class_map = read_label_list(text, source.name), None
    if not any(names_a_sample(entry.path) for entry in entries):
        if len(data) > limits.MAP_BYTES and not re.match(r"\s*[\[{]", text):  # Its start shows whether it is a map.
            text = text[: 2**16].rpartition("\n")[0]
        class_map = read_class_map(text, source.name, source.file_name)
    if doubt and (entries or class_map):
        raise HccrError(f"{source.name}: {doubt}")
    if not class_map or (entries and not _numbers_classes(source, class_map, others)):
        return entries
    limits.check_limit(len(data), limits.MAP_BYTES, "bytes of a map of classes", source.name)
    return class_map


def _numbers_classes(table: Source, class_map: ClassMap, others: Sequence[Source]) -> bool:
    """Whether the ids in a table of `id,label` are those of classes, and not the names of files."""
    names = {name for source in others for name in source.folders}
    if not table.member:
        names |= {path.name for pattern in ("*/", "*/*/") for path in table.path.parent.glob(pattern)}
    numbered = len(set(map(class_number, names)) & class_map.labels.keys())
    return numbered > 1 or re.search("(?i)char|class|dict|map|vocab", table.file_name) is not None


def labelled(
    listing: DirectoryListing, other_maps: Sequence[ClassMap], problems: list[HccrError], notes: list[str]
) -> list[Source]:
    """The listing's files with their labels. For a list that the user named, they are the files that it lists."""
    named = [source for source in listing.lists if source.named]
    files = files_near(named[0], [entry.path for entry in listing.lists[named[0]]]) if named else list(listing.files)
    places = [at for at, file in enumerate(files) if file.kind and file.suffix not in SELF_LABELLED]
    samples = [files[at] for at in places]
    labels, listed = labels_from_paths(samples, notes), _labels_from_lists(samples, listing.lists, problems, notes)
    if named:
        files = samples = [samples[at] for at in listed]
        labels, places = [label if label.origin else labels[at] for at, label in listed.items()], [*range(len(files))]
    else:
        labels = _merged(labels, {at: label for at, label in listed.items() if label.origin}, notes)

    maps, nearby = [*other_maps, *listing.maps], DirectoryListing("")
    if not maps and are_numbers(labels, digits_too=bool(named)):
        nearby = _maps_next_to(Path(listing.where), problems)
    labels = with_classes_named(samples, labels, maps or nearby.maps, problems, notes)
    notes += note_on_numbers(listing.where, labels, files + nearby.files)
    for at, (text, writer, origin) in zip(places, labels, strict=True):
        if text or writer:
            files[at] = dataclasses.replace(files[at], label=text, writer=writer, labelled_by=origin)
    return files


def _maps_next_to(path: Path, problems: list[HccrError]) -> DirectoryListing:
    """The maps beside a folder, a glob or a list, as data/char_dict.json is beside data/train."""
    folder = next(filter(os.path.isdir, path.absolute().parents), path)
    paths = [each for each in sorted(folder.glob("*")) if is_named_like_a_map(each.stem) and os.path.isfile(each)]
    sources = [file for each in paths if each.suffix.lower() != ".zip" for file in files_under(each, False, [])]
    return classify_files(str(folder), sources, problems)


def _labels_from_lists(
    samples: list[Source], lists: dict[Source, list[Entry]], problems: list[HccrError], notes: list[str]
) -> dict[int, Label]:
    """The label of each listed sample, by its place, in the lists' order. A fault in a named list is a problem."""
    labels: dict[int, Label] = {}
    for source, entries in lists.items():
        faults, missing = [], []
        for entry, at in zip(entries, places_of(source, [entry.path for entry in entries], samples), strict=True):
            where, text = f"{source.name}: line {entry.line}: {entry.path}", as_label(entry.label)
            if at is None:
                missing.append(f"{where} is not there, or several files are called that.")
            elif not (known := labels.setdefault(at, Label())).origin and text:
                labels[at] = Label(text, entry.writer, entry.origin)
            elif text and known.text not in ("", text):
                faults.append(f"{where} is labelled both {known.text} and {text}, so it has no label.")
                labels[at] = known._replace(text="")
        if source.named:
            problems += map(HccrError, faults + missing)
        else:
            notes += faults + [f"{first} It lists {len(missing):,} such file(s)." for first in missing[:1]]
        if not any(entry.label for entry in entries):
            notes.append(f"{source.name}: it lists files, but no labels. If it has them, call that column label.")
        if sum(entry.label == "?" for entry in entries) > max(len(entries) / 2, 1):
            notes.append(f"{source.name}: most labels are ?, as when Excel loses them. Save it as CSV UTF-8.")
    return labels


def _merged(from_paths: list[Label], listed: dict[int, Label], notes: list[str]) -> list[Label]:
    """The listed labels, unless the folders' names are evidently the classes."""
    pairs = {(from_paths[at].text, label.text) for at, label in listed.items()}
    one_to_one = 1 < len(pairs) == len(dict(pairs)) == len({text for _, text in pairs})
    if one_to_one and all(folder and class_number(text) is not None for folder, text in pairs):
        return from_paths  # The list only numbers the folders.
    overruled = {folder for folder, text in pairs if folder != text and not is_character(folder)}
    labels = []
    for at, in_path in enumerate(from_paths):
        label = listed.get(at, Label() if in_path.text in overruled else in_path)
        if in_path.origin == FOLDER_NAMES and (is_character(in_path.text) or in_path.text == label.text):
            if label.text not in ("", in_path.text) and class_number(label.text) is None:
                notes.append(f"{label.origin}: {_OVERRULED}")
            label = label if label.text == in_path.text and ".json" in label.origin else in_path
        labels.append(label)
    return labels

"""Labels that a data set keeps in the names of its folders and files."""

import collections
import os
import re
import sys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from hccr_jax.data.files import FOLDERS_KEPT, Source
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.text.decoding import likely_encoding

FOLDER_NAMES, FILE_NAMES = "folder names", "file names"

_WRITER = re.compile(r"(?i)(w|writer|user|person|subject|author|student)[-_ ]?(\d+|[a-z])")
_CODE = re.compile(r"[Uu]\+([0-9A-Fa-f]{4,6})")
_CODE_IN_A_NAME = re.compile(r"(?<![^\W_])(?:[Uu]\+|uni|u)([0-9A-Fa-f]{4,5})(?![^\W_])")


class Label(NamedTuple):
    text: str = ""
    writer: str = ""
    origin: str = ""


def as_label(name: str) -> str:
    """A folder's name or a list's entry as a label. `U+002F` stands for `/`."""
    label = unicodedata.normalize("NFC", name.strip())  # macOS decomposes Hangul.
    if (code := _CODE.fullmatch(label)) and int(code[1], 16) <= sys.maxunicode:
        label = chr(int(code[1], 16))
    return "" if re.search("[\ud800-\udfff]", label) else label


def is_character(label: str) -> bool:
    """Whether it can hardly be anything but a class. A digit or a letter may also number a writer or a batch."""
    return len(label) == 1 and not label.isascii()


def labels_from_paths(sources: Sequence[Source], notes: list[str]) -> list[Label]:
    """A label for each file. Which folder is the class, and whether names count, is decided for all together."""
    names = _decoded_names({name for source in sources for name in (*source.folders, source.file_name)}, notes)
    folders = {source.folders: [names[name] for name in source.folders] for source in sources}
    level = _class_level(list(folders.values()))
    labels = []
    for source in sources:
        path = folders[source.folders]
        if level and len(path) > level and len(path[level]) == 1 and not is_character(path[0]):
            labels.append(Label(path[level], path[level - 1], FOLDER_NAMES))
        else:  # The folder that the user pointed at is a class only if named by one character.
            labels.append(
                Label(path[0], "", FOLDER_NAMES) if path and (source.nested or len(path[0]) == 1) else Label()
            )

    unsure = [at for at, label in enumerate(labels) if not is_character(label.text)]
    in_names = dict(zip(unsure, _labels_in_names([names[sources[at].file_name] for at in unsure]), strict=True))
    pairs = [(labels[at].text, text) for at, text in in_names.items() if text]
    classes = {folder for folder, _ in pairs}
    folders_will_do = len(classes - {""}) > 1 and len(set(pairs)) == len(classes)
    if 2 * len(pairs) >= len(sources) and not folders_will_do:
        for at, text in in_names.items():
            labels[at] = Label(text, "", FILE_NAMES) if text else Label()
    return labels


def _decoded_names(names: set[str], notes: list[str]) -> dict[str, str]:
    """Each name as a label. Unpacking a Windows zip can leave names in a code page that is not the system's."""
    if re.search("[\udc80-\udcff]", joined := "/".join(["names", *sorted(names)])):
        encoding, doubt = likely_encoding(os.fsencode(joined))
        if not doubt:
            return {name: as_label(os.fsencode(name).decode(encoding)) for name in names}
        notes.append(f"Some files' names give no label, as their encoding cannot be told: {doubt}. Rename them.")
    return {name: as_label(name) for name in names}


def _class_level(folders: list[list[str]]) -> int:
    """How far above a file's folder its class is: 1 if each class has a folder for each writer."""
    for level in range(1, FOLDERS_KEPT):
        deep = [path for path in folders if len(path) > level and not is_character(path[0])]
        classes = {path[level] for path in deep}
        if 2 * len(deep) >= len(folders) and sum(len(name) == 1 for name in classes) > len(classes) / 2:
            writers = all(_WRITER.fullmatch(path[level - 1]) for path in deep)
            if writers or (len(classes) > 1 and any(map(is_character, classes))):
                return level
    return 0


def _labels_in_names(names: list[str]) -> list[str]:
    """The one Chinese character or code point in each name, as in 中_1.png. Or a letter or digit in the same place."""
    stems = [as_label(unpacked_name(name).rpartition(".")[0] or name) for name in names]
    fields = [re.split(r"[-_ .]+", stem) for stem in stems]
    labels = [_character_in(stem) for stem in stems]
    if set(labels) <= {*"图圖第", ""}:  # 图1.png is "picture 1".
        labels = [label * (label in parts) for label, parts in zip(labels, fields, strict=True)]
    places = [parts.index(label) for label, parts in zip(labels, fields, strict=True) if label and label in parts]
    if places:
        place = collections.Counter(places).most_common(1)[0][0]
        others = ["".join(parts[place : place + 1]) for parts in fields]
        return [label or other * (len(other) == 1) for label, other in zip(labels, others, strict=True)]
    firsts = [parts[0] for parts in fields if len(parts) > 1 and len(parts[0]) == 1]
    lettered = len(firsts) == len(names) and sum(map(str.isalpha, set(firsts))) > 1
    return firsts if lettered and not any(labels) else labels


def _character_in(stem: str) -> str:
    code = _CODE_IN_A_NAME.search(stem)
    if code and ("+" in code[0] or unicodedata.name(chr(int(code[1], 16)), "").startswith("CJK")):
        return as_label(f"U+{code[1]}")
    runs = re.findall(r"[^\x00-\u2e7f]+", re.sub("[（）]", " ", stem)) if len(stem) > 1 else [stem] * is_character(stem)
    single = [run for run in runs if len(run) == 1]  # Longer runs are words, such as a writer's name.
    return single[0] if len(single) == 1 else ""

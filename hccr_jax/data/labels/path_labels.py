"""Labels that a data set keeps in the names of its folders and files."""

import collections
import re
import sys
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from hccr_jax.data.files import FOLDERS_KEPT, Source
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.text.decoding import decode_name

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
    label = unicodedata.normalize("NFC", decode_name(name).strip())  # macOS decomposes Hangul.
    if (code := _CODE.fullmatch(label)) and int(code[1], 16) <= sys.maxunicode:
        label = chr(int(code[1], 16))
    return "" if re.search("[\ud800-\udfff]", label) else label


def is_character(label: str) -> bool:
    """Whether it can hardly be anything but a class. A digit or a letter may also number a writer or a batch."""
    return len(label) == 1 and not label.isascii()


def labels_from_paths(sources: Sequence[Source]) -> list[Label]:
    """A label for each file. Which folder is the class, and whether names count, is decided for all together."""
    folders = {own: [as_label(name) for name in own] for own in {source.folders for source in sources}}
    level = _class_level(list(folders.values()))
    labels = []
    for source in sources:
        own = folders[source.folders]
        if level and len(own) > level and len(own[level]) == 1 and not is_character(own[0]):
            labels.append(Label(own[level], own[level - 1], FOLDER_NAMES))
        else:  # The folder that the user pointed at is a class only if named by one character.
            labels.append(Label(own[0], "", FOLDER_NAMES) if own and (source.nested or len(own[0]) == 1) else Label())

    unsure = [at for at, label in enumerate(labels) if not is_character(label.text)]
    names = dict(zip(unsure, _labels_in_names([sources[at].file_name for at in unsure]), strict=True))
    named = [at for at in unsure if names[at]]
    classes = {labels[at].text for at in named}
    folders_will_do = len(classes - {""}) > 1 and len({(labels[at].text, names[at]) for at in named}) == len(classes)
    if 2 * len(named) >= len(sources) and not folders_will_do:
        for at in unsure:
            labels[at] = Label(names[at], "", FILE_NAMES) if names[at] else Label()
    return labels


def _class_level(folders: list[list[str]]) -> int:
    """How far above a file's own folder its class is: 1 if each class has a folder for each writer."""
    for level in range(1, FOLDERS_KEPT):
        deep = [own for own in folders if len(own) > level and not is_character(own[0])]
        classes = {own[level] for own in deep}
        if 2 * len(deep) >= len(folders) and sum(len(name) == 1 for name in classes) > len(classes) / 2:
            writers = all(_WRITER.fullmatch(own[level - 1]) for own in deep)
            if writers or (len(classes) > 1 and any(map(is_character, classes))):
                return level
    return 0


def _labels_in_names(names: list[str]) -> list[str]:
    """The one Chinese character or code point in each name, as in 中_1.png. Or a letter or digit in the same place."""
    stems = [as_label(unpacked_name(name).rpartition(".")[0] or name) for name in names]
    fields = [re.split(r"[-_ .]+", stem) for stem in stems]
    labels = [_character_in(stem) for stem in stems]
    if set(labels) <= {*"图圖第", ""}:  # 图1.png is "picture 1".
        labels = [label * (label in own) for label, own in zip(labels, fields, strict=True)]
    places = collections.Counter(
        own.index(label) for label, own in zip(labels, fields, strict=True) if label and label in own
    )
    if places:
        place = places.most_common(1)[0][0]
        others = ["".join(own[place : place + 1]) for own in fields]
        return [label or other * (len(other) == 1) for label, other in zip(labels, others, strict=True)]
    firsts = [own[0] for own in fields]
    lettered = all(len(own) > 1 and len(own[0]) == 1 for own in fields) and sum(map(str.isalpha, set(firsts))) > 1
    return firsts if lettered and not any(labels) else labels


def _character_in(stem: str) -> str:
    code = _CODE_IN_A_NAME.search(stem)
    if code and ("+" in code[0] or unicodedata.name(chr(int(code[1], 16)), "").startswith("CJK")):
        return as_label(f"U+{code[1]}")
    runs = re.findall(r"[^\x00-\u2e7f]+", re.sub("[（）]", " ", stem)) if len(stem) > 1 else [stem] * is_character(stem)
    single = [run for run in runs if len(run) == 1]  # Longer runs are words, such as a writer's name.
    return single[0] if len(single) == 1 else ""

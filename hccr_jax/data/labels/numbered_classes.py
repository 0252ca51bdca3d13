"""Turns class numbers, in folders' names or in a list, into labels."""

import functools
import os
from collections.abc import Sequence

from hccr_jax.data.files import FOLDERS_KEPT, Source
from hccr_jax.data.labels.class_map import ClassMap, class_number, is_named_like_a_map
from hccr_jax.data.labels.path_labels import FILE_NAMES, FOLDER_NAMES, Label, as_label, is_character

_CONVERT = (
    "{0}: a pickle can run code, so it is never opened, and the classes keep their numbers. If you trust it, convert "
    "it: python -c \"import json, pickle, sys; json.dump(pickle.load(open(sys.argv[1], 'rb')), "
    "open(sys.argv[1] + '.json', 'w'))\" FILE"
)
_NO_MAP = (
    "{0}: its classes are numbers such as {1}, and no map says what they stand for. "
    'Put one in the folder, such as char_dict.json with {{"中": 0, "大": 1}}.'
)


def with_classes_named(
    sources: Sequence[Source], labels: list[Label], maps: Sequence[ClassMap], notes: list[str]
) -> list[Label]:
    """Each file takes the nearest of the maps that know most of the numbers."""
    if not maps:
        return labels
    levels = [[_numbered(*pair, level) for pair in zip(sources, labels, strict=True)] for level in range(FOLDERS_KEPT)]
    known = {number for each in maps for number in each.labels}
    numbered = max(levels, key=lambda own: len({class_number(label.text) for label in own} & known))
    numbers = {number for label in numbered if (number := class_number(label.text)) is not None}
    maps = [_counted_from_one(each) if _starts_at_one(each, numbers) else each for each in maps]
    maps = [each for each in maps if 2 * len(numbers & each.labels.keys()) > len(numbers)]
    if all(len(label.text) < 2 and label.origin in ("", FOLDER_NAMES) for label in numbered):  # They may be digits.
        maps = [each for each in maps if all(len(label) == 1 for label in each.labels.values())]
    if not maps:
        return labels

    @functools.cache
    def nearest(folder: str) -> ClassMap:
        def merit(each: ClassMap) -> tuple[int, bool, bool]:
            shared = os.path.commonprefix([os.path.dirname(os.path.abspath(each.source)) + "/", folder + "/"])
            return shared.count("/"), not each.counted, is_named_like_a_map(os.path.basename(each.source))

        best = max(maps, key=merit)
        for other in maps:
            differs = any(best.labels.get(number, label) != label for number, label in other.labels.items())
            if differs and merit(other)[0] == merit(best)[0]:
                notes.append(f"{best.source} is used, but {other.source} numbers the classes otherwise.")
        if best.counted and 0 not in numbers and 0 in best.labels:
            notes.append(f"{best.source}: its first label is taken for class 0, though no sample has that number.")
        return best

    named = list(labels)
    for at, (source, label) in enumerate(zip(sources, numbered, strict=True)):
        if (number := class_number(label.text)) is not None:
            own = nearest(os.path.dirname(os.path.abspath(source.name)))
            if text := as_label(own.labels.get(number, "")):
                named[at] = Label(text, label.writer, f"{label.origin} and {own.source}")
            else:
                named[at] = label
                notes.append(f"{own.source}: it has no class {label.text}, so those samples keep that number.")
    return named


def note_on_numbers(where: str, labels: Sequence[Label], pickles: Sequence[str]) -> list[str]:
    """A warning if the labels are class numbers. Single digits may well be what was written."""
    texts = {label.text for label in labels} - {""}
    if not texts or any(class_number(text) is None for text in texts):
        return []
    if pickles:
        return [_CONVERT.format(pickles[0])]
    return [_NO_MAP.format(where, max(texts))] if max(map(len, texts)) > 1 else []


def _numbered(source: Source, label: Label, level: int) -> Label:
    """The label that a file has if the class numbers are in its list, or else this far above its own folder."""
    if label.origin not in ("", FOLDER_NAMES, FILE_NAMES):
        return label
    if is_character(label.text) or len(source.folders) <= level:
        return Label()
    return Label(source.folders[level], as_label(source.folders[level - 1]) if level else "", FOLDER_NAMES)


def _starts_at_one(class_map: ClassMap, numbers: set[int]) -> bool:
    return class_map.counted and 0 not in numbers and len(class_map.labels) in numbers


def _counted_from_one(class_map: ClassMap) -> ClassMap:
    return class_map._replace(labels={number + 1: label for number, label in class_map.labels.items()})

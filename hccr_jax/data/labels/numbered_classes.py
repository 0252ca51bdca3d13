"""Turns class numbers, in folders' names or in a list, into labels."""

from collections.abc import Sequence

from hccr_jax.data.files import FOLDERS_KEPT, Source
from hccr_jax.data.labels.class_map import ClassMap, class_number
from hccr_jax.data.labels.path_labels import FILE_NAMES, FOLDER_NAMES, Label, as_label, is_character
from hccr_jax.errors import HccrError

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
    sources: Sequence[Source],
    labels: list[Label],
    maps: Sequence[ClassMap],
    problems: list[HccrError],
    notes: list[str],
) -> list[Label]:
    """The labels, with each class number looked up in the maps that know most of the numbers."""
    if not maps:
        return labels
    levels = [[_numbered(*pair, level) for pair in zip(sources, labels, strict=True)] for level in range(FOLDERS_KEPT)]
    known = {number for each in maps for number in each.labels}
    numbered = max(levels, key=lambda level: len({class_number(label.text) for label in level} & known))
    numbers = {number for label in numbered if (number := class_number(label.text)) is not None}
    maps = [_counted_from_one(each, numbers) for each in maps]
    maps = [each for each in maps if 2 * len(numbers & each.labels.keys()) > len(numbers)]
    if all(len(label.text) < 2 and label.origin in ("", FOLDER_NAMES) for label in numbered):  # They may be digits.
        maps = [each for each in maps if all(len(label) == 1 for label in each.labels.values())]
    if not maps:
        return labels
    source, classes, counted = maps[0]
    for other in maps[1:]:
        if any(classes.get(number) != other.labels.get(number) for number in numbers):
            advice = "Remove one, or give each folder that has its own map separately."
            problems.append(HccrError(f"{source} and {other.source} number the classes differently. {advice}"))
            return labels
    if counted and 0 not in numbers and 0 in classes:
        notes.append(f"{source}: its first label is taken for class 0, though no sample has that number.")
    notes += [f"{source}: it has no class {n}, so those samples keep that number." for n in numbers - classes.keys()]

    def named(label: Label) -> Label:
        text = as_label(classes.get(int(float(label.text)), ""))
        return Label(text, label.writer, f"{label.origin} and {source}") if text else label

    return [old if class_number(new.text) is None else named(new) for old, new in zip(labels, numbered, strict=True)]


def are_numbers(labels: Sequence[Label], digits_too: bool) -> bool:
    """Whether the labels are class numbers. Single digits may well be what was written."""
    texts = {label.text for label in labels} - {""}
    return None not in map(class_number, texts) and any(digits_too or len(text) > 1 for text in texts)


def note_on_numbers(where: str, labels: Sequence[Label], files: Sequence[Source]) -> list[str]:
    """A warning if the labels are class numbers that no map explains."""
    pickles = [file.name for file in files if file.suffix == ".pkl"]
    if not are_numbers(labels, digits_too=bool(pickles)):
        return []
    return [_CONVERT.format(pickles[0]) if pickles else _NO_MAP.format(where, max(labels).text)]


def _numbered(source: Source, label: Label, level: int) -> Label:
    """The label that a file has if the class numbers are in its list, or else this far above its folder."""
    if label.origin not in ("", FOLDER_NAMES, FILE_NAMES):
        return label
    if is_character(label.text) or len(source.folders) <= level:
        return Label()
    return Label(source.folders[level], as_label(source.folders[level - 1]) if level else "", FOLDER_NAMES)


def _counted_from_one(class_map: ClassMap, numbers: set[int]) -> ClassMap:
    """The map, renumbered if it is a plain list of N labels and the samples have class N but no class 0."""
    if class_map.counted and 0 not in numbers and len(class_map.labels) in numbers:
        return class_map._replace(labels=dict(enumerate(class_map.labels.values(), 1)))
    return class_map

"""Text tables, however a spreadsheet or a script saved them: encodings, separators, headings and numbers."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.values import number_from_text
from hccr_jax.text.decoding import decode_table

LABEL_NAMES = (
    "labels?|char|character|hanzi|text|class|classname|category|truth|groundtruth|gt|target|tag|word|transcription|"
    "标签|標籤|字|汉字|漢字|字符|文字|类别|類別"
)
WRITER_NAMES = "(writer|author|user|subject|person|participant)(id|name)?|书写者|書寫者|作者"

SPACES = " "  # As a separator: any run of white space.
_SEPARATORS = ("\t", ";", ",", "|", "，", SPACES)
_TRIED_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]  # Trimmed. An empty row has none.

    def cell(self, place: int | None) -> str:
        return self.cells[place] if place is not None and place < len(self.cells) else ""


def table_text(data: bytes, source: str) -> str:
    """With plain line ends, and without Excel's `sep=` line. Python's csv module on Windows may write CR CR LF."""
    text = re.sub(r"\r*\n|\r", "\n", decode_table(data, source)).replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub(r'(?i)\A"?sep=."?(?=\n)', "", text)


def best_separator(text: str, merit: Callable[[list[Row]], float]) -> str | None:
    """The separator under which the first rows have the most merit. None if they have none under any."""

    def tried(separator: str) -> float:
        try:
            return merit(list(itertools.islice(rows_of(text[: 2**18], separator, ""), _TRIED_ROWS)))
        except HccrError:
            return 0

    merits = {separator: tried(separator) for separator in _SEPARATORS}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else None


def rows_of(text: str, separator: str, source: str) -> Iterator[Row]:
    for line, cells in _split(text, separator):
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        limits.check_limit(len(cells), limits.COLUMNS, "columns", f"{source}: line {line}")
        yield Row(line, cells)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quote that is never closed, or is followed by more text, is an ordinary character: it may be a label."""
    for number, line in enumerate(io.StringIO(text), 1):
        if separator == SPACES:
            yield number, [quoted or word for quoted, word in re.findall(r'"([^"]+)"(?!\S)|(\S+)', line)]
        elif '"' not in line:
            yield number, line.split(separator, limits.COLUMNS * 20)
        else:
            try:
                yield number, next(csv.reader([line.rstrip()], delimiter=separator, skipinitialspace=True, strict=True))
            except csv.Error:
                yield number, [re.sub(r'^\s*"(.+)"\s*$', r"\1", cell) for cell in line.split(separator)]


def plain_name(name: Any) -> str:
    """A column's heading in lower case, without its unit, spaces or punctuation."""
    name = unicodedata.normalize("NFKC", str(name)[:100]).lower()
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", name))


def is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", _bare(cell)) is not None


def numbers_from(cells: Sequence[str]) -> list[float | str]:
    """Numbers that share one style of decimal mark and grouping. A cell that is no number stays as it is."""
    words = [_bare(cell) for cell in cells]
    decimal = _decimal_mark(words)
    group = "," if decimal == "." else "."
    grouped = re.compile(rf"[-+]?\d{{1,3}}(\{group}\d{{2,3}})*\{group}\d{{3}}(\{decimal}\d*)?")
    numbers: list[float | str] = []
    for cell, word in zip(cells, words, strict=True):
        if group in word and not grouped.fullmatch(word):
            numbers.append(cell)
        else:
            number = number_from_text(word.replace(group, "").replace(decimal, "."))
            numbers.append(cell if isinstance(number, str) or not np.isfinite(number) else number)
    return numbers


def _bare(cell: str) -> str:
    """Without the spaces or apostrophes that group digits, and with ASCII signs and digits."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    cell = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", cell).lstrip("'")
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def _decimal_mark(words: Sequence[str]) -> str:
    """`1,234` may be either. Beside whole numbers like 987 it is a thousand and more, and beside 2 it is not."""
    other = {".": ",", ",": "."}
    votes, whole = {".": 0, ",": 0}, []
    unsure: dict[str, float] = {}
    for word in words:
        marks = re.findall("[.,]", word)
        if not marks:
            whole.append(abs(number) if isinstance(number := number_from_text(word), float) else 0.0)
        elif re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", word):
            unsure[marks[0]] = max(unsure.get(marks[0], 0), abs(float(word.replace(",", "."))))
        else:
            votes[other[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]] += 1
    if any(votes.values()) or not unsure:
        return max(votes, key=votes.__getitem__)
    mark, largest = next(iter(unsure.items()))
    return other[mark] if whole and np.median(whole) > largest + 1 else mark

"""Text tables, however a spreadsheet or a script saved them: encodings, separators, headings and numbers."""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.text.decoding import likely_encoding

CHARACTER_NAMES = "char|character|hanzi|字|汉字|漢字|字符"
_LABEL_NAMES = (  # An earlier line wins over a later one.
    "labels?|标签|標籤",
    CHARACTER_NAMES,
    "text|truth|groundtruth|gt|word|transcription|文字",
    "class|classname|category|target|tag|类别|類別",
)
WRITER_NAMES = "(writer|author|user|subject|person|participant)(id|name)?|书写者|書寫者|作者"
TITLE_ROWS = 50  # The most that may come before the heading.

_SEPARATORS = "\t;,|，: "  # The space stands for any run of white space.
_LINE = re.compile(r".*\n|.+")
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]  # Trimmed. An empty row has none.
    place: int = 0  # Among the rows. It falls behind `line` where cells have line breaks.

    def cell(self, place: int | None) -> str:
        return self.cells[place] if place is not None and place < len(self.cells) else ""


def table_text(data: bytes) -> tuple[str, str]:
    """The text with plain line ends and without Excel's `sep=` line, and a message if its encoding is in doubt."""
    encoding, doubt = likely_encoding(data)
    text = data.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    doubt = doubt and f"the encoding cannot be told: {doubt}. Save it as UTF-8 (in Excel, CSV UTF-8)."
    return re.sub(r'(?i)\A"?sep=."?(?=\n)', "", text, count=1), doubt


def best_separator(text: str, merit: Callable[[list[Row]], float]) -> str | None:
    """The separator under which the first rows have the most merit. None if they have none under any."""
    merits = {each: merit(list(itertools.islice(rows_of(text[: 2**18], each), 200))) for each in _SEPARATORS}
    return max(merits, key=merits.__getitem__) if any(merits.values()) else None


def rows_of(text: str, separator: str, source: str = "") -> Iterator[Row]:
    """The rows. Too many columns are refused if the table's `source` is given, and otherwise cut off."""
    lines, gap = enumerate(_LINE.finditer(text), 1), separator.strip(" ") or None
    for place, (number, line) in enumerate(lines):
        cells = line[0].split(gap, 20 * limits.COLUMNS)
        if '"' in line[0] and (quoted := _quoted_row(text, line, separator)):
            cells, length = quoted
            for _ in range(length - 1):
                next(lines)
        cells = [*map(str.strip, cells)]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > limits.COLUMNS:
            limits.check_limit(len(cells) if source else 0, limits.COLUMNS, "columns", f"{source}: line {number}")
            del cells[limits.COLUMNS :]
        yield Row(number, cells, place)


def _quoted_row(text: str, line: re.Match[str], separator: str) -> tuple[list[str], int] | None:
    """A row's cells, and how many lines it takes up. None if its quote is not CSV's, but a label: `a.png,"`."""
    lines = (re.sub(f'" +(?=[{separator}\n]|$)', '"', each[0]) for each in _LINE.finditer(text, line.start()))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    swallows_rows = any("\n" in cell and separator in (cell[0], cell[-1]) for cell in cells)
    return None if swallows_rows else (cells, reader.line_num)


def is_number(cell: str) -> bool:
    """Whether the cell is a number such as 1.5 or 1,5."""
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def numbers_in(columns: Sequence[Sequence[str]], lines: Sequence[int], source: str) -> Float[np.ndarray, "rows _"]:
    """The numbers in some columns. 1,020 beside 987 is refused: its mark may be decimal, or may group thousands."""
    cells = [cell for row in zip(*columns, strict=True) for cell in row]
    words = [cell.replace(",", ".").replace("\u2212", "-") if is_number(cell) else "nan" for cell in cells]
    values = np.array(list(map(float, words)))
    wrong, cause = ~np.isfinite(values), "is not a finite number, such as 1200.5 or 1200,5"
    if not wrong.any() and (grouped := np.array([bool(_GROUPED.fullmatch(cell)) for cell in cells])).any():
        decimal = cells[grouped.argmax()][-4] in "".join(itertools.compress(cells, ~grouped))
        if not decimal and abs(values[grouped]).max() < abs(values[~grouped]).max(initial=0) < 1000:
            wrong, cause = grouped, "may be a fraction or thousands. Save the numbers without a thousands separator"
    if wrong[at := wrong.argmax()]:
        raise HccrError(f"{source}: line {lines[at // len(columns)]}: {cells[at][:40]!r} {cause}.")
    return values.reshape(len(lines), -1)


@functools.lru_cache(1024)
def _plain_name(name: str) -> str:
    """A column's heading in lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", unicodedata.normalize("NFKC", name).lower(), flags=re.DOTALL)


def columns_named(pattern: str, heading: Sequence[Any]) -> list[int]:
    """The places of the columns whose plain names match."""
    names = (_plain_name(str(name)[:100]) for name in heading)
    return [at for at, name in enumerate(names) if name and re.fullmatch(pattern, name)]


def label_column(heading: Sequence[Any]) -> int | None:
    """The place of the labels: `label`, wherever it stands, or else the column with the next best name."""
    return next((at for names in _LABEL_NAMES for at in columns_named(names, heading)), None)

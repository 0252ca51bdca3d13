"""Limits on input, far above real use. Past one, input is refused before it can exhaust time or memory."""

from hccr_jax.errors import HccrError

POINTS = 1_000_000  # In one sample: a character, a line or a page.
ERASER_POINTS = 20_000  # In one character.
STROKES = 30_000
PIXELS = 64_000_000  # In one image. A larger JPEG is decoded at a fraction of its size.
PAGES = 5_000  # In one PDF or TIFF.
CHARACTERS = 5_000  # On one page.
NESTING = 100  # Of XML elements or brackets.
COLUMNS = 1000  # Of a table.
LABEL_BYTES = 2**28  # Of a list of labels.
MAP_BYTES = 2**23  # Of a map from numbers to classes.
SVG_ELEMENTS = 20_000  # With every <use> expanded.
SVG_BYTES = 2**21  # With every <use> expanded.
FILE_BYTES = 2**31  # Of one file, unpacked.
EXPANSION = 200  # Unpacked over packed size.
FREE_BYTES = 2**25  # An archive may hold this much, whatever its expansion.
TEXT_BYTES = 2**28  # That a language model is built from.
REQUEST_BYTES = 2**24  # Of a request to `hccr serve`.
EXAMPLES = 1000  # That one request may adapt to.


def check_limit(count: int, limit: int, what: str, where: str) -> None:
    if count > limit:
        raise HccrError(f"{where}: {count:,} {what} are over the limit of {limit:,}.")


def most_unpacked(packed: int) -> int:
    """How many bytes an archive of this size may hold."""
    return max(EXPANSION * packed, FREE_BYTES)


def check_expansion(unpacked: int, packed: int, where: str) -> None:
    if unpacked > most_unpacked(packed):
        raise HccrError(
            f"{where}: it expands more than {EXPANSION} times, which is over the limit. If you trust it, unpack it."
        )

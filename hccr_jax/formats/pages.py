"""What a reader of pages returns. A page is decoded only when it is wanted, so a long file takes little memory."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from PIL import Image


class Page(NamedTuple):
    """A picture of a page, a line or a character, as it is shown."""

    image: "Image.Image"
    size: tuple[float, float]  # The width and height in the file's own unit, which boxes are given in.
    per_inch: float | None = None  # How many of that unit make an inch, if the file says.


class StoredPage(NamedTuple):
    """A page in a file. Call `decode` once. If it raises `HccrError`, the file's other pages can still be read."""

    decode: Callable[[], Page]
    label: str = ""

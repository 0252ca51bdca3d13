"""Image files, PIL images and arrays, in any mode, as samples."""

import contextlib
import functools
import io
import itertools
import struct
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Real, UInt8
from PIL import Image, ImageSequence, JpegImagePlugin
from PIL.ExifTags import Base as Tag

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.pages import Page, StoredPage
from hccr_jax.formats.samples import Samples

# Pillow reads more, but some of its other formats start outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "AVIF")
_JPEG_SIDE = 2048  # A larger JPEG is decoded at a fraction of its size.
_LEAST_PER_INCH, _MOST_PER_INCH = 100, 2400  # Cameras and screens claim 72 or 96, which means nothing.
_MOST_JPEG_PIXELS = 4 * limits.PIXELS
_TURNS = {  # By EXIF orientation.
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_DECODING = threading.RLock()  # Silencing Pillow's warnings is not safe from two threads at once.


def read_image(data: bytes, source: str) -> Samples:
    """A sample for each page of a TIFF. Any other file is one sample."""
    with _decoding(source), _opened(data, source) as image:
        image.draft(None, (_JPEG_SIDE, _JPEG_SIDE))
        pages, pixels = [], 0
        for page in _pages(image):
            limits.check_limit(pixels := pixels + page.width * page.height, limits.PIXELS, "pixels", source)
            pages.append(upright(page, source))
    return Samples(pages, [""] * len(pages), [""] * len(pages))


def read_image_pages(data: bytes, source: str) -> list[StoredPage]:
    """The same pages as `read_image` gives. If a TIFF breaks off, the first page that is lost stands for the rest."""
    frames: list[int] = []
    with _decoding(source):
        image = _opened(data, source)
        try:
            frames.extend(page.tell() for page in itertools.islice(_pages(image), limits.PAGES + 1))
        except Exception:  # Decoding that page will say what is wrong.
            frames.append(frames[-1] + 1 if frames else 0)
    if len(frames) > limits.PAGES:
        raise HccrError(f"{source}: it has more pages than the limit of {limits.PAGES:,}.")
    names = [f"{source}: page {number}" for number in range(1, len(frames) + 1)] if frames[1:] else [source]
    return [StoredPage(functools.partial(_page, image, *pair)) for pair in zip(frames, names, strict=True)]


def page_of(image: Image.Image | np.ndarray, where: str) -> Page:
    """An image in memory as a page, whose unit is its pixel."""
    with _decoding(where):
        shown = upright(image, where)
        per_inch = float(max(shown.info.get("dpi") or (0,)))
    return Page(shown, shown.size, per_inch if _LEAST_PER_INCH <= per_inch <= _MOST_PER_INCH else None)


def _page(image: Image.Image, frame: int, where: str) -> Page:
    with _decoding(where):
        image.seek(frame)
        whole = image.size
        image.draft(None, (_JPEG_SIDE, _JPEG_SIDE))
        page = page_of(image, where)
        if image.format != "JPEG":
            return page
        return page._replace(size=whole if page.size == image.size else whole[::-1])


@contextlib.contextmanager
def _decoding(source: str) -> Iterator[None]:
    """Silences Pillow's warnings, and turns its errors into messages."""
    try:
        with _DECODING, warnings.catch_warnings(action="ignore"):
            yield
    except (HccrError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise HccrError(f"{source}: the image is over the limit of {limits.PIXELS:,} pixels.") from error
    except Image.UnidentifiedImageError as error:
        raise HccrError(f"{source}: this is not an image in any of {', '.join(_FORMATS)}, HEIC.") from error
    except Exception as error:  # Pillow's decoders raise many kinds.
        raise HccrError(f"{source}: the image is cut off or damaged ({error}).") from error


def _opened(data: bytes, source: str) -> Image.Image:
    """The image, not yet decoded."""
    if data.startswith(b"\xff\xd8\xff"):
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))  # `Image.open` refuses a 200-megapixel photo.
        limits.check_limit(image.width * image.height, _MOST_JPEG_PIXELS, "pixels", source)
        return image
    if data[4:8] != b"ftyp" or b"avif" in data[8:32]:
        return Image.open(io.BytesIO(data), formats=_FORMATS)
    import pi_heif  # Pillow's plugin for HEIC is slow to import.

    pi_heif.register_heif_opener()
    return Image.open(io.BytesIO(data), formats=(*_FORMATS, "HEIF"))


def _pages(image: Image.Image) -> Iterator[Image.Image]:
    """A TIFF's pages, without those that it marks as a thumbnail or a mask of another. Otherwise the first frame."""
    count = 0
    for page in ImageSequence.Iterator(image) if image.format == "TIFF" else ():
        if not page.getexif().get(Tag.NewSubfileType, 0) & 0b101 and page.getexif().get(Tag.SubfileType) != 2:
            count += 1
            yield page
    if not count:
        image.seek(0)
        yield image


def upright(image: Image.Image | np.ndarray, where: str) -> Image.Image:
    """The image as it is shown, with 8 bits a channel. An array has up to 4 channels, last or first."""
    if isinstance(image, np.ndarray):
        return _from_array(image, where)
    if not image.width * image.height:
        raise HccrError(f"{where}: the image has no pixels.")
    size = _with_square_pixels(image)
    limits.check_limit(size[0] * size[1], limits.PIXELS, "pixels", where)
    image.load()  # Pillow turns a TIFF itself, as it loads it.
    turn = _TURNS.get(_orientation(image))
    if image.mode.startswith(("I", "F")):
        image = Image.fromarray(_to_bytes(np.asarray(image), where))
    image = (image.getchannel("L") if image.mode == "LAB" else image).resize(size)
    return image if turn is None else image.transpose(turn)


def _orientation(image: Image.Image) -> Any:
    """EXIF's orientation. No other tag is looked at, since cameras and editors often get some of them wrong."""
    try:
        return image.getexif().get(Tag.Orientation)
    except (SyntaxError, ValueError, struct.error):
        return None


def _with_square_pixels(image: Image.Image) -> tuple[int, int]:
    """The size at which an image is shown. A fax has about half as many rows to the inch as columns."""
    across, down = map(float, image.info.get("dpi") or image.info.get("resolution") or (1, 1))
    if not (image.format == "TIFF" or image.mode == "1") or not (down > 0 and 1 / 5 < across / down < 5):
        return image.size
    if image.format == "TIFF" and _orientation(image) in (5, 6, 7, 8):
        across, down = down, across
    return round(image.width * max(down / across, 1)), round(image.height * max(across / down, 1))


def _from_array(array: np.ndarray, where: str) -> Image.Image:
    if array.ndim == 3 and array.shape[0] <= 4 < array.shape[2]:
        array = array.transpose(1, 2, 0)
    if array.shape[2:] == (1,):
        array = array[..., 0]
    if array.dtype.kind not in "biuf" or not array.size or array.shape[2:] not in ((), (2,), (3,), (4,)):
        raise HccrError(f"{where}: an image should be height x width x channels, not {array.dtype}{list(array.shape)}.")
    limits.check_limit(array.shape[0] * array.shape[1], limits.PIXELS, "pixels", where)
    return Image.fromarray(np.ascontiguousarray(_to_bytes(array, where)))


def _to_bytes(levels: Real[np.ndarray, "*shape"], where: str) -> UInt8[np.ndarray, "*shape"]:
    """The levels in 8 bits. White is the first of 1, 255 and 65,535 that none exceeds, unless the image is then dim."""
    if levels.dtype == np.uint8 and levels.max() > 1:
        return levels
    with np.errstate(over="ignore"):
        levels = levels.astype(np.float32)
    if not np.isfinite(levels).all():
        raise HccrError(f"{where}: the image has values that are not finite.")
    low, high = min(float(levels.min()), 0), float(levels.max())
    white = next((white for white in (1, 255, 65535) if white / 4 <= high <= white), high)
    return np.rint((levels / 2 - low / 2) * (510 / max(white - low, 1e-30))).astype(np.uint8)

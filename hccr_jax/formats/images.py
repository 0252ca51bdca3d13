"""Image files, PIL images and arrays, in any mode, as samples."""

import io
import threading
import warnings

import numpy as np
from jaxtyping import Real, UInt8
from PIL import Image, ImageOps, ImageSequence

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.samples import Samples

# Pillow reads more, but some of its other formats start outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "AVIF")
_JPEG_SIDE = 2048
_DECODING = threading.Lock()  # Silencing Pillow's warnings is not safe from two threads at once.


def read_image(data: bytes, source: str) -> Samples:
    """A sample for each page of a TIFF. Any other file is one sample."""
    try:
        with (
            _DECODING,
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(data), formats=_formats_for(data)) as image,
        ):
            image.draft(None, (_JPEG_SIDE, _JPEG_SIDE))
            pages, pixels = [], 0
            for page in ImageSequence.Iterator(image) if image.format == "TIFF" else [image]:
                limits.check_limit(pixels := pixels + page.width * page.height, limits.PIXELS, "pixels", source)
                pages.append(upright(page, source))
    except (HccrError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise HccrError(f"{source}: the image is over the limit of {limits.PIXELS:,} pixels.") from error
    except Image.UnidentifiedImageError as error:
        raise HccrError(f"{source}: this is not an image in any of {', '.join(_FORMATS)}, HEIC.") from error
    except Exception as error:  # Pillow's decoders raise many kinds.
        raise HccrError(f"{source}: the image is cut off or damaged ({error}).") from error
    return Samples(pages, [""] * len(pages), [""] * len(pages))


def _formats_for(data: bytes) -> tuple[str, ...]:
    """Pillow reads HEIC through a plugin, which is loaded only for a file that may be one."""
    if data[4:8] != b"ftyp" or b"avif" in data[8:32]:
        return _FORMATS
    import pi_heif

    pi_heif.register_heif_opener()
    return (*_FORMATS, "HEIF")


def upright(image: Image.Image | np.ndarray, where: str) -> Image.Image:
    """The image as it is shown, with 8 bits a channel. An array has up to 4 channels, last or first."""
    if isinstance(image, np.ndarray):
        image = _from_array(image, where)
    limits.check_limit(image.width * image.height, limits.PIXELS, "pixels", where)
    if not image.width * image.height:
        raise HccrError(f"{where}: the image has no pixels.")
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):
        return Image.fromarray(_to_bytes(np.asarray(image), where))
    return image.getchannel("L") if image.mode == "LAB" else image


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
    """Takes white to be the first of 1, 255 and 65,535 that no level exceeds, unless that leaves the image dim."""
    if levels.dtype == np.uint8 and levels.max() > 1:
        return levels
    with np.errstate(over="ignore"):
        levels = levels.astype(np.float32)
    if not np.isfinite(levels).all():
        raise HccrError(f"{where}: the image has values that are not finite.")
    low, high = min(float(levels.min()), 0), float(levels.max())
    white = next((white for white in (1, 255, 65535) if white / 4 <= high <= white), high)
    return np.rint((levels / 2 - low / 2) * (510 / max(white - low, 1e-30))).astype(np.uint8)

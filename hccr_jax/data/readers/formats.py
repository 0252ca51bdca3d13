"""The file formats: how each is known, what it holds, and which function reads it."""

import importlib
import re
from collections.abc import Callable
from pathlib import PurePosixPath

from hccr_jax.data.ink import Chunk
from hccr_jax.data.readers.json_ink import read_json_ink
from hccr_jax.data.readers.pot import read_pot

Reader = Callable[..., Chunk]


def _on_demand(module: str, name: str) -> Reader:
    """Keeps Pillow and the XML parser out of the start-up of those who read neither."""
    return lambda *arguments: getattr(importlib.import_module(f"{__package__}.{module}"), name)(*arguments)


IMAGE_FILES = (".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pbm", ".pgm", ".ppm")
CASIA_FILES = (".pot", ".gnt", ".mpf")

_BY_KIND: dict[str, dict[str, Reader]] = {
    "ink": {
        ".pot": read_pot,
        **dict.fromkeys((".json", ".jsonl", ".ndjson"), read_json_ink),
        **dict.fromkeys((".inkml", ".xml"), _on_demand("xml_ink", "read_xml_ink")),
        **dict.fromkeys((".s", ".sexp", ".zinnia"), _on_demand("zinnia", "read_zinnia")),
    },
    "images": {
        ".gnt": _on_demand("gnt", "read_gnt"),
        ".hgu1": _on_demand("hgu1", "read_hgu1"),
        ".idx3": _on_demand("idx", "read_idx"),
        **dict.fromkeys(IMAGE_FILES, _on_demand("images", "read_image")),
    },
    "vectors": {".mpf": _on_demand("mpf", "read_mpf")},
}
READERS = {suffix: reader for readers in _BY_KIND.values() for suffix, reader in readers.items()}
KIND_OF = {suffix: kind for kind, readers in _BY_KIND.items() for suffix in readers}

# Other things go by these suffixes too, so such a file is ink only if it says so.
SHARED_SUFFIXES = (".xml", ".s", ".sexp", ".txt")

ADVICE = {
    **dict.fromkeys(
        (".alz", ".rar", ".7z", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".zip"),
        "archive. Unpack it, then give the folder",
    ),
    ".gntx": "file, which is not read. Use CASIA's .gnt files, or save its images as FOLDER/<character>/*.png",
    ".idx1": "file, which holds only labels. Give the images' file; its labels are found beside it",
    **dict.fromkeys((".heic", ".heif", ".avif", ".svg", ".pdf"), "file, which is not read. Save it as PNG or JPEG"),
}


def suffix_of(name: str) -> str:
    """In lower case. MNIST's files have none of their own, and count as .idx3 (images) and .idx1 (labels)."""
    if idx := re.search(r"[-._]idx([13])([-._]ubyte)?(\.gz)?$", name.lower()):
        return f".idx{idx[1]}"
    return PurePosixPath(name).suffix.lower()


def ink_suffix(start: bytes) -> str:
    """The format of a text file that starts like this, or nothing if it is not ink."""
    start = start.replace(b"\0", b"")  # UTF-16 and UTF-32.
    if re.search(rb"\(\s*character\s*\(", start):
        return ".zinnia"
    return ".inkml" if re.search(rb"<(\w+:)?(ink|character|character-collection)[\s>]", start) else ""

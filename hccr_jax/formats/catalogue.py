"""The file formats: how each is known, what it holds, and which function reads it."""

import importlib
import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from hccr_jax.errors import PAGES_ADVICE
from hccr_jax.formats.json_ink import read_json_ink
from hccr_jax.formats.pages import StoredPage
from hccr_jax.formats.pot import read_pot
from hccr_jax.formats.samples import Samples

Reader = Callable[..., Samples]
PageReader = Callable[[bytes, str], list[StoredPage]]


def _on_demand(module: str, name: str) -> Callable[..., Any]:
    """A reader that is imported when first called, since Pillow and the XML parser are slow to import."""
    return lambda *arguments: getattr(importlib.import_module(f"{__package__}.{module}"), name)(*arguments)


IMAGE_FILES = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pbm", ".pgm", ".ppm"),
    *(".heic", ".heif", ".avif"),
)
JSON_FILES = (".json", ".jsonl", ".ndjson", ".jiix", ".excalidraw")
TABLE_FILES = (".csv", ".tsv")
CASIA_FILES = (".pot", ".gnt", ".mpf", ".wptt", ".dgrl")
SELF_LABELLED = (*CASIA_FILES, ".hgu1", ".idx3")  # Their paths never give a label.
LABELS = "labels"  # In place of a suffix: text that may be a list or a map of labels.

_BY_KIND: dict[str, dict[str, Reader]] = {
    "ink": {
        ".pot": read_pot,
        ".wptt": _on_demand("wptt", "read_wptt"),
        **dict.fromkeys(JSON_FILES, read_json_ink),
        **dict.fromkeys((".inkml", ".xml", ".charcol"), _on_demand("xml_ink", "read_xml_ink")),
        **dict.fromkeys((".s", ".sexp", ".zinnia"), _on_demand("zinnia", "read_zinnia")),
        **dict.fromkeys(TABLE_FILES, _on_demand("csv_ink", "read_csv_ink")),
        ".svg": _on_demand("svg", "read_svg"),
        ".npy": _on_demand("npy", "read_npy"),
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
KIND_OF |= dict.fromkeys((".pdf", ".dgrl"), "pages")  # They are read only as text, never as single characters.
PAGE_READERS: dict[str, PageReader] = {
    **dict.fromkeys(IMAGE_FILES, _on_demand("images", "read_image_pages")),
    ".pdf": _on_demand("pdf", "read_pdf"),
    ".dgrl": _on_demand("dgrl", "read_dgrl"),
}

SPLIT_ZIP = "part of a split zip. Join the parts with `zip -s 0 NAME.zip --out whole.zip`, or unpack it with 7-Zip"
ADVICE = {
    **{f".z{part:02}": f"file, one {SPLIT_ZIP}" for part in range(1, 100)},
    **dict.fromkeys(
        (".alz", ".rar", ".7z", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".zip"),
        "archive. Unpack it, then give the folder",
    ),
    ".gntx": "file, which is not read. Use CASIA's .gnt files, or save its images as FOLDER/<character>/*.png",
    ".idx1": "file, which holds only labels. Give the images' file; its labels are found beside it",
    **dict.fromkeys((".pdf", ".dgrl"), f"file of pages. {PAGES_ADVICE}"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "spreadsheet, which is not read. Save it as CSV UTF-8"),
    **dict.fromkeys((".pkl", ".pickle"), "file, a pickle, which is never opened. Convert it to JSON in Python"),
    ".chardb": "file, an SQLite database, which is not read. If it is Tegaki's, export it as XML with tegaki-convert",
    **dict.fromkeys(
        (".npz", ".parquet", ".h5", ".hdf5", ".mat", ".tfrecord"),
        "file, which is not read. Load it in Python, and give its characters to make_dataset or recognize_batch",
    ),
    **dict.fromkeys(
        (".unipen", ".unp", ".isf", ".uim", ".will", ".tdic", ".ptts"),
        "file of ink, which is not read. Convert it to InkML, or to JSON ink with one character a sample",
    ),
    ".dgr": "file, which is not read. Use CASIA's .dgrl files of the same pages",
}


def suffix_of(name: str) -> str:
    """A file's suffix in lower case. MNIST's files have none, and count as .idx3 (images) and .idx1 (labels)."""
    if idx := re.search(r"[-._]idx([13])([-._]ubyte)?(\.gz)?$", name.lower()):
        return f".idx{idx[1]}"
    return PurePosixPath(name).suffix.lower()


def names_a_sample(text: str) -> bool:
    """Whether some text ends like the name of a file of ink or an image."""
    ending = re.search(r"(?i)[^\s.](\.\w+?)(\.gz)?$", text[-20:])
    return ending is not None and ending[1].lower() in KIND_OF and ending[1].lower() not in SELF_LABELLED

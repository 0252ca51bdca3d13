"""Knows a file's format from its first bytes, where its suffix is missing, wrong or shared with other things."""

import re

from hccr_jax.formats.catalogue import ADVICE, JSON_FILES, KIND_OF, LABELS, TABLE_FILES, suffix_of
from hccr_jax.formats.compressed import unpacked_name
from hccr_jax.formats.ink_shapes import INK_KEYS
from hccr_jax.formats.records import apparent_format

SNIFFED_BYTES = 2**14

_MAGIC = {
    rb"\x89PNG\r\n": ".png",
    rb"\xff\xd8\xff": ".jpg",
    rb"GIF8[79]a": ".gif",
    rb"II\*\0|MM\0\*": ".tif",
    rb"RIFF....WEBP": ".webp",
    rb"BM....\0\0\0\0": ".bmp",
    rb"P[1-6]\s+(#[^\n]*\n\s*)*\d+\s+\d+\s": ".pgm",
    rb"....ftyp.{0,24}avif": ".avif",
    rb"....ftyp(hei[cxms]|hev[cx]|mif1)": ".heic",
    rb"\x93NUMPY": ".npy",
    rb"\0\0\x08\x03": ".idx3",
    rb"%PDF-": ".pdf",
    rb"SQLite format 3": ".chardb",
    rb"\x80[\x02-\x05][\x95}\]c]|\([dl]p\d\r?\n": ".pkl",
    rb"Rar!": ".rar",
    rb"7z\xbc\xaf": ".7z",
    rb"ALZ\x01": ".alz",
    rb".{257}ustar": ".tar",
}
_XML_ROOT = re.compile(rb"\s*(?:<[?!][^<]*)*<(?:\w+:)?([\w-]+)")
_XML_INK = re.compile(rb"<(\w+:)?(ink|character|character-collection)[\s/>]|<stroke\b[^<]*<point\b")
_INK_KEY = rb'(?i)"(%s)"\s*:\s*[\[{]' % "|".join(INK_KEYS).encode()
_JSON_INK = re.compile(_INK_KEY + rb'|\[\s*\[\s*(\[\s*"?)?[-\d]|"x"\s*:\s*[-\d"]|jsignature;base30')
_LABEL_FILES = (*TABLE_FILES, *JSON_FILES, ".txt", ".lst", ".list", ".names", ".labels", ".dict", "")


def suffix_decides(name: str) -> bool:
    """Whether a file's suffix is enough. If that reader then fails, the content still gets its say."""
    suffix = suffix_of(name)
    doubtful = (".xml", ".s", ".sexp", *JSON_FILES, *TABLE_FILES, ".svg", ".npy")  # Other things have these too.
    return suffix == ".idx1" or (suffix in KIND_OF and suffix not in doubtful)


def sniff(start: bytes, name: str, named: bool) -> str:
    """The format of a file, as a suffix, or nothing. `LABELS` stands for text that may be a list or a map of labels.

    A file that was `named` outright is given the benefit of the doubt. One that was only found must show its ink.
    """
    suffix, shown = suffix_of(name := unpacked_name(name)), content_format(start)
    if shown == ".npy":
        from hccr_jax.formats.npy import holds_ink

        return shown if named or holds_ink(start) else ""
    if suffix == ".dgr":  # It starts as a .dgrl file does.
        return suffix
    if shown == ".svg" and not named:
        return shown if re.search(rb"""fill\s*[=:]\s*["']?none""", start.replace(b"\0", b"")) else ""
    if suffix_decides(name) and not (named and shown and KIND_OF.get(shown) != KIND_OF.get(suffix)):
        return suffix
    if shown and not (shown == ".zip" and suffix in ADVICE):
        return shown
    if suffix in _LABEL_FILES and (b"\0\0" not in start or start[:4].count(0) >= 2):
        return LABELS
    return suffix if (named and suffix in KIND_OF) or suffix in ADVICE else ""


def content_format(start: bytes) -> str:
    """The format that the bytes alone show, or nothing."""
    start = start[:SNIFFED_BYTES]
    for magic, suffix in _MAGIC.items():
        if re.match(magic, start, re.DOTALL):
            return suffix
    text = re.sub(rb"\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", start.replace(b"\0", b"")).lstrip()  # UTF-16 and 32.
    is_text = not re.search(rb"[\x01-\x08\x0e-\x19]", text) or start[:2] in (b"\xff\xfe", b"\xfe\xff")
    if is_text and (suffix := _text_format(text, start)):
        return suffix
    return (apparent_format(start) or "") if len(start) >= 12 else ""


def _text_format(text: bytes, start: bytes) -> str:
    if root := _XML_ROOT.match(text):
        return ".svg" if root[1] == b"svg" else ".inkml" if _XML_INK.search(text) else ""
    if re.match(rb"(;[^\n]*\s*)*\(\s*(character\s*\(|\(width\s)", text):
        return ".zinnia"
    if re.match(rb"[\[{]|\"?(data:)?image/jsignature", text):
        return ".json" if shows_json_ink(text) else ""
    if re.match(rb"\.[A-Z_]{4}", text) and re.search(rb"(?m)^\.(PEN_DOWN|COORD)\b", text):
        return ".unipen"
    return ".csv" if re.search(rb"(?i)x|drawing|ink|strokes|[\x80-\xff]", text) and _is_table_of_ink(start) else ""


def shows_json_ink(text: bytes) -> bool:
    return _JSON_INK.search(text) is not None


def _is_table_of_ink(start: bytes) -> bool:
    from hccr_jax.formats.csv_ink import starts_like_ink

    return starts_like_ink(start)

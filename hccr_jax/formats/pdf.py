"""PDF files, whose pages PDFium draws. Their unit is the point, from the top left corner of the page as it is shown."""

import functools
import threading

import pypdfium2

from hccr_jax.errors import HccrError
from hccr_jax.formats import limits
from hccr_jax.formats.pages import Page, StoredPage

_PIXELS = 6_000_000  # Of a drawn page, whatever size it claims. A4 gets 250 to the inch.
_LONGEST_SIDE = 16_000
_PDFIUM = threading.Lock()  # PDFium must never run in two threads at once, even to close a file.


def read_pdf(data: bytes, source: str) -> list[StoredPage]:
    with _PDFIUM, _opened(data, source) as document:
        count = len(document)
    limits.check_limit(count, limits.PAGES, "pages", source)
    return [StoredPage(functools.partial(_drawn, data, number, source)) for number in range(count)]


def _opened(data: bytes, source: str) -> pypdfium2.PdfDocument:
    try:
        return pypdfium2.PdfDocument(data)
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise HccrError(f"{source}: the PDF needs a password. Save a copy without one.") from error
        raise HccrError(f"{source}: the PDF is cut off or damaged, or has no pages.") from error


def _drawn(data: bytes, number: int, source: str) -> Page:
    """A page with its annotations. The file is opened anew, since PDFium keeps each page's pictures until it closes."""
    with _PDFIUM, _opened(data, source) as document:
        try:
            width, height = (page := document[number]).get_size()
            scale = min((_PIXELS / (width * height)) ** 0.5, _LONGEST_SIDE / max(width, height))
            bitmap = page.render(scale, rev_byteorder=True)
        except (pypdfium2.PdfiumError, ValueError, ZeroDivisionError) as error:
            raise HccrError(f"{source}: page {number + 1} is damaged.") from error
        image = bitmap.to_pil().copy()
        bitmap.close()
    return Page(image, (width, height), 72)

"""Characters set in fonts, as training images."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from hccr_jax.data.chunk import Chunk, chunk_from_canvases
from hccr_jax.data.synthesis.glyphs import font_glyph
from hccr_jax.imaging.canvas import plain_canvas
from hccr_jax.progress import with_progress

logger = logging.getLogger(__name__)


def printed_chunks(classes: Sequence[str], fonts: Sequence[str]) -> Iterator[Chunk]:
    """Each class once in each font that has it. They are clean: `distortion.degradation` varies weight and wear."""
    for font in with_progress(fonts, "Setting type", len(fonts), "font"):
        glyphs = ((label, font_glyph(font, label)) for label in classes)
        drawn = ((label, plain_canvas(np.asarray(glyph), 0)) for label, glyph in glyphs if glyph is not None)
        canvases = {label: canvas for label, canvas in drawn if canvas is not None}
        if len(canvases) < len(classes):
            logger.info("%s lacks %s of the classes", font, f"{len(classes) - len(canvases):,}")
        yield chunk_from_canvases("printed", list(canvases.values()), list(canvases))
